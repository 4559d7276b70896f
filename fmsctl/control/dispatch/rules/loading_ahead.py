"""While people are there, the rack is stocked in the plan's order: the day's work, and then the night's."""

import math
from collections.abc import Iterator

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.rules.filling import best_fill
from fmsctl.control.dispatch.rules.part_choice import Choice, free_fixtures
from fmsctl.control.dispatch.rules.part_input import load_stations, put_in
from fmsctl.control.dispatch.sequence import loaded_pallets, loaded_step, unloading_step
from fmsctl.control.dispatch.transport import move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.planning.capacity import round_minutes
from fmsctl.plant.stations import LOAD, RACK


def load_ahead(board: Board, work: Workload) -> None:
    if board.attended:
        put_in(board, work, _choices(board, work))


def _choices(board: Board, work: Workload) -> Iterator[tuple[str, list[str], Choice]]:
    """A vacant station gets whichever serves the earliest target: an unloading, a loading or a top-up."""
    stations = {
        name: board.inbound.get(name) or next(iter(board.at(name)), None)
        for name in board.plant.stations_of(LOAD)
    }
    for station, there in sorted(stations.items(), key=lambda item: not item[1]):
        if station in board.commands or not board.is_open(station):
            continue
        if there:
            found = there.is_empty and _best_load(board, work, station, there, math.inf)
        elif board.carts_free():
            first = _first_to_unload(board, work)
            found = _best_load(board, work, station, None, first)
            if _top_up(board, work, station, work.need(found[1].operation).step if found else first):
                continue
        else:
            continue
        if found:
            yield found[0], [station], found[1]


def _best_load(
    board: Board, work: Workload, station: str, there: Pallet | None, before: float
) -> tuple[str, Choice] | None:
    """The best load for a target earlier than `before`, with a machine that could cut it."""
    plant = board.plant
    fixtures = free_fixtures(board, [station], set() if there else set(plant.operations_on))
    names = [name for name in work.ready if plant.setups[name] in fixtures and work.need(name).step < before]

    queue = (
        [
            (loaded_step(work, p), plant.cutting_minutes(p.to_cut))
            for p in loaded_pallets(board)
            if plant.operations.keys() >= p.to_cut.keys()
        ]
        if names
        else []
    )
    cutting = sum(map(board.minutes_to_finish, work.machines))

    def rank(name: str) -> tuple[float, int, float]:
        step, row = work.need(name).step, plant.operations[name]
        minutes = row.minutes * min(row.per_face, work.ready[name])
        if step >= work.night_step:
            return step, 0, -minutes
        ahead = (cutting + sum(other for before, other in queue if before <= step)) / len(work.machines)
        if board.now + ahead + round_minutes(plant, name) > board.people_until:
            return work.night_step + 0.5, 0, -minutes  # It would keep its pallet from the night's work.
        return step, -plant.operations_to_go[name], -minutes

    machines = [
        m for m in work.machines if board.state.works_alone(m) and station in board.kept(load_stations, m)
    ]
    for name in sorted(names, key=rank) if machines else ():
        pieces, machine = max((work.most_that_fit(machine, name, {}), machine) for machine in machines)
        if pieces:
            return machine, Choice(
                name, fixtures[plant.setups[name]], containers.most_from_one(board, name, pieces)
            )
    return None


def _first_to_unload(board: Board, work: Workload) -> float:
    stations = board.plant.stations_of(LOAD)
    cut = (p for p in board.machined if p.step in (Step.UNLOAD, Step.SCRAP) and p.place not in stations)
    return min((unloading_step(board, work, p) for p in cut if board.unspoken_for(p)), default=math.inf)


def _top_up(board: Board, work: Workload, station: str, before: float) -> bool:
    """Fetch a loaded pallet that has an empty face, if there is now work for that face."""
    waiting = (p for p in board.uncut if p.place == RACK and board.unspoken_for(p) and not p.out_of_service)
    steps = {
        p.name: work.need(fill.operation).step
        for p in waiting
        if (fill := best_fill(board, work, p, station))
    }
    name = min(steps, key=steps.__getitem__, default="")
    return bool(name) and steps[name] < before and move(board, board.state.pallets[name], station)
