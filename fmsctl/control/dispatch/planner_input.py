"""What the planner is told: the work that remains, the magazines as they are, and the time to be expected."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import sisters
from fmsctl.control.state.model import Premises, State
from fmsctl.devices.layout import cart_of, magazine_of
from fmsctl.planning.problem import Problem
from fmsctl.planning.rolling.horizon import Horizon, Period


def premises_of(state: State, now: float) -> Premises:
    """Until it is written off, a machine with no link counts as last read. It is no use without its cart."""
    assert state.day is not None
    devices = state.devices
    machines = tuple(
        name
        for name, machine in state.plant.machines.items()
        if devices[name].signals
        and devices[magazine_of(name)].signals
        and not devices[magazine_of(name)].written_off
        and devices[name].steady(now)
        and devices[cart_of(machine.cell)].steady(now)
    )
    frozen = tuple(name for name in machines if not devices[magazine_of(name)].steady(now))
    shift = state.shift if state.plant.planning.period == "shift" else 0
    return Premises(state.day, shift, machines, state.revision, frozen)


def expected_back(state: State, device: str, now: float) -> float:
    """By the operator's estimate. With none, a breakdown is taken to last as long again as it has so far."""
    known, calendar = state.devices[device], state.plant.calendar
    if known.steady(now):
        return now
    if known.back_at and known.back_at > now:
        return known.back_at
    so_far = calendar.working_minutes(known.trouble_since, now)
    return calendar.after_working(now, max(so_far, state.plant.planning.repair_minutes))


def horizon_of(state: State, now: float) -> Horizon:
    """For the plan that has been asked for."""
    plant = state.plant
    board = Board(state, now)
    request = state.pending_plan
    assert request is not None
    takes = plant.minutes
    finishing = takes.wash + takes.measure + takes.unload + 3 * takes.cart_move
    free_at = {
        name: max(
            expected_back(state, device, now)
            for device in (name, cart_of(machine.cell), magazine_of(name))
            if device != magazine_of(name) or state.devices[device].written_off
        )
        + board.minutes_to_finish(name)
        for name, machine in plant.machines.items()
        if state.devices[name].signals and state.devices[magazine_of(name)].signals
    }
    periods = tuple(
        Period(
            span.day,
            {
                machine: plant.planning.efficiency
                * max(0, span.end - finishing * (n == 0) - max(span.start, at))
                for machine, at in free_at.items()
            },
            span.reach,
        )
        for n, span in enumerate(state.requirements.periods)
    )
    problem = Problem(
        plant,
        state.requirements.demands,
        {part: count for part, count in Workload(board).secured.items() if count > 0},
        {m: periods[0].minutes[m] for m in request.premises.machines if m not in request.premises.frozen},
        {machine: state.magazine(machine) for machine in plant.machines},
        takes.tool_change,
    )
    lives = {
        tool: sum(life for m in plant.machines for life, _ in sisters(state.devices[magazine_of(m)], tool))
        for tool in (problem.plant.tools if request.purpose else ())
    }
    afresh = state.plan is None or state.plan.premises != request.premises
    guessed = [
        m for m in free_at if m not in request.premises.machines and (state.devices[m].back_at or 0) <= now
    ]
    return Horizon(problem, periods, afresh, request.purpose, lives, guessed)
