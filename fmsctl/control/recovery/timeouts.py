"""What happens only because time has passed: a command is overdue, or a silent device counts as down."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fmsctl.control import events
from fmsctl.control.dispatch.board import RETRY_MINUTES
from fmsctl.control.recovery.commands_in_doubt import by_sensors, lost_on_a_move
from fmsctl.control.state.commands import Phase
from fmsctl.control.state.devices import DeviceState
from fmsctl.control.state.health import Health
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import MAGAZINE
from fmsctl.plant.model import TOLERANCE

REST_MINUTES = 30  # For a device that keeps refusing.
_WORKING, _SENT, _IN_DOUBT = Health.WORKING, Phase.SENT, Phase.IN_DOUBT  # For speed, as in `effects`.


@dataclass(frozen=True)
class Timeouts:
    """In plant minutes."""

    breakdown: float = 10
    overdue: float = 5
    sensors: float = 0.1  # By then every device has been read again, or else is known to be lost.


def next_look(state: State, name: str, timeouts: Timeouts, now: float) -> float:
    device = state.devices[name]
    if state.withdrawing and _is_to_withdraw(state, name):
        return now
    if device.health is _WORKING and not device.refusals and device.phase is not _IN_DOUBT:
        return _overdue_at(state, name, timeouts) if device.command else math.inf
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
    elif device.command and _is_to_withdraw(state, name):
        yield events.WithdrawalAsked(device.command.id, name)
    elif now >= _written_off_at(state, name, timeouts):
        yield events.WrittenOff(name)
    elif now >= _tried_again_at(device):
        yield events.TriedAgain(name)
    elif device.command and now >= _overdue_at(state, name, timeouts):
        yield events.CommandOverdue(device.command.id, name)


def _is_to_withdraw(state: State, name: str) -> bool:
    """A command is withdrawn from a device that is down. A person's task is not: it may be half done."""
    device = state.devices[name]
    if name not in state.withdrawing or not device.command or state.needs_a_person(name):
        return False
    return device.down and not (device.offline or device.withdrawn or device.phase is _IN_DOUBT)


def _overdue_at(state: State, name: str, timeouts: Timeouts) -> float:
    """For a person's task, only the time while people are there counts."""
    device = state.devices[name]
    if not device.command or device.health is not _WORKING or state.shadowed(name):
        return math.inf
    if device.phase is _SENT:
        return device.changed_at + timeouts.overdue
    allowed = 2 * device.command.work.minutes + timeouts.overdue
    limit = device.since + allowed
    if state.needs_a_person(name):
        start, end = state.attendance.span_at(device.since)
        if not start <= device.since <= limit < end:
            limit = state.plant.calendar.after_attended(device.since, allowed + TOLERANCE)
    return max(limit, device.changed_at + timeouts.sensors)


def _written_off_at(state: State, name: str, timeouts: Timeouts) -> float:
    """A late person is not a breakdown. A magazine's refusal is not one either: its machine can still cut."""
    device = state.devices[name]
    refusing = device.refusals * RETRY_MINUTES > timeouts.breakdown and not state.layout[name].is_a(MAGAZINE)
    if refusing and device.health is Health.WORKING and not (device.out_of_service or device.command):
        return device.since
    if device.held and device.health is Health.STUCK and (magazine := state.magazine_device(name)):
        # The stated time of a tool change does not count.
        changed_by = magazine.since + (magazine.command.work.minutes if magazine.command else 0)
        return max(device.changed_at, changed_by) + timeouts.breakdown
    person_late = device.phase is Phase.RUNNING and state.needs_a_person(name) and not device.held
    if device.health is Health.NO_LINK or (device.health is Health.STUCK and not person_late):
        return device.changed_at + timeouts.breakdown
    return math.inf


def _tried_again_at(device: DeviceState) -> float:
    """Only a command can show that the refusals have ended."""
    return device.changed_at + REST_MINUTES if device.health is Health.REFUSING else math.inf
