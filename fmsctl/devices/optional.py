"""Signals that a PLC has only if the settings say so. They do not change any other address."""

from collections.abc import Collection
from dataclasses import replace
from enum import StrEnum
from functools import cache

from fmsctl.devices.kinds import PALLET_SENSORS, Kind, Signal
from fmsctl.devices.layout import Device


class Option(StrEnum):
    PRESENCE = "presence"
    FAULT_CODE = "fault_code"
    WITHDRAW = "withdraw"


FAULT = Signal("fault", "The PLC's own code for what is wrong; 0 if nothing is.")
WITHDRAW = Signal("withdraw", "Sequence number of a command to refuse if it has not begun, else 0.")
# By the signal that each of them replaces.
SWITCHES = {
    name: Signal(name.replace("pallet", "present"), f"In place of `{name}`: 1 if a pallet is there, else 0.")
    for name in PALLET_SENSORS
}
UNNAMED = "?"  # A pallet that a switch shows, and that our records do not explain.


def can_have(kind: Kind, option: Option) -> bool:
    if option is Option.PRESENCE:
        return any(name in kind.signals for name in SWITCHES)
    return option is Option.FAULT_CODE or bool(kind.actions)


def has_switches(kind: Kind) -> bool:
    return any(switch in kind.reports for switch in SWITCHES.values())


def with_options(device: Device, options: Collection[Option], *, keep_names: bool = False) -> Device:
    """Adds the options that the device can have. A mock shows the pallets' names as well as the switches."""
    own = frozenset(option for option in options if can_have(device.kind, option))
    return replace(device, kind=_with_options(device.kind, own, keep_names))


@cache
def _with_options(kind: Kind, options: frozenset[Option], keep_names: bool) -> Kind:
    if not options:
        return kind
    replaced = [s for s in kind.reports if s.name in SWITCHES and Option.PRESENCE in options]
    reports = [signal for signal in kind.reports if keep_names or signal not in replaced]
    reports += [FAULT] * (Option.FAULT_CODE in options) + [SWITCHES[signal.name] for signal in replaced]
    return replace(
        kind, reports=tuple(reports), extras=kind.extras + (WITHDRAW,) * (Option.WITHDRAW in options)
    )
