"""Cut parts go on to be washed, measured and unloaded."""

from fmsctl.control.board import Board
from fmsctl.control.state import Pallet, Step
from fmsctl.devices.layout import MEASURE, RACK, WASH, load_station_of


def move_finished_parts(board: Board) -> None:
    """From the end of the route backwards, so that each move makes room for the next."""
    load_stations = [load_station_of(cell) for cell in board.plant.cells]
    route = {Step.SCRAP: load_stations, Step.UNLOAD: load_stations, Step.MEASURE: [MEASURE], Step.WASH: [WASH]}

    def urgency(pallet: Pallet) -> tuple[bool, float]:
        """The rack is in nobody's way. Otherwise, first the machine that needs its buffer soonest."""
        return pallet.place == RACK, board.minutes_to_finish(pallet.place) if pallet.place in board.plant.machines else 0

    for step, places in route.items():
        waiting = [p for p in board.pallets if p.step is step and p.name not in board.claimed and p.name not in board.busy]
        for pallet in sorted(waiting, key=urgency):
            for place in places:
                if board.cell_of(pallet.place) in ("", board.cell_of(place)) or not board.cell_of(place):
                    if board.move(pallet, place):
                        break
