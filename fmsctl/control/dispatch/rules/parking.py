"""A pallet that is in the way goes to the rack. The rack always has room, so nothing deadlocks."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Pallet, Step
from fmsctl.devices.layout import MEASURE, RACK, WASH


def clear_stations(board: Board, work: Workload) -> None:
    if not board.carts_free():
        return
    for pallet in board.pallets:
        if pallet.place != RACK and board.unspoken_for(pallet) and _in_the_way(board, work, pallet):
            board.move(pallet, RACK)


def _in_the_way(board: Board, work: Workload, pallet: Pallet) -> bool:
    if pallet.place in board.plant.machines:
        if pallet.step is Step.CUT:
            return pallet.part not in work.cuts_now.get(pallet.place, ())
        if pallet.step is Step.WASH:
            # It can wait for the wash until the next part is about to need the output buffer.
            soon = 3 * board.plant.minutes.cart_move
            behind = pallet.place in board.commands or board.shows(pallet.place, "pallet_on_table")
            return (
                bool(behind) and board.usable(pallet.place) and board.minutes_to_finish(pallet.place) < soon
            )
    if (pallet.place, pallet.step) == (WASH, Step.MEASURE):
        return not board.usable(MEASURE)
    if (pallet.place, pallet.step) == (MEASURE, Step.UNLOAD):
        return any(other.step is Step.MEASURE for other in board.at(WASH))
    return True
