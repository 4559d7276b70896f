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
        return RACK not in board.unusable
    if place in board.inbound or not (board.all_open or board.is_open(place)):
        return False
    if not (machine := board.plant.machines.get(place)):
        return not (board.at(place) or board.shows(place, "pallet_here"))
    there = board.at(place)
    turning = place in board.commands and board.commands[place].action is Action.PASS_OUT
    if turning or len(there) >= machine.pallets:
        return False
    # A pallet that was scrapped on its way here is not queued, but it still blocks the entrance.
    for pallet in there:
        if pallet.name not in board.busy and any(load.uncut for load in pallet.loads.values()):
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
    if not (machine := board.plant.machines.get(place)):
        return board.shows(place, "pallet_here") == name
    return name in [board.shows(place, sensor) for sensor in EXITS[machine.pallets]]


def reaches(board: Board, place: str, other: str) -> bool:
    """One cart serves both."""
    here, there = board.cell_of(place), board.cell_of(other)
    return not here or not there or here == there


def move(board: Board, pallet: Pallet, destination: str) -> bool:
    """Send a cart if one is free and there is room. Between two cells, a pallet goes by the rack."""
    carts, destination = board.kept(next_leg, pallet.place, destination)
    for cart in carts:
        if cart not in board.commands and board.free(cart) and not board.shows(cart, "pallet_here"):
            if not at_rest(board, pallet):
                return False
            if not has_room(board, destination):
                board.held_up.add((carts, destination))
                return False
            work = board.kept(_a_move)
            board.issue(
                cart, Action.MOVE, work, pallet=pallet.name, source=pallet.place, destination=destination
            )
            return True
    return False


def awaited_places(board: Board) -> set[str]:
    """At the end of a turn: the places to which a free cart would bring a pallet, once there is room."""
    return {place for carts, place in board.held_up if not all(map(board.commands.__contains__, carts))}


def next_leg(board: Board, source: str, destination: str) -> tuple[tuple[str, ...], str]:
    """The carts that could make the next move, and where that move ends."""
    cell = board.cell_of(source) or board.cell_of(destination)
    carts = tuple(map(cart_of, [cell] if cell else board.plant.cells))
    return carts, destination if reaches(board, source, destination) else RACK


def _a_move(board: Board) -> Work:
    return Work(board.plant.minutes.cart_move)
