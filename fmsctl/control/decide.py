"""What to do now. Reads the state, and changes nothing."""

from fmsctl.control.board import Board, Decision
from fmsctl.control.rules import (
    feeding,
    finishing,
    operations,
    parking,
    part_input,
    replanning,
    setups,
    standstill,
    tooling,
)
from fmsctl.control.state import State
from fmsctl.control.workload import Workload


def decide(state: State, now: float) -> Decision:
    """An earlier rule has first call on the carts and stations, and its reason for a wait stands."""
    board = Board(state, now)
    work = Workload(board)
    replanning.request_plan(board, work)
    standstill.explain(board)
    if board.on_shift:
        tooling.change_tools(board, work)
        operations.start_operations(board, work)
        unfed = feeding.feed_machines(board, work)
        finishing.move_finished_parts(board)
        part_input.release_parts(board, work, unfed)
        setups.phase_setups(board, work)
        parking.clear_stations(board, work)
    return board.decision
