"""What happens only because time has passed: a command is overdue, or a silent device counts as down."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fmsctl.control import events
from fmsctl.control.dispatch.board import RETRY_MINUTES
from fmsctl.control.recovery.commands_in_doubt import by_sensors, lost_on_a_move
from fmsctl.control.state.model import Command, DeviceState, Phase, State
from fmsctl.devices.kinds import Action
from fmsctl.plant.model import Plant

REST_MINUTES = 30  # For a machine that keeps refusing.

STATED_MINUTES = {
    Action.TOOL_IN: "tool_change",
    Action.TOOL_OUT: "tool_change",
    Action.REPLACE: "tool_change",
    Action.MOVE: "cart_move",
    Action.LOAD: "load",
    Action.UNLOAD: "unload",
    Action.SCRAP: "unload",
    Action.BRING: "container_change",
    Action.SET_UP: "fixture_setup",
    Action.WASH: "wash",
    Action.MEASURE: "measure",
}


@dataclass(frozen=True)
class Timeouts:
    """In plant minutes."""

    breakdown: float = 10
    overdue: float = 5
    sensors: float = 0.1  # By then every device has been read again, or else is known to be lost.


def next_look(state: State, name: str, timeouts: Timeouts, now: float) -> float:
    device = state.devices[name]
    again = now + timeouts.sensors if device.phase is Phase.IN_DOUBT or lost_on_a_move(device) else math.inf
    return min(
        again,
        _overdue_at(state, name, timeouts),
        _written_off_at(state, name, timeouts),
        _tried_again_at(device),
    )


def look(state: State, name: str, timeouts: Timeouts, now: float) -> Iterator[events.Event]:
    device = state.devices[name]
    if now >= device.changed_at + timeouts.sensors and (settled := by_sensors(state, name)):
        yield from settled
    elif now >= _written_off_at(state, name, timeouts):
        yield events.WrittenOff(name)
    elif now >= _tried_again_at(device):
        yield events.TriedAgain(name)
    elif device.command and now >= _overdue_at(state, name, timeouts):
        yield events.CommandOverdue(device.command.id, name)


def _overdue_at(state: State, name: str, timeouts: Timeouts) -> float:
    device = state.devices[name]
    if not device.command or device.troubled or device.reports_down or state.shadowed(name):
        return math.inf
    if device.phase is Phase.SENT:
        return device.changed_at + timeouts.overdue
    limit = device.since + 2 * _stated_minutes(state.plant, device.command) + timeouts.overdue
    return max(limit, device.changed_at + timeouts.sensors)


def _written_off_at(state: State, name: str, timeouts: Timeouts) -> float:
    """A person who is late is no breakdown. Nor is a cart's or a station's refusal: other work needs them."""
    device = state.devices[name]
    refusing = device.refusals * RETRY_MINUTES > timeouts.breakdown and name in state.plant.machines
    if refusing and not (device.down or device.command):
        return device.since
    person_late = state.layout[name].kind.manned and device.phase is Phase.RUNNING and not device.offline
    if device.written_off or not device.troubled or person_late:
        return math.inf
    return device.changed_at + timeouts.breakdown


def _tried_again_at(device: DeviceState) -> float:
    """Only a command can show that the refusals have ended."""
    return device.changed_at + REST_MINUTES if device.written_off and not device.troubled else math.inf


def _stated_minutes(plant: Plant, command: Command) -> float:
    if command.action is Action.CUT:
        part = plant.parts.get(command.text("part"))
        return part.minutes if part else 0
    changes = 2 if command.action is Action.REPLACE else 1
    return changes * float(getattr(plant.minutes, STATED_MINUTES[command.action]))
