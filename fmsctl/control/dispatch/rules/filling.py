"""A pallet that has been loaded on one face gets work on its other faces too, before it leaves."""

from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.loading import start_load
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.sequence import When, loaded_step, night_has_room, when_of
from fmsctl.control.dispatch.transport import at_rest
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import LOAD


class Fill(NamedTuple):
    face: int
    operation: str
    pieces: int
    bay: int


def fill_faces(board: Board, work: Workload) -> None:
    for station in board.plant.stations_of(LOAD):
        for pallet in board.at(station):
            wanted = pallet.step == Step.CUT and not pallet.out_of_service and board.unspoken_for(pallet)
            free = wanted and at_rest(board, pallet) and board.free(station)
            if free and (fill := best_fill(board, work, pallet, station)):
                work.release(fill.operation, fill.pieces)
                start_load(board, pallet, *fill)


def best_fill(board: Board, work: Workload, pallet: Pallet, station: str) -> Fill | None:
    """One cycle cuts every face, so some machine must be able to cut all of them together."""
    plant, beside = board.plant, pallet.to_cut
    if len(pallet.loads) >= len(plant.faces[pallet.name]) or not beside:
        return None
    cell = plant.stations[station].bay_cell
    machines = [m for m in work.machines if work.can_cut(m, beside, work.later[m])]
    options = []
    for face, fixtures in enumerate(plant.faces[pallet.name], start=1):
        for name in work.ready if face not in pallet.loads else ():
            fixture, setup = plant.setups[name]
            if (
                fixture in fixtures
                and setup == pallet.setup(face)
                and _belongs_with(board, work, pallet, name)
            ):
                counts = [work.most_that_fit(machine, name, beside) for machine in machines]
                pieces = containers.most_from_one(board, name, max(counts, default=0))
                bay = containers.bay_for(board, cell, name, pieces)
                if pieces and bay is not None and bay not in containers.in_use(board, cell):
                    pressure, step, share_left = work.need(name)
                    narrows = not all(counts)
                    rank = narrows, -pressure, step, -share_left
                    options.append((rank, Fill(face, name, pieces, bay)))
    return min(options)[1] if options else None


def _belongs_with(board: Board, work: Workload, pallet: Pallet, operation: str) -> bool:
    """The day's pallets get only the day's work. The night's get later work too, if the night has room."""
    when = when_of(work, loaded_step(work, pallet))
    return when_of(work, work.need(operation).step) <= when or (
        when is When.TONIGHT and night_has_room(board, work)
    )
