"""The part-input rule (paper §4.4): which part a machine gets next, and on which fixture.

The paper lets a freed fixture take any part that its setup can hold. Here a part goes in only when a
machine needs it, so the central stations never jam. What is due first goes first, and among that the
choice keeps the parts in step with each other, so that what is made makes whole products.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.workload import Workload, has_stranded_work
from fmsctl.control.state.pallets import Holder, Pallet
from fmsctl.devices.layout import forklift_of
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import TOLERANCE
from fmsctl.plant.stations import RACK

# How much further behind, as a share of its target, a part must be to go before one that saves handling.
OPEN_CONTAINER_WORTH = 0.15
FREED_FIXTURE_WORTH = 0.1
# A part is chosen so many times its handling before its machine is free. Sooner would commit the machine
# while due work may yet find a fixture, and would keep a pallet waiting. That tells most if they are few.
LEAD, LEAD_WITH_FEW_PALLETS = 6, 2
FEW_PALLETS = 2.5  # For each machine: one on its table, one that waits, and a share of those on their way.


class Choice(NamedTuple):
    operation: str
    pallet: Pallet
    pieces: int


def choose(board: Board, work: Workload, machine: str, stations: Sequence[str]) -> Choice | None:
    plant, left = board.plant, board.minutes_to_finish(machine)
    handling = work.kept(_longest_handling, machine)
    lead = LEAD_WITH_FEW_PALLETS if len(board.pallets) < FEW_PALLETS * len(work.machines) else LEAD
    if (early := left - lead * handling) > TOLERANCE:
        board.wake_by(board.now + early)
        return None
    ready = work.ready
    pressure = {name: work.need(name).pressure for name in work.later[machine].operations if name in ready}
    most = max(pressure.values())
    if _waits_for_tools(board, work, machine, most):
        return None
    cell = plant.stations[stations[0]].bay_cell
    hurried = left < handling or forklift_of(cell) in board.unusable
    # While there is time, a fixture may yet come free for what is most pressing.
    time_in_hand = 0 if hurried or plant.calendar.attended else left - handling - plant.minutes.cart_move
    wanted = [name for name in pressure if pressure[name] == most or time_in_hand < TOLERANCE]
    fixtures = free_fixtures(board, stations, {plant.setups[name] for name in wanted})
    choices = [
        Choice(name, fixtures[plant.setups[name]], containers.most_from_one(board, name, pieces))
        for name in wanted
        if plant.setups[name] in fixtures and (pieces := work.most_that_fit(machine, name, {}))
    ]
    if len(choices) > 1:
        return _best(board, work, machine, cell, choices, hurried=hurried)
    if choices:
        return choices[0]
    if len(wanted) < len(pressure):
        board.wake_by(board.now + time_in_hand)
    fixture, setup = plant.setups[max(wanted, key=pressure.__getitem__)]
    board.wait(
        machine, Cause.NO_FIXTURE, f"no free {fixture} on setup {setup}" if setup else f"no free {fixture}"
    )
    return None


def _longest_handling(board: Board, work: Workload, machine: str) -> float:
    """From the choice to the machine."""
    plant, names = board.plant, [name for name in work.later[machine].operations if name in work.ready]
    fetching = plant.minutes.container_change * plant.castings.containers
    return fetching + max(handling_of(plant, name).before_cut for name in names)


def _waits_for_tools(board: Board, work: Workload, machine: str, pressure: int) -> bool:
    """Work of this pressure does not take a machine that is about to get the tools for more pressing work."""
    if not pressure and board.plan_pending and work.kept(has_stranded_work):
        board.wait(machine, Cause.TOOL_CHANGE, "work that is due lacks tools, and a new plan is being made")
        return True
    tooled = board.state.tooling[machine]
    if not (tooled.to_load and (board.minutes_to_finish(machine) or board.being_tooled(machine))):
        return False
    return any(
        work.need(name).pressure > pressure for name in tooled.planned.operations if name in work.ready
    )


def _best(
    board: Board, work: Workload, machine: str, cell: str, choices: list[Choice], *, hurried: bool
) -> Choice:
    plant, arriving = board.plant, containers.arriving(board, cell)
    last_to_fit = _last_to_fit(board, work, machine, choices)
    ranked = []
    for n, (name, pallet, pieces) in enumerate(choices):
        pressure, step, share_left = work.need(name)
        at_hand = containers.bay_for(board, cell, name, pieces) is not None
        delay = 0 if at_hand else 1 if plant.operations[name].part == arriving else 2
        freed = pallet.place != RACK or pallet.name in board.busy
        worth = share_left + OPEN_CONTAINER_WORTH * (delay < 2) + FREED_FIXTURE_WORTH * freed
        ranked.append(
            ((not pressure, delay * hurried, -pressure, -last_to_fit.get(name, 0)), step, -worth, n)
        )
    first = min(ranked)[0]
    equals = [choices[n] for rank, *_, n in sorted(ranked) if rank == first]
    own = (choice for choice in equals if work.falls_to(machine, choice.operation))
    return next(own, equals[0]) if len(equals) > 1 else equals[0]


def _last_to_fit(board: Board, work: Workload, machine: str, choices: list[Choice]) -> dict[str, float]:
    """When two due cycles no longer fit the day, the minutes of each that does: the longest goes first."""
    plant = board.plant
    to_go = board.state.requirements.periods[0].end - board.now - board.minutes_to_finish(machine)
    handling = work.kept(_longest_handling, machine)
    if to_go > 2 * work.kept(_longest_round) + handling:
        return {}
    cycles = {
        name: plant.operations[name].minutes * pieces + handling_of(plant, name).after_cut
        for name, _, pieces in choices
        if work.need(name).pressure
    }
    if to_go >= sum(sorted(cycles.values())[-2:]) + handling:
        return {}
    return {name: minutes for name, minutes in cycles.items() if minutes < to_go}


def _longest_round(board: Board, work: Workload) -> float:
    plant = board.plant
    return max(
        row.minutes * row.per_face + handling_of(plant, name).after_cut
        for name in work.ready
        if (row := plant.operations[name])
    )


def free_fixtures(board: Board, stations: Sequence[str], holders: set[Holder]) -> dict[Holder, Pallet]:
    """For each of these fixture types and setups, the empty pallet nearest to these load stations."""
    claimed, busy, free = board.claimed, board.busy, dict[Holder, Pallet]()
    coming = [board.inbound[name] for name in stations if name in board.inbound]
    standing = [pallet for name in reversed(stations) for pallet in board.at(name) if pallet.name not in busy]
    for pallet in coming + standing:
        if pallet.is_empty and not pallet.out_of_service and pallet.name not in claimed:
            free |= dict.fromkeys(board.holders(pallet), pallet)
    for holder in holders.difference(free):
        for pallet in board.empty_in_rack.get(holder, ()):
            if pallet.name not in claimed and pallet.name not in busy:
                free[holder] = pallet
                break
    return free
