"""Signal maps: the settings for each signal, and the conversion between the PLC's values and ours."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Generic, TypeVar

from pydantic import Field, StrictInt

from fmsctl.devices.driver import DeviceError, DriverConfig
from fmsctl.devices.kinds import KINDS, MAX_NUMBER, Condition, Result, Signal
from fmsctl.devices.layout import Device, places_of
from fmsctl.plant.errors import InputError, unknown, validated
from fmsctl.plant.fields import Section
from fmsctl.plant.model import Plant

ALL = "*"  # Means every device, or every other code.
GROUPS = ("status", "control")
# These use all 16 bits, and wrap.
WORDS = frozenset(
    {"signature", "sequence", "prepared", "prepared_boots", "accepted", "done", "acknowledge", "acknowledged"}
    | {"withdraw"}
)
# The devices of one PLC may have these in common.
SHARED = frozenset({"heartbeat", "host_heartbeat", "boots", "revision", "condition", "fault"})

Raw = int | float | str  # As the PLC has it.
Tables = dict[str, dict[str, Any]]  # The `map` of a link.


class Binding(Section):
    """The keys that every driver has."""

    codes: dict[str, StrictInt | str] = Field(default_factory=dict)
    scale: float = 1
    offset: float = 0


AnyBinding = TypeVar("AnyBinding", bound=Binding)


@dataclass(frozen=True, eq=False)
class Bound(Generic[AnyBinding]):
    """One signal of one device, with its keys."""

    device: Device
    signal: Signal
    keys: AnyBinding
    where: str

    def __str__(self) -> str:
        return f"{self.device.name}.{self.signal.name}"

    @cached_property
    def written(self) -> bool:
        return self.signal in self.device.kind.control

    @cached_property
    def codes(self) -> dict[str, int | str]:
        """From each of the PLC's codes to the value that the controller uses."""
        named = _named(self.device, self.signal)
        codes = {}
        for code, ours in self.keys.codes.items():
            if named and ours not in named and ours not in named.values():
                raise self.refusal(
                    f"codes: {unknown(self.signal.name, str(ours), named)} Use {', '.join(named)}."
                )
            if not named and isinstance(ours, str) != bool(self.signal.text_bytes):
                form = "a name" if self.signal.text_bytes else "a number"
                raise self.refusal(f'codes: "{ours}" must be {form}.')
            codes[{"true": "1", "false": "0"}.get(code.lower(), code)] = named.get(str(ours), ours)
        return codes

    def refusal(self, fault: str) -> InputError:
        return InputError(f"{self.where}: {fault}")

    def ours(self, raw: Raw) -> int | str:
        if isinstance(raw, float) and not math.isfinite(raw):
            raise DeviceError(f"{self.signal.name} reads as {raw}. Check its type and word order")
        if isinstance(raw, str):
            raw = raw.strip(" \0")  # PLCs pad their strings.
        if self.codes:
            code = raw if isinstance(raw, str) else f"{raw:.15g}"
            if not code and self.signal.name == "condition" and code not in self.codes:
                raise DeviceError("condition is empty. Check that the PLC writes it")
            # A place with no pallet, or a PLC that has yet to end its first command.
            nothing = code in ("", "0") and (self.signal.text_bytes or self.signal.name == "result")
            other = self.signal.blank if self.written or nothing else None
            if (value := self.codes.get(code, self.codes.get(ALL, other))) is None:
                raise DeviceError(f'{self.signal.name} shows "{code}", which its codes do not list. Add it')
            return value
        if isinstance(raw, str) != bool(self.signal.text_bytes):
            found, wanted = ("text", "a number") if isinstance(raw, str) else ("a number", "text")
            raise DeviceError(
                f"{self.signal.name} is {found}, not {wanted}. Map another address or node, or give codes"
            )
        if isinstance(raw, str):
            return raw
        number = round(raw * self.keys.scale + self.keys.offset)
        return number & MAX_NUMBER if -MAX_NUMBER <= number < 0 and self.signal.name in WORDS else number

    def theirs(self, value: int | str) -> Raw:
        if self.codes:
            for code, ours in self.codes.items():
                if ours == value:
                    return code
            if value:
                raise DeviceError(f'{self.signal.name} has no code for "{value}". Add one to its map')
            return 0
        return value if isinstance(value, str) else (value - self.keys.offset) / self.keys.scale

    def whole(self, raw: Raw, bits: int, *, signed: bool) -> int:
        """The number to write to an integer of this size."""
        number, least = round(self.number(raw)), -(1 << bits - 1) if signed else 0
        if self.signal.name == "host_heartbeat" or (self.signal.name in WORDS and bits == 16):
            return (number - least) % (1 << bits) + least
        if not least <= number < least + (1 << bits):
            raise DeviceError(f"{self.signal.name} cannot hold {number}. Give it a wider or a signed type")
        return number

    def check_codes(self, bits: int, signed: bool) -> None:
        """Refuses codes that an integer of this size cannot hold. Otherwise "*" would hide the mistake."""
        for code in self.codes:
            if code != ALL:
                if not re.fullmatch(r"0|-?[1-9]\d*", code):
                    raise DeviceError(
                        f'{self.signal.name} is a number, so "{code}" cannot be a code. Use plain decimals'
                    )
                self.whole(code, bits, signed=signed)

    def text(self, raw: Raw) -> str:
        return raw if isinstance(raw, str) else "" if self.codes else f"{raw:.15g}"

    def number(self, raw: Raw) -> float:
        try:
            return float(raw)
        except ValueError:
            raise DeviceError(f'{self.signal.name} is a number, so it cannot take "{raw}"') from None


# By device and signal. Only `condition` has several.
Bindings = dict[str, dict[str, list[Bound[AnyBinding]]]]
Expand = Callable[[Device, Signal, list[dict[str, Any]]], list[dict[str, Any]]]


def _merged(device: Device, signal: Signal, layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{key: value for layer in layers for key, value in layer.items()}]


def bind(
    config: DriverConfig, tables: Tables, model: type[AnyBinding], expand: Expand = _merged
) -> Bindings[AnyBinding]:
    """`expand` takes a signal's layers of keys, most general first, and returns each binding's keys."""
    for who, table in tables.items():
        _check_names(config, who, table, model.model_fields)
    bindings: Bindings[AnyBinding] = {name: {} for name in config.devices}
    for device in config.devices.values():
        own = [tables[who] for who in (ALL, device.kind.name, device.name) if who in tables]
        for signal in device.kind.signals.values():
            where = f"{config.where}, the map of {device.name}.{signal.name}"
            bindings[device.name][signal.name] = bounds = [
                Bound(device, signal, validated(model, keys, where), where)
                for layers in _layers(own, device, signal, model.model_fields)
                for keys in expand(device, signal, layers)
            ]
            for bound in bounds:
                _check(bound, config.plant)
    return bindings


def each(bindings: Bindings[AnyBinding]) -> Iterator[Bound[AnyBinding]]:
    return (bound for signals in bindings.values() for bounds in signals.values() for bound in bounds)


def may_share(one: Bound[Any], other: Bound[Any]) -> bool:
    return one.signal.name == other.signal.name and one.signal.name in SHARED


def worst(conditions: Collection[Any]) -> Any:
    """Combines the values of a signal's bindings: any value other than "ready" wins."""
    return max(conditions, key=lambda value: value != Condition.READY)


def _layers(
    tables: list[dict[str, Any]], device: Device, signal: Signal, keys: Collection[str]
) -> Iterator[list[dict[str, Any]]]:
    group = GROUPS[signal in device.kind.control]
    layers = [{key: value for key, value in table.items() if key in keys} for table in tables]
    layers += [table.get(group, {}) for table in tables]
    own = [table[signal.name] for table in tables if signal.name in table]
    single = [entry for entry in own if isinstance(entry, dict)]
    if own and isinstance(own[-1], list):
        yield from ([*layers, entry] for entry in own[-1])
    else:
        yield layers + (single or [{}])


def _check_names(config: DriverConfig, who: str, table: Mapping[str, Any], keys: Collection[str]) -> None:
    own = [device.kind for device in config.devices.values()]
    kinds = {ALL: [*KINDS, *own]} | {kind.name: [k for k in own if k.name == kind.name] for kind in own}
    kinds |= {name: [device.kind] for name, device in config.devices.items()}
    if who not in kinds:
        raise InputError(f"{config.where}: map: {unknown('device or kind on this link', who, kinds)}")
    parts = {*GROUPS, *(name for kind in kinds[who] for name in kind.signals)}
    for key, value in table.items():
        if key not in parts and key not in keys:
            raise InputError(f"{config.where}: map.{who}: {unknown('signal or key', key, [*parts, *keys])}")
        entries = value if key == "condition" and isinstance(value, list) and value else [value]
        if key in parts and not all(isinstance(entry, dict) for entry in entries):
            raise InputError(f"{config.where}: map.{who}.{key} must be a table, like {{ key = value }}.")


def _check(bound: Bound[Any], plant: Plant) -> None:
    keys, scaled = bound.keys, (bound.keys.scale, bound.keys.offset) != (1, 0)
    if not keys.scale:
        raise bound.refusal("scale cannot be 0.")
    if scaled and (keys.codes or bound.signal.text_bytes):
        raise bound.refusal("scale and offset are for numbers with no codes.")
    if (scaled or keys.codes) and bound.signal.name in WORDS:
        raise bound.refusal("the handshake's numbers take no codes, scale or offset.")
    if bound.codes and bound.written:
        ours = list(bound.codes.values())
        if ALL in bound.codes or len(set(ours)) < len(ours):
            raise bound.refusal("fmsctl writes this signal, so each value needs exactly one code.")
        for name, value in known_values(bound, plant).items():
            if value not in ours:
                raise bound.refusal(f'codes: "{name}" has no code. Add one.')


def known_values(bound: Bound[Any], plant: Plant) -> Mapping[str, int | str]:
    """The states or names that a signal carries, where they are known beforehand."""
    parts = plant.operations
    names: dict[str, Collection[str]] = {
        "pallet": plant.pallets,
        "part": parts,
        "program": list(map(plant.program, parts)),
        "setup": [part.setup for part in parts.values()],
        "tool": plant.tools,
        **dict.fromkeys(("source", "destination"), places_of(plant, bound.device.cell)),
    }
    subject = bound.signal.name.partition("_")[0].removesuffix("s")  # `pallet_in` and `pallets` alike.
    return _named(bound.device, bound.signal) or {name: name for name in names.get(subject, ()) if name}


def _named(device: Device, signal: Signal) -> dict[str, int]:
    if signal.name == "action":
        return {str(action): number for number, action in enumerate(device.kind.actions, start=1)}
    states: dict[str, Iterable[IntEnum]] = {"condition": Condition, "result": Result}
    return {state.name.lower(): int(state) for state in states.get(signal.name, ())}
