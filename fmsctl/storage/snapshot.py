"""The state as JSON. It is stored by field name, so any change to a field needs a new format."""

import json
from datetime import date
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from fmsctl.control.apply import derive
from fmsctl.control.state.devices import DeviceState
from fmsctl.control.state.model import DERIVED, State
from fmsctl.plant.model import Plant
from fmsctl.storage.upgrades import upgraded_snapshot

PAIRS = "\0pairs"  # JSON has only text keys.
_TYPES = get_type_hints(State) | {"devices": dict[str, DeviceState]}
_ADAPTERS: dict[str, TypeAdapter[Any]] = {
    name: TypeAdapter(kind) for name, kind in _TYPES.items() if name not in DERIVED
}


def snapshot_of(state: State) -> str:
    return json.dumps({name: _plain(a.dump_python(getattr(state, name))) for name, a in _ADAPTERS.items()})


def state_from(snapshot: str, plant: Plant, form: int) -> State:
    """Devices and pallets that the plant has gained since then start unknown."""
    state = State.of(plant)
    fields = json.loads(snapshot, object_hook=_with_any_keys)
    for name, stored in (upgraded_snapshot(fields, plant) if form == 1 else fields).items():
        value = _ADAPTERS[name].validate_python(stored)
        if name in ("devices", "pallets"):
            getattr(state, name).update(value)
        else:
            setattr(state, name, value)
    derive(state)
    return state


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        if all(isinstance(key, str) for key in value):
            return {key: _plain(item) for key, item in value.items()}
        return {PAIRS: [[key, _plain(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple | set):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value


def _with_any_keys(found: dict[str, Any]) -> dict[Any, Any]:
    if PAIRS not in found:
        return found
    return {tuple(key) if isinstance(key, list) else key: item for key, item in found[PAIRS]}
