"""Turns a device's reading into events."""

from collections.abc import Iterator
from typing import Any

from fmsctl.control import events
from fmsctl.control.handshake import next_phase
from fmsctl.control.state.commands import Phase
from fmsctl.control.state.devices import DeviceState, pallets_in
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.devices.kinds import CART, PALLET_SENSORS, Action, Reading, Result
from fmsctl.plant.stations import RACK

SHOWING_PALLETS = frozenset((*PALLET_SENSORS, "pallets"))
_MOVE, _BAD_PART = Action.MOVE, Result.BAD_PART  # For speed, as in `effects`.


def observe(state: State, name: str, reading: Reading) -> list[events.Event]:
    device = state.devices[name]
    if "tools" in reading:
        reading = {**reading, "tools": _each_once(state, reading["tools"])}
    known, changed, shows_pallets = device.signals, {}, False
    for signal, value in reading.items():
        if signal not in known or known[signal] != value:
            changed[signal] = value
            if value and signal in SHOWING_PALLETS:
                shows_pallets = shows_pallets or not _is_expected(state, name, value)
    found: list[events.Event] = [events.SignalsRead(name, changed)] if changed or device.offline else []
    if (command := device.command) and (
        phase := next_phase(command, device.phase, reading)
    ) is not device.phase:
        bad_part = reading["result"] == _BAD_PART and reading["done"] == command.sequence
        found.append(events.CommandAdvanced(command.id, name, phase, bad_part))
    if (device.offline or shows_pallets) and not state.layout[name].is_a(CART):
        found += _arrivals(state, name, reading)
    return found


def _is_expected(state: State, place: str, shown: Any) -> bool:
    """A quick answer for the usual case: it shows no pallet but one that is here, or on a move."""
    if isinstance(shown, tuple):
        return set(shown).issubset(state.devices[place].table("pallets"))
    pallet = state.pallets.get(shown)
    if not pallet or pallet.place == place:
        return True
    command = state.devices[place].command or state.command_on(shown)
    return bool(command and command.action is _MOVE and command.text("pallet") == shown)


def _each_once(state: State, listed: Any) -> tuple[str, ...]:
    """Some magazines list a wide tool in every pocket that it covers."""
    tools = list(listed)
    for first, name in enumerate(tools):
        if (tool := state.plant.tools.get(name)) and tool.slots > 1:
            covered = slice(first + 1, first + tool.slots)
            tools[covered] = ["" if other == name else other for other in tools[covered]]
    return tuple(tools)


def _arrivals(state: State, place: str, reading: Reading) -> Iterator[events.Event]:
    """If a pallet is seen where no cart was told to bring it, fmsctl believes the sensor."""
    device = state.devices[place]
    known = device.pallets_seen()
    if device.offline:  # The pallet of a failed command may have been put back here by hand meanwhile.
        failed = (other.command for other in state.devices.values() if other.phase is Phase.IN_DOUBT)
        known -= {command.text("pallet") for command in failed if command}
    for name in sorted(pallets_in(reading) - known):
        pallet = state.pallets.get(name)
        if pallet is None:
            continue
        moving = (
            pallet.place != place and (command := state.command_on(name)) and command.action is Action.MOVE
        )
        if found := pallet.place != place and not moving:
            yield events.PalletFound(name, place)
        if place == RACK and (found or pallet.step == Step.IDENTIFY):
            yield from _read_in_the_rack(state, pallet, DeviceState(dict(reading)), found=found)
        elif found and state.shadowed(place):
            yield events.PalletForgotten(name)


def _read_in_the_rack(
    state: State, pallet: Pallet, rack: DeviceState, *, found: bool
) -> Iterator[events.Event]:
    """The rack is believed about a pallet that we do not know, or that was brought there by hand."""
    rows = [n for n, name in enumerate(rack.table("pallets")) if name == pallet.name]
    setups, loaded = {}, []
    for face in range(1, len(state.plant.faces.get(pallet.name, ())) + 1):
        row = rows[min(face, len(rows)) - 1]
        # With no station to change a setup, no part needs one.
        setup = rack.table("setups")[row] if state.plant.setup_stations and face <= len(rows) else ""
        holds = bool(rack.table("loaded")[row])
        if pallet.step == Step.IDENTIFY or (
            found and (setup, holds) != (pallet.setup(face), face in pallet.loads)
        ):
            setups[face] = setup
            loaded += [face] * holds
    if setups:
        yield events.PalletIdentified(pallet.name, setups, tuple(loaded))
