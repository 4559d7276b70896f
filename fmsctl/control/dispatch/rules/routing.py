"""A pallet that has been cut goes on to its next step, at any station of that kind."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.sequence import unloading_step
from fmsctl.control.dispatch.transport import has_room, move, reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import LOAD, RACK

_OFF_THE_PALLET = frozenset({Step.UNLOAD, Step.SCRAP})


def route_pallets(board: Board, work: Workload) -> None:
    """From the end of the route backwards, so that each move makes room for the next."""

    def urgency(pallet: Pallet) -> tuple[int, bool, float, float]:
        """The rack is in nobody's way. Of the machines, first the one that needs its buffer soonest."""
        steps = 0 if pallet.step == Step.SCRAP else max(len(load.steps) for load in pallet.loads.values())
        awaited = unloading_step(board, work, pallet) if work.night_step >= 0 and board.attended else 0
        return steps, pallet.place == RACK, awaited, board.minutes_to_finish(pallet.place)

    if not (board.machined and board.carts_free()):
        return
    # Many may wait for the same few stations, as in the morning. Only those with room need an order.
    full: set[str] = set()
    waiting = []
    for pallet in board.machined:
        if pallet.loads and pallet.name not in board.busy and pallet.name not in board.claimed:
            for place in board.kept(next_places, pallet.place, pallet.step):
                if place not in full and has_room(board, place):
                    waiting.append(pallet)
                    break
                full.add(place)
                if place not in board.decision.awaited:
                    move(board, pallet, place)  # It only notes that a cart waits for room there.
    if len(waiting) > 1:
        waiting.sort(key=urgency)
    for pallet in waiting:
        for place in board.kept(next_places, pallet.place, pallet.step):
            if move(board, pallet, place):
                break


def next_places(board: Board, place: str, step: str) -> list[str]:
    """The stations for that step which a cart reaches from here. The way to any other is by the rack."""
    stations = board.plant.stations_of(kind_for(step))
    return [name for name in stations if reaches(board, place, name)] or [RACK] * bool(stations)


def kind_for(step: str) -> str:
    """Of station."""
    return LOAD if step in _OFF_THE_PALLET else step
