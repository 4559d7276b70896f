"""While people are there, the rack is stocked in the plan's order: the day's work, and then the night's."""

import math
from collections.abc import Iterator

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.rules.filling import best_fill
from fmsctl.control.dispatch.rules.part_input import Choice, free_fixtures, load_stations, put_in
from fmsctl.control.dispatch.transport import move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Step
from fmsctl.plant.stations import LOAD, RACK


def load_ahead(board: Board, work: Workload) -> None:
    if board.attended and board.state.attendance.minutes_alone:
        put_in(board, work, _choices(board, work))


def _choices(board: Board, work: Workload) -> Iterator[tuple[str, list[str], Choice]]:
    plant = board.plant
    machines = [name for name in work.machines if not board.state.needs_a_person(name)]
    for station in sorted(
        plant.stations_of(LOAD), key=lambda name: not (board.at(name) or name in board.inbound)
    ):
        there = board.inbound.get(station) or next(iter(board.at(station)), None)
        if station in board.commands or not board.is_open(station):
            continue
        if there and (there.name in board.claimed or not there.is_empty):
            continue
        if not (there or board.carts_free()):
            continue
        fixtures = {h: p for h, p in free_fixtures(board, [station]).items() if there in (None, p)}
        first = math.inf if there else _first_to_unload(board, work)
        names = [
            name for name in work.ready if plant.setups[name] in fixtures and work.urgency(name)[0] < first
        ]
        able = [machine for machine in machines if station in load_stations(board, machine)]
        fitting = (
            (name, *max(((work.most_that_fit(m, name, {}), m) for m in able), default=(0, "")))
            for name in sorted(names, key=lambda name: _rank(board, work, name))
        )
        name, pieces, machine = next((fit for fit in fitting if fit[1]), ("", 0, ""))
        if not there and _top_up(board, work, station, work.urgency(name)[0] if name else first):
            continue
        if name:
            yield (
                machine,
                [station],
                Choice(name, fixtures[plant.setups[name]], containers.most_from_one(board, name, pieces)),
            )


def _first_to_unload(board: Board, work: Workload) -> float:
    stations = board.plant.stations_of(LOAD)
    cut = (p for p in board.pallets if p.step in (Step.UNLOAD, Step.SCRAP) and p.place not in stations)
    return min(
        (work.unloading_step(pallet) for pallet in cut if board.unspoken_for(pallet)), default=math.inf
    )


def _top_up(board: Board, work: Workload, station: str, before: float) -> bool:
    """Fetch a loaded pallet that has an empty face, if there is now work for that face."""
    waiting = (
        p for p in board.at(RACK) if p.step == Step.CUT and board.unspoken_for(p) and not p.out_of_service
    )
    steps = {
        p.name: work.urgency(fill.operation)[0]
        for p in waiting
        if (fill := best_fill(board, work, p, station))
    }
    name = min(steps, key=steps.__getitem__, default="")
    return bool(name) and steps[name] < before and move(board, board.state.pallets[name], station)


def _rank(board: Board, work: Workload, name: str) -> tuple[float, ...]:
    row = board.plant.operations[name]
    step, _ = work.urgency(name)
    route = board.plant.routes[row.part]
    minutes = row.minutes * min(row.per_face, work.ready[name])
    if step < work.night_step:
        return step, route.index(name) - len(route), -minutes
    return step, 0, -minutes
