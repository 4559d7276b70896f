"""When the plant is planned again: on a change (paper §5), by the daily cycle (§4.6), and as work goes on."""

import math

from fmsctl.control import events
from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.planner_input import premises_of
from fmsctl.control.dispatch.workload import Workload, has_stranded_work
from fmsctl.control.state.devices import NOT_REACHED
from fmsctl.control.state.model import State
from fmsctl.control.state.plans import PlanRequest, Premises
from fmsctl.planning.plan import Purpose

# A plan keeps a margin, so the floor runs ahead of it. When products are short, it is made again more and
# more often towards their deadline, so that the last parts make whole products. So too before people
# leave, so that the night gets the right pallets. Any other plan lasts half of the time to its deadline.
LONGEST_MINUTES, SHORTEST_MINUTES = 180, 30
SAFETY = 1.5  # On cutting minutes, for the waits between cycles.
REASONS: dict[Purpose, str] = {"stock": "planning today's stock", "tomorrow": "planning tomorrow"}


def request_plan(board: Board, work: Workload) -> None:
    state = board.state
    latest = state.pending_request or state.plan_request
    premises = premises_of(state, board.now) if board.unsteady else board.kept(_steady_premises)
    purpose = _purpose(board)
    if board.unsteady:
        for device in state.devices.values():
            if device.steady_at > board.now:
                board.wake_by(device.steady_at)
    if latest is None:
        heard = all(state.devices[name].offline != NOT_REACHED for name in state.layout)
        reason = "first plan" if premises.machines and heard else ""
    elif latest.premises != premises:
        reason = _difference(state, latest.premises, premises)
    elif latest is state.pending_request or not board.on_shift:
        reason = ""
    else:
        reason = REASONS[purpose] if purpose and purpose != latest.purpose else _outdated(board, work, latest)
    if reason:
        board.plan_pending = True
        board.decision.events.append(events.PlanRequested(premises, reason, purpose))


def _steady_premises(board: Board) -> Premises:
    return premises_of(board.state, board.now)


def _purpose(board: Board) -> Purpose | None:
    """The step of the daily cycle that is due. It is done again if the orders change after it."""
    state, due = board.state, None
    for purpose, minute in state.cycle_times.items():
        if minute > board.now:
            board.wake_by(minute)
        else:
            due = purpose
    return due if due and state.cycle_done != (due, state.day, state.revision) else None


def _difference(state: State, old: Premises, new: Premises) -> str:
    changes = [f"{machine} is down" for machine in old.machines if machine not in new.machines]
    changes += [f"{machine} is up" for machine in new.machines if machine not in old.machines]
    if (old.day, old.shift) != (new.day, new.shift):
        changes.append("a new day" if old.day != new.day else "a new shift")
    changes += [f"the magazine of {m} is down" for m in new.frozen if m not in old.frozen]
    changes += [f"the magazine of {m} is up" for m in old.frozen if m in new.machines and m not in new.frozen]
    if old.revision != new.revision:
        changes.append(state.last_change)
    return ", ".join(changes)


def _outdated(board: Board, work: Workload, request: PlanRequest) -> str:
    state = board.state
    if not work.to_load and set(work.counts.uncut).issubset(
        name for kit in work.now.values() for name in kit.operations
    ):
        return ""
    if (without_work := work.kept(_machines_without_work)) and not _is_nearly_done(board, work):
        # Plan again once each time a machine runs out of work: only if it has begun a part since the plan.
        begun = {cutter for cutter, _ in request.cuts}
        if machine := next((name for name in without_work if name in begun), None):
            return f"{machine} has finished its batches"
    nights = state.attendance.minutes_alone
    if nights and not board.attended:  # Nothing could be loaded, and no tool changed.
        return ""
    left = (board.people_until if nights else state.requirements.periods[0].end) - request.requested_at
    if nights or state.plan.shortfall:
        lasts = min(LONGEST_MINUTES, max(SHORTEST_MINUTES, left / 2))
    else:
        lasts = max(LONGEST_MINUTES, left / 2)
    if board.now < request.requested_at + lasts:
        board.wake_by(request.requested_at + lasts)
        return ""
    return "progress since the last plan"


def _is_nearly_done(board: Board, work: Workload) -> bool:
    """Only stock is left, and the machines that have its tools will cut it all before the period ends."""
    left = board.state.requirements.periods[0].end - board.now
    return not board.state.attendance.minutes_alone and work.kept(_minutes_to_finish_stock) < left


def _minutes_to_finish_stock(board: Board, work: Workload) -> float:
    """If each operation is shared evenly among the machines that can cut it."""
    minutes = dict.fromkeys(work.machines, 0.0)
    for name, count in work.to_load.items():
        able = [machine for machine in work.machines if name in work.later[machine].operations]
        if work.due(name) or not able:
            return math.inf
        for machine in able:
            minutes[machine] += count * board.plant.operations[name].minutes / len(able)
    return SAFETY * max(minutes.values())


def _machines_without_work(board: Board, work: Workload) -> list[str]:
    """Also the machines with only stock to cut, while due work waits for a machine to get its tools."""
    stranded = board.state.plan.shortfall and has_stranded_work(board, work)
    return [
        machine
        for machine in work.machines
        if not board.state.tooling[machine].to_load
        and (
            not work.has_work_coming(machine)
            or (stranded and not any(map(work.due, work.later[machine].operations)))
        )
    ]
