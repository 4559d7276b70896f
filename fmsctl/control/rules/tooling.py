"""The plan becomes tool changes. The plant has one tool setter, who never works during a cycle."""

from fmsctl.control.board import Board, Cause
from fmsctl.control.workload import Workload
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of


def change_tools(board: Board, work: Workload) -> None:
    state = board.state
    setter_busy = any(map(board.being_tooled, board.plant.machines))
    # A plan that is being made starts from the magazines as they were, so leave them so.
    if not (setter_busy or board.plan_pending):
        # Finish one machine before the next, so that only one stands.
        for machine in sorted(work.machines, key=lambda machine: magazine_of(machine) != state.last_tooled):
            if _can_stop(board, work, machine) and (change := _next_change(board, machine)):
                action, tool = change
                board.issue(magazine_of(machine), action, tool=tool)
                break
    for machine in work.machines:
        if board.being_tooled(machine) and state.plan:
            left = len(state.plan.tools.get(machine, frozenset()) ^ state.tools_in(machine))
            board.wait(machine, Cause.TOOL_CHANGE, f"changing tools, {left} to go")


def _can_stop(board: Board, work: Workload, machine: str) -> bool:
    """It is between cycles, and its queued pallet, if any, will not lose its tools."""
    if not (board.free(machine) and board.free(magazine_of(machine))):
        return False
    queued = board.queued_at(machine)
    return not queued or queued.part in work.cuts_later[machine] or queued.part not in work.cuts_now[machine]


def _next_change(board: Board, machine: str) -> tuple[Action, str] | None:
    """Load a tool if one can go in, else take one out. So a plan that is dropped midway has cost least."""
    state, plant = board.state, board.plant
    if state.plan is None or machine not in state.plan.premises.machines:
        return None
    held, wanted = state.tools_in(machine), state.plan.tools[machine]
    if held == wanted:
        return None
    room = plant.machines[machine].magazine_slots - plant.slots(held)
    for tool in sorted((wanted - held) & plant.tools.keys()):
        copies = plant.tools[tool].copies
        at_hand = copies is None or copies > sum(tool in state.tools_in(other) for other in plant.machines)
        if at_hand and plant.tools[tool].slots <= room:
            return Action.TOOL_IN, tool
    return (Action.TOOL_OUT, min(held - wanted)) if held - wanted else None
