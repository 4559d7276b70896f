"""How many pieces have had each operation, or are on their way to it."""

from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.state.pallets import Load
from fmsctl.devices.kinds import Action


class Counts(NamedTuple):
    secured: dict[str, int]  # Pieces that have had the operation, or are in its cycle now.
    uncut: dict[str, int]  # Loaded, or being loaded, and not yet begun.


def count_pieces(board: Board) -> Counts:
    state, plant = board.state, board.plant
    latest = dict(state.stock)
    for name, serials in state.waiting.items():
        latest[name] = len(serials)
    uncut: dict[str, int] = {}
    trapped = []
    operations, before, cut = plant.operations, plant.operation_before, Action.CUT
    for pallet in board.pallets:
        for load in pallet.loads.values() if pallet.loads else ():
            if (good := load.good) and (done := load.operation) in operations:
                if pallet.name in board.trapped:
                    trapped.append(load)
                elif load.uncut and not (pallet.name in board.busy and board.busy[pallet.name].action is cut):
                    uncut[done] = uncut.get(done, 0) + good
                    done = before.get(done, "")
                if done:
                    latest[done] = latest.get(done, 0) + good
    counts = Counts(plant.operations_done(latest), uncut)
    if trapped:
        _make_again(board, trapped, counts)
    return counts


def _make_again(board: Board, trapped: list[Load], counts: Counts) -> None:
    """Trapped pieces may stay so for long, so others are made: at most one extra face for each machine."""
    plant, (secured, uncut), required = board.plant, counts, board.state.requirements.all
    surplus = {
        name: over
        for name in (secured.keys() | uncut.keys()) & plant.operations.keys()
        if (over := secured.get(name, 0) + uncut.get(name, 0) - required.get(name, 0)) > 0
    }
    room = len(plant.machines) - sum(n / plant.operations[name].per_face for name, n in surplus.items())
    for load in trapped:
        again = min(load.good, surplus.get(load.operation, 0))  # These have been made again already.
        surplus[load.operation] = surplus.get(load.operation, 0) - again
        if again < load.good and (room := room - 1) >= 0:
            again = load.good
        name = load.operation
        while name:
            secured[name] -= again
            name = plant.operation_before.get(name, "")
