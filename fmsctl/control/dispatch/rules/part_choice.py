"""The part-input rule (paper §4.4): which part a machine gets next, and on which fixture.

The paper lets a freed fixture take any part that its setup can hold. Here a part goes in only when a
machine needs it, so the central stations never jam. What is due first goes first, and among that the
choice keeps the parts in step with each other, so that what is made makes whole products.
"""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.workload import Need, Workload, has_stranded_work
from fmsctl.control.state.pallets import Holder, Pallet
from fmsctl.devices.layout import forklift_of
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import TOLERANCE, Plant
from fmsctl.plant.stations import RACK

# How much further behind, as a share of its target, a part must be to go before one that saves handling.
OPEN_CONTAINER_WORTH = 0.15
FREED_FIXTURE_WORTH = 0.1
# A part is chosen so many times its handling before its machine is free. Sooner would commit the machine
# while due work may still find a fixture, and would keep a pallet waiting, which is worst with few pallets.
LEAD, LEAD_WITH_FEW_PALLETS = 6, 2
FEW_PALLETS = 2.5  # For each machine: one on its table, one that waits, and a share of those on their way.


class Choice(NamedTuple):
    operation: str
    pallet: Pallet
    pieces: int


class _Option(NamedTuple):
    """An operation that a machine has the tools for, and that is ready to be loaded."""

    name: str
    holder: Holder
    pieces: int  # For one face. 0 if the tools would not last for one.
    part: str  # Blank if its pieces come from no container.


def choose(
    board: Board, work: Workload, machine: str, stations: Sequence[str], held: Container[str]
) -> Choice | None:
    """Choose the machine's next load, from the operations that are not `held` back."""
    plant, left = board.plant, board.minutes_to_finish(machine)
    options, handling = work.kept(_options, machine)
    lead = LEAD_WITH_FEW_PALLETS if len(board.pallets) < FEW_PALLETS * len(work.machines) else LEAD
    if (early := left - lead * handling) > TOLERANCE:
        board.wake_by(board.now + early)
        return None
    ready, need = work.ready, work.need
    wanted = every = [(need(one.name), one) for one in options if one.name in ready and one.name not in held]
    most = max([one.pressure for one, _ in every])
    if _waits_for_tools(board, work, machine, most):
        return None
    cell = plant.stations[stations[0]].bay_cell
    hurried = left < handling or forklift_of(cell) in board.unusable
    # While there is time, a fixture may yet come free for what is most pressing.
    spare_minutes = 0 if hurried or plant.calendar.attended else left - handling - plant.minutes.cart_move
    if spare_minutes >= TOLERANCE:
        wanted = [pair for pair in every if pair[0].pressure == most]
    fixtures = free_fixtures(board, stations, {option.holder for _, option in wanted})
    if possible := [pair for pair in wanted if pair[1].holder in fixtures and pair[1].pieces]:
        return _best(board, work, machine, cell, possible, fixtures, hurried=hurried)
    if len(wanted) < len(every):
        board.wake_by(board.now + spare_minutes)
    fixture, setup = next(option.holder for one, option in wanted if one.pressure == most)
    board.wait(
        machine, Cause.NO_FIXTURE, f"no free {fixture} on setup {setup}" if setup else f"no free {fixture}"
    )
    return None


def _options(board: Board, work: Workload, machine: str) -> tuple[list[_Option], float]:
    """The machine's options, and the longest handling time of any of them, from the choice to the machine."""
    options, longest = [], 0.0
    for name in work.later[machine].operations:
        if name in work.ready:
            option, handling = board.kept(_option, name, work.most_that_fit(machine, name, {}))
            options.append(option)
            longest = max(longest, handling)
    return options, longest


def _option(board: Board, name: str, pieces: int) -> tuple[_Option, float]:
    plant = board.plant
    part = plant.operations[name].part if containers.needs_container(board, name) else ""
    option = _Option(name, plant.setups[name], containers.most_from_one(board, name, pieces), part)
    return option, notice_for(plant, name)


def notice_for(plant: Plant, operation: str) -> float:
    """The minutes from its choice to the machine, if a container must be fetched too."""
    fetching = plant.minutes.container_change * plant.castings.containers
    return fetching + handling_of(plant, operation).before_cut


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
    board: Board,
    work: Workload,
    machine: str,
    cell: str,
    possible: list[tuple[Need, _Option]],
    fixtures: Mapping[Holder, Pallet],
    *,
    hurried: bool,
) -> Choice:
    arriving, castings = containers.arriving(board, cell), containers.castings_at_hand(board, cell)
    last_to_fit, ready, busy = _last_to_fit(board, work, machine, possible), work.ready, board.busy
    ranked = []
    for n, ((pressure, step, worth), (name, holder, pieces, part)) in enumerate(possible):
        pallet, pieces = fixtures[holder], pieces if pieces < ready[name] else ready[name]
        delay = 0 if not part or castings.get(part, 0) >= pieces else 1 if part == arriving else 2
        worth += OPEN_CONTAINER_WORTH * (delay < 2)
        worth += FREED_FIXTURE_WORTH * (pallet.place != RACK or pallet.name in busy)
        rank = not pressure, delay * hurried, -pressure, -last_to_fit.get(name, 0)
        ranked.append((rank, step, -worth, n, name, pallet, pieces))
    ranked.sort()
    for one in ranked:
        if one[0] != ranked[0][0]:
            break
        if work.falls_to(machine, one[4]):
            return Choice(*one[4:])
    return Choice(*ranked[0][4:])


def _last_to_fit(
    board: Board, work: Workload, machine: str, possible: list[tuple[Need, _Option]]
) -> dict[str, float]:
    """If two due cycles no longer fit the day: the minutes of each that fits. The longest goes first."""
    plant, (_, handling) = board.plant, work.kept(_options, machine)
    to_go = board.state.requirements.periods[0].end - board.now - board.minutes_to_finish(machine)
    if to_go > 2 * board.kept(_longest_round) + handling:
        return {}
    cycles = {
        name: plant.operations[name].minutes * min(pieces, work.ready[name])
        + handling_of(plant, name).after_cut
        for need, (name, _, pieces, _) in possible
        if need.pressure
    }
    if to_go >= sum(sorted(cycles.values())[-2:]) + handling:
        return {}
    return {name: minutes for name, minutes in cycles.items() if minutes < to_go}


def _longest_round(board: Board) -> float:
    plant = board.plant
    return max(
        row.minutes * row.per_face + handling_of(plant, name).after_cut
        for name, row in plant.operations.items()
    )


def free_fixtures(board: Board, stations: Sequence[str], holders: set[Holder]) -> dict[Holder, Pallet]:
    """For each of these fixture types and setups, the empty pallet nearest to these load stations."""
    claimed, busy = board.claimed, board.busy
    free: dict[Holder, Pallet] = {}
    near = list(filter(None, map(board.inbound.get, stations)))
    for name in reversed(stations):
        for pallet in board.at(name):
            if pallet.name not in busy:
                near.append(pallet)
    for pallet in near:
        if pallet.is_empty and not pallet.out_of_service and pallet.name not in claimed:
            free |= dict.fromkeys(board.holders(pallet), pallet)
    for holder in holders.difference(free):
        for pallet in board.empty_with(holder):
            if pallet.place == RACK and pallet.name not in claimed and pallet.name not in busy:
                free[holder] = pallet
                break
    return free
