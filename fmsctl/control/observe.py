"""Turns a device's reading into events."""

from collections.abc import Iterator
from typing import Any

from fmsctl.control import events
from fmsctl.control.handshake import next_phase
from fmsctl.control.state.model import DeviceState, State, Step
from fmsctl.devices.kinds import CART, Action, Reading, Result
from fmsctl.devices.layout import RACK

PALLET_SENSORS = ("pallet_here", "pallet_in", "pallet_on_table", "pallet_out")


def pallets_seen(device: DeviceState) -> set[str]:
    return {*map(device.text, PALLET_SENSORS), *device.table("pallets")} - {""}


def observe(state: State, name: str, reading: Reading) -> Iterator[events.Event]:
    device = state.devices[name]
    if "tools" in reading:
        reading = {**reading, "tools": _each_once(state, reading["tools"])}
    changed = {signal: value for signal, value in reading.items() if device.signals.get(signal) != value}
    if changed or device.offline:
        yield events.SignalsRead(name, changed)
    if command := device.command:
        phase = next_phase(command, device.phase, reading)
        if phase is not device.phase:
            bad_part = reading["done"] == command.sequence and reading["result"] == Result.BAD_PART
            yield events.CommandAdvanced(command.id, name, phase, bad_part)
    if state.layout[name].kind is not CART and any(map(changed.get, (*PALLET_SENSORS, "pallets"))):
        yield from _arrivals(state, name, DeviceState(dict(reading)))


def _each_once(state: State, listed: Any) -> tuple[str, ...]:
    """Some magazines list a wide tool in every pocket that it covers."""
    tools = list(listed)
    for first, name in enumerate(tools):
        if (tool := state.plant.tools.get(name)) and tool.slots > 1:
            covered = slice(first + 1, first + tool.slots)
            tools[covered] = ["" if other == name else other for other in tools[covered]]
    return tuple(tools)


def _arrivals(state: State, place: str, now: DeviceState) -> Iterator[events.Event]:
    """A pallet that no cart was told to bring is taken to be where it is seen."""
    for name in sorted(pallets_seen(now) - pallets_seen(state.devices[place])):
        pallet = state.pallets.get(name)
        if pallet is None:
            continue
        moving = (command := state.command_on(name)) and command.action is Action.MOVE
        if found := pallet.place != place and not moving:
            yield events.PalletFound(name, place)
        if place == RACK:
            shelf = now.table("pallets").index(name)
            setup, loaded = now.table("setups")[shelf], bool(now.table("loaded")[shelf])
            tampered = found and (setup, loaded) != (pallet.setup, pallet.step is not Step.LOAD)
            if pallet.step is Step.IDENTIFY or tampered:
                # Nobody can say how far a part that we did not load has come, so it is taken off.
                yield events.PalletIdentified(name, setup, Step.SCRAP if loaded else Step.LOAD)
        elif found and state.shadowed(place):  # Someone else is going to work on it.
            yield events.PalletIdentified(name, "", Step.IDENTIFY)
