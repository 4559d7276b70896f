"""How a rule moves a pallet. A move reserves its destination first, and the rack always has room."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.state.commands import Work
from fmsctl.control.state.pallets import Pallet
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import cart_of
from fmsctl.plant.stations import RACK

# By how many pallets a machine holds: the sensors that must be clear for a cart to set one down,
ENTRANCES = {1: ("pallet_on_table",), 2: ("pallet_in", "pallet_out"), 3: ("pallet_in",)}
# and those from which a cart can take one.
EXITS = {1: ("pallet_on_table",), 2: ("pallet_in", "pallet_out"), 3: ("pallet_in", "pallet_out")}


def has_room(board: Board, place: str) -> bool:
    """Both our records and the place's own sensor must say so: either can lag behind the other."""
    if place == RACK:
        return board.usable(RACK)
    if not board.is_open(place) or place in board.inbound:
        return False
    if not (machine := board.plant.machines.get(place)):
        return not (board.at(place) or board.shows(place, "pallet_here"))
    turning = place in board.commands and board.commands[place].action is Action.PASS_OUT
    if turning or board.queued_at(place) or len(board.at(place)) >= machine.pallets:
        return False
    # One that was scrapped on its way here is not queued, but it takes the entrance all the same.
    if any(load.uncut for p in board.at(place) if p.name not in board.busy for load in p.loads.values()):
        return False
    return not any(board.shows(place, sensor) for sensor in ENTRANCES[machine.pallets])


def at_rest(board: Board, pallet: Pallet) -> bool:
    """No command has the pallet, and it shows where a cart or a station can take it."""
    name, place, state = pallet.name, pallet.place, board.state
    if name in board.busy or place not in state.layout or state.devices[place].offline:
        return False
    if place == RACK:
        return pallet.vouched or RACK in state.without_plc or name in state.devices[RACK].table("pallets")
    if pallet.vouched and place not in state.without_plc:
        return True
    machine = board.plant.machines.get(place)
    return any(
        board.shows(place, s) == name for s in (EXITS[machine.pallets] if machine else ["pallet_here"])
    )


def reaches(board: Board, place: str, other: str) -> bool:
    """One cart serves both."""
    here, there = board.cell_of(place), board.cell_of(other)
    return not here or not there or here == there


def move(board: Board, pallet: Pallet, destination: str) -> bool:
    """Send a cart if one is free and there is room. Between two cells, a pallet goes by the rack."""
    if not at_rest(board, pallet):
        return False
    cell = board.cell_of(pallet.place) or board.cell_of(destination)
    if not reaches(board, pallet.place, destination):
        destination = RACK
    for cart in map(cart_of, [cell] if cell else board.plant.cells):
        if board.free(cart) and not board.shows(cart, "pallet_here"):
            if not has_room(board, destination):
                board.decision.awaited.add(destination)
                return False
            work = Work(board.plant.minutes.cart_move)
            board.issue(
                cart, Action.MOVE, work, pallet=pallet.name, source=pallet.place, destination=destination
            )
            return True
    return False
