"""A pallet that has been cut goes on to its next step, at any station of that kind."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.sequence import unloading_step
from fmsctl.control.dispatch.transport import has_room, move, reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import LOAD, RACK


def route_pallets(board: Board, work: Workload) -> None:
    """From the end of the route backwards, so that each move makes room for the next."""

    def urgency(pallet: Pallet) -> tuple[int, bool, float, float]:
        """The rack is in nobody's way. Of the machines, first the one that needs its buffer soonest."""
        steps = 0 if pallet.step == Step.SCRAP else max(len(load.steps) for load in pallet.loads.values())
        awaited = unloading_step(board, work, pallet) if work.night_step >= 0 and board.attended else 0
        return steps, pallet.place == RACK, awaited, board.minutes_to_finish(pallet.place)

    if not board.carts_free():
        return
    waiting = [pallet for pallet in board.machined if pallet.loads and board.unspoken_for(pallet)]
    if board.plant.calendar.attended:  # In the morning the rack is full of them.
        vacant = {station.kind for name, station in board.plant.stations.items() if has_room(board, name)}
        waiting = [pallet for pallet in waiting if pallet.place != RACK or kind_for(pallet.step) in vacant]
    if len(waiting) > 1:
        waiting.sort(key=urgency)
    for pallet in waiting:
        stations = board.plant.stations_of(kind_for(pallet.step))
        near = [name for name in stations if reaches(board, pallet.place, name)]
        for station in near or stations:
            if move(board, pallet, station):
                break


def kind_for(step: str) -> str:
    """Of station."""
    return LOAD if step in (Step.UNLOAD, Step.SCRAP) else step
