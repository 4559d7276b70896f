"""When the loading is solved again (paper §5), and for what."""

from fmsctl.control import events
from fmsctl.control.board import Board
from fmsctl.control.state import Premises, State
from fmsctl.control.workload import Workload
from fmsctl.devices.layout import magazine_of
from fmsctl.planning.problem import Problem, demands_for

# A plan keeps a margin, so machines finish it early. It is then made again, but no more often than this.
REFRESH_MINUTES = 45


def premises_of(state: State) -> Premises:
    """A lost link is no breakdown: a machine counts as it was last read."""
    assert state.day is not None
    machines = tuple(
        name
        for name in state.plant.machines
        if state.devices[name].signals
        and state.devices[magazine_of(name)].signals
        and not state.devices[name].down
    )
    return Premises(state.day, machines, state.orders_revision)


def request_plan(board: Board, work: Workload) -> None:
    state = board.state
    latest = state.pending_plan or state.plan
    premises = premises_of(state)
    if latest is None:
        reason = "first plan" if premises.machines else ""
    elif latest.premises != premises:
        reason = _difference(latest.premises, premises)
    else:
        reason = "a machine has finished its plan" if latest is state.plan and _runs_out(board, work) else ""
    if reason:
        board.plan_pending = True
        board.decision.events.append(events.PlanRequested(premises, reason))


def remaining_problem(state: State, now: float) -> Problem:
    """The work that remains today, from the magazines as they are."""
    board, plant, premises = Board(state, now), state.plant, premises_of(state)
    work = Workload(board)
    minutes = board.minutes_left_today * plant.planning.efficiency
    return Problem(
        plant,
        demands_for(plant, work.orders, premises.day),
        dict(+work.secured),
        {machine: max(0, minutes - board.minutes_to_finish(machine)) for machine in premises.machines},
        {machine: state.magazine(machine) for machine in plant.machines},
        plant.minutes.tool_change,
    )


def _difference(old: Premises, new: Premises) -> str:
    changes = [f"{machine} is down" for machine in old.machines if machine not in new.machines]
    changes += [f"{machine} is up" for machine in new.machines if machine not in old.machines]
    changes += ["a new day"] * (old.day != new.day)
    changes += ["the orders changed"] * (old.orders_revision != new.orders_revision)
    return ", ".join(changes)


def _runs_out(board: Board, work: Workload) -> bool:
    """There is work left to place, and some machine has run out of planned work that it can do."""
    assert board.state.plan is not None
    stranded = set(work.uncut).difference(*work.cuts_now.values())
    if not board.on_shift or not (work.to_load or stranded):
        return False
    due = board.state.plan.requested_at + REFRESH_MINUTES
    if board.now < due:
        board.wake_by(due)
        return False
    return any(
        not board.queued_at(machine)
        and not board.being_tooled(machine)
        and all(work.planned_to_load[part] <= 0 for part in work.cuts_now[machine])
        and all(work.own_share(machine, part) <= 0 or work.to_load[part] <= 0 for part in work.planned)
        for machine in work.machines
    )
