"""Parts go in for the machines that need them: a pallet is fetched, and its castings, and it is loaded."""

from collections.abc import Container, Iterable, Iterator, Sequence

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.bottlenecks import held_back
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.dispatch.loading import start_load
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.rules.part_choice import Choice, choose, notice_for
from fmsctl.control.dispatch.transport import at_rest, move, reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.tool_wear import too_worn
from fmsctl.devices.layout import cart_of, forklift_of
from fmsctl.plant.model import TOLERANCE
from fmsctl.plant.stations import LOAD, RACK


def release_parts(board: Board, work: Workload, machines: Sequence[str]) -> None:
    """One face for each of these machines. The rule `filling` adds the other faces."""
    if machines:
        put_in(board, work, _choices(board, work, machines))


def _choices(
    board: Board, work: Workload, machines: Sequence[str]
) -> Iterator[tuple[str, list[str], Choice]]:
    without_work, held = work.kept(_reasons_for_no_work), None
    for machine in machines:
        if board.state.attendance.minutes_alone and board.minutes_to_finish(machine):
            continue  # The rule `loading_ahead` loads for this machine.
        if not board.attended and (worn := _worn_for_what_is_loaded(board, work, machine)):
            board.wait_for_people(machine, f"replace {worn}")
        elif machine in without_work:
            board.wait(machine, *without_work[machine])
        elif _can_be_put_off(board, machine, stations := board.kept(load_stations, machine)):
            continue
        elif work.runs_out(machine):  # The rest is promised to other machines.
            board.wait(machine, *_why_no_work(board, work, machine))
        elif not board.attended:
            board.wait_for_people(machine, "load a pallet")
        else:
            held = held_back(board, work) if held is None else held
            if held and (first := _only_held_work(work, machine, held)):
                text = f"{first} must wait: more urgent work needs {held[first]}"
                board.wait(machine, Cause.BOTTLENECK, text)
            elif choice := choose(board, work, machine, stations, held):
                yield machine, stations, choice


def _only_held_work(work: Workload, machine: str, held: Container[str]) -> str:
    """One of its operations, if all that are ready are held back."""
    first = ""
    for name in work.later[machine].operations:
        if name in work.ready:
            if name not in held:
                return ""
            first = first or name
    return first


def _can_be_put_off(board: Board, machine: str, stations: Sequence[str]) -> bool:
    """No station can begin on the machine's next part now, and there is still time to spare."""
    for name in stations:
        if name not in board.commands and name not in board.inbound:
            there, cell = board.at(name), board.cell_of(name) or board.cell_of(machine)
            if there[0].is_empty if there else cart_of(cell) not in board.commands:
                return False
    if (spare_minutes := board.minutes_to_finish(machine) - board.kept(_longest_notice)) <= TOLERANCE:
        return False
    board.wake_by(board.now + spare_minutes)
    return True


def _longest_notice(board: Board) -> float:
    return max(notice_for(board.plant, name) for name in board.plant.operations)


def put_in(board: Board, work: Workload, wanted: Iterable[tuple[str, list[str], Choice]]) -> None:
    """Each choice is for a machine, at one of some stations. It is acted on before the next is made."""
    lacking = []
    for machine, stations, choice in wanted:
        cell, part = _bay_cell(board, stations), board.plant.operations[choice.operation].part
        bay = containers.bay_for(board, cell, choice.operation, choice.pieces)
        work.release(choice.operation, choice.pieces)
        _put_in(board, machine, stations, choice, bay)
        if bay is None:
            lacking.append((cell, part))
        elif bay:
            board.counted_on.setdefault(cell, set()).add(part)

    def worth(part: str) -> float:
        _, step, share_left = work.need(board.plant.routes.get(part, [part])[0])
        return share_left - step

    # Containers come last, so that none leaves that a less urgent machine has just counted on.
    for cell, part in lacking:
        containers.bring(board, cell, part, board.counted_on.get(cell, ()), worth)


def _worn_for_what_is_loaded(board: Board, work: Workload, machine: str) -> str:
    """A tool that keeps the machine from a pallet in the rack."""
    for pallet in board.uncut:
        if pallet.place == RACK and is_enough(board.plant, work.now[machine], pallet.to_cut):
            for _, placed in too_worn(board.state, machine, pallet.to_cut):
                return placed.tool
    return ""


def _reasons_for_no_work(board: Board, work: Workload) -> dict[str, tuple[Cause, str]]:
    return {m: _why_no_work(board, work, m) for m in work.machines if work.runs_out(m)}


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
    """The stations that its cart reaches. If they or their forklift are down: the others, via the rack."""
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


def _put_in(board: Board, machine: str, stations: Sequence[str], choice: Choice, bay: int | None) -> None:
    (operation, pallet, pieces), cell = choice, _bay_cell(board, stations)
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
