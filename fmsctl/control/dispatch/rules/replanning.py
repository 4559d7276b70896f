"""When the plant is planned again: on a change (paper §5), by the daily cycle (§4.6), and as work goes on."""

from fmsctl.control import events
from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.planner_input import premises_of
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.devices import NOT_REACHED
from fmsctl.control.state.model import State
from fmsctl.control.state.plans import PlanRequest, Premises
from fmsctl.planning.plan import Purpose

# A plan keeps a margin, so the floor runs ahead of it. When products are short, it is made again more and
# more often towards their deadline, so that the last parts make whole products.
LONGEST_MINUTES, SHORTEST_MINUTES = 180, 30
REASONS: dict[Purpose, str] = {"stock": "planning today's stock", "tomorrow": "planning tomorrow"}


def request_plan(board: Board, work: Workload) -> None:
    state = board.state
    latest = state.pending_request or state.plan_request
    premises = premises_of(state, board.now)
    purpose = _purpose(board)
    if premises.frozen or len(premises.machines) < len(board.plant.machines):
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


def _purpose(board: Board) -> Purpose | None:
    """The step of the daily cycle that is due. It is done again if the orders change after it."""
    state, due = board.state, None
    for purpose, minute in state.cycle_times.items():
        if minute > board.now:
            board.wake_by(minute)
        else:
            due = purpose
    return due if state.cycle_done != (due, state.day, state.revision) else None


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
    if not work.to_load and set().union(*(kit.operations for kit in work.now.values())).issuperset(
        work.uncut
    ):
        return ""
    for machine in work.machines:
        # Once for each time that it runs out: only if it has begun a part since the plan.
        needed = (
            state.plan.shortfall and work.stranded and not any(map(work.due, work.later[machine].operations))
        )
        idle = (needed or not work.has_work_coming(machine)) and not state.tooling[machine].to_load
        if idle and any(cutter == machine for cutter, _ in request.cuts):
            return f"{machine} has finished its batches"
    left = state.requirements.periods[0].end - request.requested_at
    lasts = min(LONGEST_MINUTES, max(SHORTEST_MINUTES, left / 2)) if state.plan.shortfall else LONGEST_MINUTES
    if state.attendance.minutes_alone:
        if not board.attended:
            return ""
        lasts = min(LONGEST_MINUTES, max(SHORTEST_MINUTES, (board.people_until - request.requested_at) / 2))
    if board.now < request.requested_at + lasts:
        board.wake_by(request.requested_at + lasts)
        return ""
    return "progress since the last plan"
