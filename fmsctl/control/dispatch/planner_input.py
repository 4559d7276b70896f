"""What the planner is told: the work that remains, the magazines as they are, and the time to be expected."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.counts import count_pieces
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Load
from fmsctl.control.state.plans import Premises
from fmsctl.control.state.requirements import WorkPeriod
from fmsctl.devices.layout import cart_of, magazine_of
from fmsctl.planning.capacity import Shared, minutes_on_offer, shared_on_offer
from fmsctl.planning.problem import Problem
from fmsctl.planning.rolling.horizon import Horizon, Period, Stretch
from fmsctl.plant.calendar import Calendar
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Plant
from fmsctl.plant.stations import LOAD


def premises_of(state: State, now: float) -> Premises:
    """A machine with no link counts as last read, until it is written off. A machine needs its cart too."""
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
    """The operator's estimate. With none, a device that has been down for 6 hours is given 6 more."""
    known, calendar = state.devices[device], state.plant.calendar
    if known.steady(now):
        return now
    if known.back_at and known.back_at > now:
        return known.back_at
    so_far = calendar.working_minutes(known.trouble_since, now)
    return calendar.after_working(now, max(so_far, state.plant.planning.repair_minutes))


def horizon_of(state: State, now: float) -> Horizon:
    """The planner's input for the plan that has been requested."""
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
    by_hand = [machine for machine in free_at if not state.works_alone(machine)]
    periods = periods_of(plant, state.requirements.periods, free_at, now, finishing, by_hand)
    periods = (replace(periods[0], shared=_less_what_is_cut(board, periods[0].shared)), *periods[1:])
    secured, uncut = count_pieces(board)
    problem = Problem(
        plant,
        state.requirements.demands,
        {name: count for name, count in secured.items() if count > 0},
        {m: periods[0].minutes[m] for m in request.premises.machines if m not in request.premises.frozen},
        {machine: state.magazine(machine) for machine in plant.magazine_slots},
        plant.minutes.tool_change,
        shared=periods[0].shared,
    )
    magazines = [state.devices[magazine_of(machine)] for machine in plant.magazine_slots]
    lives = dict.fromkeys(plant.tools if request.purpose else (), 0.0)
    for magazine in magazines if lives else ():
        for pocket, tool in enumerate(magazine.table("tools"), start=1):
            if tool in lives:
                lives[tool] += max(0, 1 - magazine.wear.get(pocket, 0))
    afresh = state.plan_request is None or state.plan_request.premises != request.premises
    guessed = [
        m for m in free_at if m not in request.premises.machines and (state.devices[m].back_at or 0) <= now
    ]
    before = state.plan_request.premises.machines if state.plan_request else ()
    breakdown = not set(before) <= set(request.premises.machines)
    return Horizon(
        problem, periods, afresh, request.purpose, lives, guessed, uncut, breakdown, dict(state.stock)
    )


def _less_what_is_cut(board: Board, offered: Mapping[Shared, float]) -> dict[Shared, float]:
    """A plan counts cut pieces as made, but they still need time at stations and on carts."""
    cutting = [pallet for pallet in board.uncut if board.is_in_its_cycle(pallet)]
    loads = [load for pallet in board.machined + cutting for load in pallet.loads.values()]

    def share(one: Shared, load: Load) -> float:
        if one.kind == "stations":
            return 0.5 if one.step == LOAD else one.step in load.steps
        return 0.5 * (one.kind != "forklifts")

    return {
        one: max(0, minutes - sum(share(one, x) * x.good * one.minutes.get(x.operation, 0) for x in loads))
        for one, minutes in offered.items()
    }


def periods_of(
    plant: Plant,
    spans: Sequence[WorkPeriod],
    free_at: Mapping[str, float],
    now: float,
    finishing: float = 0,
    by_hand: Collection[str] = (),
) -> tuple[Period, ...]:
    """What is cut in the last `finishing` minutes of the first period is not ready by its end.

    The machines in `by_hand` are idle while nobody is there.
    """
    stretches = _stretches(plant.calendar, spans, free_at, now, by_hand) if plant.calendar.attended else {}
    periods = []
    for n, span in enumerate(spans):
        end, own = span.end - finishing * (n == 0), tuple(stretches.get(n, ()))
        minutes = {m: minutes_on_offer(plant, end - max(span.start, at)) for m, at in free_at.items()}
        working = end - max(span.start, now)
        attended = sum(stretch.attended for stretch in own) if stretches else working
        periods.append(Period(span.day, minutes, span.reach, own, shared_on_offer(plant, working, attended)))
    return tuple(periods)


def _stretches(
    calendar: Calendar,
    periods: Sequence[WorkPeriod],
    free_at: Mapping[str, float],
    now: float,
    by_hand: Collection[str],
) -> dict[int, list[Stretch]]:
    """By the period in which they begin. If nobody is there now, the first has no attended minutes."""
    now, end = max(now, periods[0].start), periods[-1].end
    people = list(takewhile(lambda span: span[0] < end, calendar.attended_spans(now)))
    spans = [
        (n, first, last)
        for n, period in enumerate(periods)
        for start, stop in people
        if (first := max(start, period.start, now)) < (last := min(stop, period.end))
    ]
    if not spans or spans[0][1] > now:
        spans.insert(0, (0, now, now))

    def working(start: float, stop: float) -> float:
        return sum(max(0, min(stop, period.end) - max(start, period.start)) for period in periods)

    found = defaultdict(list)
    for (n, start, stop), back in zip(spans, [*(span[1] for span in spans[1:]), end], strict=True):
        by_day = {machine: max(0, stop - max(start, at)) for machine, at in free_at.items()}
        by_night = {
            machine: working(max(stop, at), back) for machine, at in free_at.items() if machine not in by_hand
        }
        found[n].append(Stretch(stop - start, working(stop, back), by_day, by_night))
    return found


def _is_known(state: State, machine: str) -> bool:
    managed = machine in state.plant.magazine_slots
    return state.is_known(machine) and (not managed or state.is_known(magazine_of(machine)))


def _back_at(state: State, machine: str, now: float) -> float:
    needed = [machine, cart_of(state.plant.machines[machine].cell)]
    if (magazine := state.magazine_device(machine)) and magazine.written_off:
        needed.append(magazine_of(machine))
    return max(expected_back(state, device, now) for device in needed)
