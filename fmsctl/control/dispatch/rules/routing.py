"""A pallet that has been cut goes on to its next step, at any station of that kind."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.sequence import unloading_step
from fmsctl.control.dispatch.transport import at_rest, has_room, move, next_leg, reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import LOAD, RACK

_OFF_THE_PALLET = frozenset({Step.UNLOAD, Step.SCRAP})


def route_pallets(board: Board, work: Workload) -> None:
    """From the end of the route backwards, so that each move makes room for the next."""

    def urgency(pallet: Pallet) -> tuple[int, int, float, float]:
        """Pallets in the rack block nothing, but a queue there must move. It moves in the order of loading.

        Among pallets at machines, the first is the one whose machine needs its buffer soonest.
        """
        awaited = unloading_step(board, work, pallet) if work.night_step >= 0 and board.attended else 0
        if pallet.place != RACK:
            return pallet.steps_left, 0, awaited, board.minutes_to_finish(pallet.place)
        is_queue = pallet.step in queues and work.night_step < 0
        return pallet.steps_left, -1 if is_queue else 1, awaited, pallet.first_serial

    if not (board.machined and board.carts_free()):
        return
    # Many may wait in the rack for the same few stations, as in the morning. So each step is tried once.
    has_vacancy: dict[str, bool] = {}
    queues: set[str] = set()  # The steps for which several wait there.
    waiting = []
    for pallet in board.machined:
        in_rack = pallet.place == RACK
        can_go = has_vacancy.get(pallet.step) if in_rack else None
        if can_go is False or pallet.name in board.busy or pallet.name in board.claimed or not pallet.loads:
            continue
        if goes := can_go or _has_vacancy(board, pallet):
            waiting.append(pallet)
        if can_go:
            queues.add(pallet.step)
        if in_rack:
            has_vacancy[pallet.step] = goes
    if len(waiting) > 1:
        waiting.sort(key=urgency)
    for pallet in waiting:
        if has_vacancy.get(pallet.step, True) or pallet.place != RACK:
            for place in board.kept(next_places, pallet.place, pallet.step):
                if move(board, pallet, place):
                    break
            else:
                has_vacancy[pallet.step] = pallet.place != RACK or not at_rest(board, pallet)


def _has_vacancy(board: Board, pallet: Pallet) -> bool:
    for place in board.kept(next_places, pallet.place, pallet.step):
        if has_room(board, place):
            return True
        board.held_up.add(board.kept(next_leg, pallet.place, place))
    return False


def next_places(board: Board, place: str, step: str) -> list[str]:
    """The stations for that step which a cart reaches from here. The way to any other is by the rack."""
    stations = board.plant.stations_of(kind_for(step))
    return [name for name in stations if reaches(board, place, name)] or [RACK] * bool(stations)


def kind_for(step: str) -> str:
    """The kind of station that does this step."""
    return LOAD if step in _OFF_THE_PALLET else step
