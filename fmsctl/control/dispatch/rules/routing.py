"""Cut parts go on to be washed, measured and unloaded."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.state.model import Pallet, Step
from fmsctl.devices.layout import MEASURE, RACK, WASH, load_station_of

ORDER = (Step.SCRAP, Step.UNLOAD, Step.MEASURE, Step.WASH)


def move_finished_parts(board: Board) -> None:
    """From the end of the route backwards, so that each move makes room for the next."""

    def urgency(pallet: Pallet) -> tuple[int, bool, float]:
        """The rack is in nobody's way. Of the machines, first the one that needs its buffer soonest."""
        return ORDER.index(pallet.step), pallet.place == RACK, board.minutes_to_finish(pallet.place)

    if not board.carts_free():
        return
    waiting = [p for p in board.pallets if p.step in ORDER and board.unspoken_for(p)]
    for pallet in sorted(waiting, key=urgency):
        for place in _next_places(board, pallet):
            if board.move(pallet, place):
                break


def _next_places(board: Board, pallet: Pallet) -> list[str]:
    if pallet.step in (Step.WASH, Step.MEASURE):
        return [WASH if pallet.step is Step.WASH else MEASURE]
    here = board.cell_of(pallet.place)
    return [load_station_of(cell) for cell in board.plant.cells if here in ("", cell)]
