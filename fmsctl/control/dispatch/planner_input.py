"""What the planner is told: the work that remains, the magazines as they are, and the time to be expected."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import State
from fmsctl.control.state.plans import Premises
from fmsctl.control.state.tool_wear import sisters
from fmsctl.devices.layout import cart_of, magazine_of
from fmsctl.planning.capacity import minutes_on_offer
from fmsctl.planning.problem import Problem
from fmsctl.planning.rolling.horizon import Horizon, Period
from fmsctl.plant.handling import handling_of


def premises_of(state: State, now: float) -> Premises:
    """Until it is written off, a machine with no link counts as last read. It is no use without its cart."""
    assert state.day is not None
    devices = state.devices
    magazines = {name: state.magazine_device(name) for name in state.plant.machines}
    machines = tuple(
        name
        for name, machine in state.plant.machines.items()
        if _is_known(state, name)
        and not ((magazine := magazines[name]) and magazine.written_off)
        and devices[name].steady(now)
        and devices[cart_of(machine.cell)].steady(now)
    )
    frozen = tuple(name for name in machines if (magazine := magazines[name]) and not magazine.steady(now))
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
    request = state.pending_request
    assert request is not None
    finishing = max((handling_of(plant, name).after_cut for name in plant.operations), default=0)
    free_at = {
        name: _back_at(state, name, now) + board.minutes_to_finish(name)
        for name in plant.machines
        if _is_known(state, name)
    }
    periods = tuple(
        Period(
            span.day,
            {
                machine: minutes_on_offer(plant, span.end - finishing * (n == 0) - max(span.start, at))
                for machine, at in free_at.items()
            },
            span.reach,
        )
        for n, span in enumerate(state.requirements.periods)
    )
    problem = Problem(
        plant,
        state.requirements.demands,
        {name: count for name, count in Workload(board).secured.items() if count > 0},
        {m: periods[0].minutes[m] for m in request.premises.machines if m not in request.premises.frozen},
        {machine: state.magazine(machine) for machine in plant.magazine_slots},
        plant.minutes.tool_change,
    )
    magazines = [state.devices[magazine_of(machine)] for machine in plant.magazine_slots]
    lives = {
        tool: sum(life for magazine in magazines for life, _ in sisters(magazine, tool))
        for tool in (plant.tools if request.purpose else ())
    }
    afresh = state.plan_request is None or state.plan_request.premises != request.premises
    guessed = [
        m for m in free_at if m not in request.premises.machines and (state.devices[m].back_at or 0) <= now
    ]
    return Horizon(problem, periods, afresh, request.purpose, lives, guessed)


def _is_known(state: State, machine: str) -> bool:
    managed = machine in state.plant.magazine_slots
    return state.is_known(machine) and (not managed or state.is_known(magazine_of(machine)))


def _back_at(state: State, machine: str, now: float) -> float:
    needed = [machine, cart_of(state.plant.machines[machine].cell)]
    if (magazine := state.magazine_device(machine)) and magazine.written_off:
        needed.append(magazine_of(machine))
    return max(expected_back(state, device, now) for device in needed)
