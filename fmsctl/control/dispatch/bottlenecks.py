"""If a station, the carts or the pallets are the limit, the work that the plan counts on goes first."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import PLANNED, Workload
from fmsctl.planning.capacity import Shared, busiest, round_minutes

# Other work waits only while the pieces on pallets would keep a bottleneck this busy. So it never stands.
FED = 0.8


def held_back(board: Board, work: Workload) -> dict[str, Shared]:
    """The operations that must not be loaded now, each with the bottleneck that has enough to do."""
    held: dict[str, Shared] = {}
    for one in board.kept(_bottlenecks):
        busy = sum(
            minutes * len(load.serials) / board.kept(_round, load.operation)
            for pallet in board.pallets
            if pallet.loads and pallet.name not in board.trapped
            for load in pallet.loads.values()
            if (minutes := one.minutes.get(load.operation))
        )
        if busy >= FED * one.count:
            using = [name for name in work.ready if name in one.minutes]
            others = [name for name in using if work.need(name).pressure < PLANNED]
            if len(others) < len(using):
                held |= dict.fromkeys(others, one)
    return held


def _bottlenecks(board: Board) -> list[Shared]:
    """With nights, the night plan shares them out."""
    state = board.state
    if state.attendance.minutes_alone:
        return []
    mixes = [state.requirements.due, *state.plan.targets[-1:]]
    return busiest(board.plant, sum(map(board.working, board.plant.machines)), mixes)


def _round(board: Board, operation: str) -> float:
    return round_minutes(board.plant, operation)
