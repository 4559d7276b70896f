"""A cell has floor space for only a few containers of castings (paper §2, §4.4)."""

from collections.abc import Callable, Collection

from fmsctl.control.dispatch.board import Board
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import forklift_of, load_station_of


def open_bays(board: Board, cell: str) -> dict[int, str]:
    """The part in each bay that a casting can be taken from now."""
    forklift = board.state.devices[forklift_of(cell)]
    if forklift.offline:
        return {}
    bays = enumerate(zip(forklift.table("parts"), forklift.table("castings"), strict=True), start=1)
    return {
        bay: part for bay, (part, castings) in bays if castings and bay != _bay_of(board, forklift_of(cell))
    }


def arriving(board: Board, cell: str) -> str:
    command = board.commands.get(forklift_of(cell))
    return command.text("part") if command else ""


def bring(board: Board, cell: str, part: str, keep: Collection[str], worth: Callable[[str], float]) -> None:
    """Send the forklift. With no bay empty, the container of least `worth` leaves part-used."""
    if not board.free(forklift_of(cell)):
        return
    holding = open_bays(board, cell)
    bays = [
        bay
        for bay in range(1, board.plant.castings.containers_per_cell + 1)
        if bay != _bay_of(board, load_station_of(cell)) and holding.get(bay) not in keep
    ]
    if bays:
        bay = min(bays, key=lambda bay: worth(holding[bay]) if bay in holding else float("-inf"))
        board.issue(forklift_of(cell), Action.BRING, part=part, bay=bay)


def _bay_of(board: Board, device: str) -> int | str | None:
    command = board.commands.get(device)
    return command.arguments.get("bay") if command else None
