"""A cell has floor space for only a few containers of castings (paper §2, §4.4)."""

from collections.abc import Callable, Collection
from functools import lru_cache

from fmsctl.control.dispatch.board import Board
from fmsctl.control.state.commands import Work
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import forklift_of

NO_BAY = 0  # For pieces that come from no container.


def needs_container(board: Board, operation: str) -> bool:
    return board.plant.castings.containers and operation not in board.plant.operation_before


def most_from_one(board: Board, operation: str, count: int) -> int:
    """A face is loaded from one container."""
    return min(count, board.plant.castings.container_size) if needs_container(board, operation) else count


def open_bays(board: Board, cell: str) -> dict[int, tuple[str, int]]:
    """The part in each bay that castings can be taken from, and how many it has."""
    name = forklift_of(cell)
    forklift, command = board.state.devices[name], board.commands.get(name)
    if forklift.offline:
        return {}
    return _open_bays(
        forklift.table("parts"), forklift.table("castings"), command and command.arguments["bay"]
    )


@lru_cache(maxsize=256)
def _open_bays(
    parts: tuple[str, ...], counts: tuple[int, ...], changing: object
) -> dict[int, tuple[str, int]]:
    bays = enumerate(zip(parts, counts, strict=True), start=1)
    return {bay: (part, castings) for bay, (part, castings) in bays if castings and bay != changing}


def castings_at_hand(board: Board, cell: str) -> dict[str, int]:
    """By part: how many castings are in its fullest container."""
    if not board.plant.bay_cells:
        return {}
    return dict(sorted(open_bays(board, cell).values()))


def bay_for(board: Board, cell: str, operation: str, count: int) -> int | None:
    """None if a container must be brought first."""
    if not needs_container(board, operation):
        return NO_BAY
    part = board.plant.operations[operation].part
    for bay, (held, castings) in open_bays(board, cell).items():
        if held == part and castings >= count:
            return bay
    return None


def in_use(board: Board, cell: str) -> set[int | str]:
    """The bays that a load station is taking from."""
    forklift = forklift_of(cell)
    return {
        command.arguments["bay"] for command in board.commands.values() if command.work.forklift == forklift
    }


def arriving(board: Board, cell: str) -> str:
    command = board.commands.get(forklift_of(cell))
    return command.text("part") if command else ""


def bring(board: Board, cell: str, part: str, keep: Collection[str], worth: Callable[[str], float]) -> None:
    """Send the forklift. With no bay empty, the container of least `worth` leaves part-used."""
    if not board.free(forklift_of(cell)):
        return
    holding, taken = {bay: held for bay, (held, _) in open_bays(board, cell).items()}, in_use(board, cell)
    bays = [
        bay
        for bay in range(1, board.plant.castings.containers_per_cell + 1)
        if bay not in taken and holding.get(bay) not in keep
    ]
    if bays:
        bay = min(bays, key=lambda bay: worth(holding[bay]) if bay in holding else float("-inf"))
        board.issue(
            forklift_of(cell), Action.BRING, Work(board.plant.minutes.container_change), part=part, bay=bay
        )
