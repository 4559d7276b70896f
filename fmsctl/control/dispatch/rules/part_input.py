"""The part-input rule (paper §4.4): which part goes in next, and on which fixture.

The paper lets a freed fixture take any part that its setup can hold. Here a part goes in only when a
machine needs it, so the central stations never jam. What is due first goes first, and among that the
choice keeps the parts in step with each other, so that what is made makes whole products.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.loading import start_load
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.transport import at_rest, move, reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.pallets import Holder, Pallet, Step
from fmsctl.control.state.tool_wear import too_worn
from fmsctl.devices.layout import cart_of, forklift_of
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import TOLERANCE
from fmsctl.plant.stations import LOAD, RACK

# How much further behind, as a share of its target, a part must be to go before one that saves handling.
OPEN_CONTAINER_WORTH = 0.15
FREED_FIXTURE_WORTH = 0.1
LEAD, LONG_LEAD = 2, 6
LASTR = True
PRESSED = True


class Choice(NamedTuple):
    operation: str
    pallet: Pallet
    pieces: int


def release_parts(board: Board, work: Workload, machines: Sequence[str]) -> None:
    """One face for each of these machines. The rule `filling` adds the other faces."""
    put_in(board, work, _choices(board, work, machines))


def _choices(
    board: Board, work: Workload, machines: Sequence[str]
) -> Iterator[tuple[str, list[str], Choice]]:
    for machine in machines:
        if (
            board.plant.calendar.attended
            and board.minutes_to_finish(machine)
            and board.state.attendance.minutes_alone
        ):
            continue
        if not board.attended and (worn := _worn_for_what_is_loaded(board, work, machine)):
            board.wait_for_people(machine, f"replace {worn}")
        elif work.runs_out(machine):
            board.wait(machine, *_why_no_work(board, work, machine))
        elif not board.attended:
            board.wait_for_people(machine, "load a pallet")
        elif choice := _choose(board, work, machine, stations := load_stations(board, machine)):
            yield machine, stations, choice


def put_in(board: Board, work: Workload, wanted: Iterable[tuple[str, list[str], Choice]]) -> None:
    """Each choice is for a machine, at one of some stations. It is acted on before the next is made."""
    chosen: dict[str, list[Choice]] = defaultdict(list)  # By the cell of their containers.
    for machine, stations, choice in wanted:
        work.release(choice.operation, choice.pieces)
        chosen[_bay_cell(board, stations)].append(choice)
        _put_in(board, machine, stations, choice)

    def worth(part: str) -> float:
        step, share_left = work.urgency(board.plant.routes.get(part, [part])[0])
        return share_left - step

    # Containers come last, so that none leaves that a less urgent machine has just counted on.
    for cell, choices in chosen.items():
        bays = [
            (board.plant.operations[name].part, containers.bay_for(board, cell, name, pieces))
            for name, _, pieces in choices
        ]
        for part in (part for part, bay in bays if bay is None):
            containers.bring(board, cell, part, [kept for kept, bay in bays if bay], worth)


def _worn_for_what_is_loaded(board: Board, work: Workload, machine: str) -> str:
    """A tool that keeps the machine from a pallet in the rack."""
    for pallet in board.at(RACK):
        if pallet.step == Step.CUT and is_enough(board.plant, work.now[machine], pallet.to_cut):
            for _, placed in too_worn(board.state, machine, pallet.to_cut):
                return placed.tool
    return ""


def _why_no_work(board: Board, work: Workload, machine: str) -> tuple[Cause, str]:
    plant, operations = board.plant, work.later[machine].operations
    if board.state.tooling[machine].unapproved is not None:
        return Cause.APPROVAL, "its re-tooling waits for approval"
    if missing := sorted(board.state.no_castings & {plant.operations[name].part for name in operations}):
        return Cause.NO_CASTINGS, f"there are no castings for {', '.join(missing)}"
    if later := next((name for name in operations if name in work.to_load), None):
        return Cause.EARLIER_OPERATION, f"{later} waits for pieces from {plant.operation_before[later]}"
    return (
        Cause.NO_WORK,
        "no work left that it has the tools for" if work.to_load else "no work left for today",
    )


def load_stations(board: Board, machine: str) -> list[str]:
    """Those that its cart reaches. If they or their forklift are down, the others, by way of the rack."""
    plant, devices = board.plant, board.state.devices
    everywhere = sorted(plant.stations_of(LOAD), key=lambda name: not reaches(board, machine, name))

    def works(name: str) -> bool:
        return not (
            devices[name].down or (board.cell_of(name) and devices[cart_of(board.cell_of(name))].down)
        )

    def has_castings(name: str) -> bool:
        return not (plant.bay_cells and devices[forklift_of(plant.stations[name].bay_cell)].down)

    able = everywhere
    if board.unusable:
        working = list(filter(works, everywhere))
        able = list(filter(has_castings, working)) or working or everywhere
    near, cell = reaches(board, machine, able[0]), _bay_cell(board, able)
    return [
        name
        for name in able
        if reaches(board, machine, name) == near
        and not (plant.bay_cells and _bay_cell(board, [name]) != cell)
    ]


def _bay_cell(board: Board, stations: Sequence[str]) -> str:
    return board.plant.stations[stations[0]].bay_cell


def _choose(board: Board, work: Workload, machine: str, stations: Sequence[str]) -> Choice | None:
    plant, cell = board.plant, _bay_cell(board, stations)
    pressure = {name: work.pressure(name) for name in work.later[machine].operations if name in work.ready}
    most, left = max(pressure.values()), board.minutes_to_finish(machine)
    fetching = plant.minutes.container_change * plant.castings.containers
    handling = fetching + max(handling_of(plant, name).before_cut for name in pressure)
    if (early := left - (LEAD if work.pallets_are_scarce else LONG_LEAD) * handling) > TOLERANCE:
        board.wake_by(board.now + early)
        return None
    if not most and board.plan_pending and work.stranded:
        return None
    tooled = board.state.tooling[machine]
    if tooled.to_load and any(work.pressure(n) > most for n in tooled.planned.operations if n in work.ready):
        if left or board.being_tooled(machine):
            return None
    hurried = left < handling or not board.usable(forklift_of(cell))
    # While there is time, a fixture may yet come free for what is most pressing.
    time_in_hand = 0 if hurried or plant.calendar.attended else left - handling - plant.minutes.cart_move
    wanted = [name for name in pressure if pressure[name] == most or time_in_hand < TOLERANCE]
    fixtures = free_fixtures(board, stations)
    choices = [
        Choice(name, fixtures[plant.setups[name]], containers.most_from_one(board, name, pieces))
        for name in wanted
        if plant.setups[name] in fixtures and (pieces := work.most_that_fit(machine, name, {}))
    ]
    if not choices:
        if len(wanted) < len(pressure):
            board.wake_by(board.now + time_in_hand)
        fixture, setup = plant.setups[max(wanted, key=pressure.__getitem__)]
        lacking = f"{fixture} on setup {setup}" if setup else fixture
        board.wait(machine, Cause.NO_FIXTURE, f"no free {lacking}")
        return None
    if len(choices) == 1:
        return choices[0]
    arriving = containers.arriving(board, cell)

    to_go = board.state.requirements.periods[0].end - board.now - left
    due_cycles = {
        c.operation: plant.cutting_minutes({c.operation: c.pieces})
        + handling_of(plant, c.operation).after_cut
        for c in choices
        if pressure[c.operation]
    }
    last_round = LASTR and to_go < sum(sorted(due_cycles.values())[-2:]) + handling

    def preference(choice: Choice) -> tuple[int, int, float, bool, int, float]:
        name, pallet, pieces = choice
        at_hand = containers.bay_for(board, cell, name, pieces) is not None
        delay = 0 if at_hand else 1 if plant.operations[name].part == arriving else 2
        freed = pallet.place != RACK or pallet.name in board.busy
        step, share_left = work.urgency(name)
        worth = share_left + OPEN_CONTAINER_WORTH * (delay < 2) + FREED_FIXTURE_WORTH * freed
        fits = due_cycles.get(name, 0) if last_round and due_cycles.get(name, 0) < to_go else 0
        return (
            (PRESSED and not pressure[name]) * 9 + delay * hurried,
            -pressure[name],
            -fits,
            not work.falls_to(machine, name),
            step,
            -worth,
        )

    return min(choices, key=preference)


def free_fixtures(board: Board, stations: Sequence[str]) -> dict[Holder, Pallet]:
    """For each fixture type and setup, the empty pallet nearest to these load stations."""
    coming, free = [board.inbound[name] for name in stations if name in board.inbound], {}

    def is_free(pallet: Pallet) -> bool:
        return pallet.name not in board.claimed and (pallet.name not in board.busy or pallet in coming)

    for holder, pallets in board.empty_in_rack.items():
        if pallet := next(filter(is_free, pallets), None):
            free[holder] = pallet
    for pallet in [*coming, *(pallet for name in reversed(stations) for pallet in board.at(name))]:
        if pallet.is_empty and not pallet.out_of_service and is_free(pallet):
            free |= dict.fromkeys(board.holders(pallet), pallet)
    return free


def _put_in(board: Board, machine: str, stations: Sequence[str], choice: Choice) -> None:
    (operation, pallet, pieces), cell = choice, _bay_cell(board, stations)
    bay = containers.bay_for(board, cell, operation, pieces)
    # While its castings are fetched, an empty pallet must not block the station, or get another setup there.
    if bay is None and pallet.place in board.plant.setup_stations:
        move(board, pallet, RACK)
    if bay is not None or pallet.place in (RACK, *board.plant.setup_stations):
        board.claimed.add(pallet.name)
    there = pallet.place in stations and at_rest(board, pallet)
    if bay is None:
        part = board.plant.operations[operation].part
        board.wait(machine, Cause.NO_CASTINGS, f"a container of {part} is needed in cell {cell}")
    elif there and board.free(pallet.place) and bay not in containers.in_use(board, cell):
        face = board.holders(pallet)[board.plant.setups[operation]]
        start_load(board, pallet, face, operation, pieces, bay)
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {operation}")
    elif any(board.inbound.get(name) is pallet for name in stations) or (
        not (there and board.usable(pallet.place)) and any(move(board, pallet, name) for name in stations)
    ):
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is being fetched for {operation}")
    else:
        board.wait(machine, Cause.LOAD_STATION, f"{operation} waits for {' or '.join(stations)} and its cart")
