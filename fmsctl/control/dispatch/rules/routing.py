"""A pallet that has been cut goes on to its next step, at any station of that kind."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.transport import has_room, move, reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import LOAD, RACK


def route_pallets(board: Board, work: Workload) -> None:
    """From the end of the route backwards, so that each move makes room for the next."""

    def urgency(pallet: Pallet) -> tuple[int, bool, float, float]:
        """The rack is in nobody's way. Of the machines, first the one that needs its buffer soonest."""
        steps = 0 if pallet.step == Step.SCRAP else max(len(load.steps) for load in pallet.loads.values())
        awaited = work.unloading_step(pallet) if work.night_step >= 0 and board.attended else 0
        return steps, pallet.place == RACK, awaited, board.minutes_to_finish(pallet.place)

    if not board.carts_free():
        return
    vacant = {s.kind for name, s in board.plant.stations.items() if has_room(board, name)}
    waiting = [p for p in board.pallets if p.loads and p.is_machined and board.unspoken_for(p)]
    if board.plant.calendar.attended:
        waiting = [p for p in waiting if p.place != RACK or kind_for(p.step) in vacant]
    for pallet in sorted(waiting, key=urgency):
        stations = board.plant.stations_of(kind_for(pallet.step))
        near = [name for name in stations if reaches(board, pallet.place, name)]
        for station in near or stations:
            if move(board, pallet, station):
                break


def kind_for(step: str) -> str:
    """Of station."""
    return LOAD if step in (Step.UNLOAD, Step.SCRAP) else step
