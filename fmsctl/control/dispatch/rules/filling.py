"""A pallet that has been loaded on one face gets work on its other faces too, before it leaves."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.loading import start_load
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.transport import at_rest
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import LOAD


def fill_faces(board: Board, work: Workload) -> None:
    for station in board.plant.stations_of(LOAD) if board.plant.named_pallets else ():
        for pallet in board.at(station):
            wanted = pallet.step == Step.CUT and not pallet.out_of_service and board.unspoken_for(pallet)
            if wanted and at_rest(board, pallet) and board.free(station):
                _fill_one(board, work, pallet)


def _fill_one(board: Board, work: Workload, pallet: Pallet) -> None:
    """One cycle cuts every face, so some machine must be able to cut all of them together."""
    plant, beside = board.plant, pallet.to_cut
    cell = plant.stations[pallet.place].bay_cell
    machines = [m for m in work.machines if work.can_cut(m, beside, work.later[m])]
    options = []
    for face, fixtures in enumerate(plant.faces[pallet.name], start=1):
        for name in work.ready if face not in pallet.loads else ():
            fixture, setup = plant.setups[name]
            if fixture in fixtures and setup == pallet.setup(face):
                counts = [work.most_that_fit(machine, name, beside) for machine in machines]
                pieces = containers.most_from_one(board, name, max(counts, default=0))
                bay = containers.bay_for(board, cell, name, pieces)
                if pieces and bay is not None and bay not in containers.in_use(board, cell):
                    step, share_left = work.urgency(name)
                    narrows = not all(counts)
                    options.append(
                        ((narrows, -work.pressure(name), step, -share_left), face, name, pieces, bay)
                    )
    if options:
        _, face, name, pieces, bay = min(options)
        work.release(name, pieces)
        start_load(board, pallet, face, name, pieces, bay)
