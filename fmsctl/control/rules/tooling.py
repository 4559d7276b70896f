"""The plan becomes tool changes. The plant has one tool setter, who never works during a cycle."""

from functools import lru_cache

from fmsctl.control.board import Board, Cause
from fmsctl.control.workload import Workload
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import Magazine, Pocketed, tools_of


def change_tools(board: Board, work: Workload) -> None:
    state = board.state
    setter_busy = any(map(board.being_tooled, board.plant.machines))
    # A plan that is being made starts from the magazines as they were, so leave them so.
    if not (setter_busy or board.plan_pending):
        # Finish one machine before the next, so that only one stands.
        for machine in sorted(work.machines, key=lambda machine: magazine_of(machine) != state.last_tooled):
            if _can_stop(board, work, machine) and (change := _next_change(board, machine)):
                action, (pocket, tool) = change
                board.issue(magazine_of(machine), action, tool=tool, pocket=pocket)
                break
    for machine in work.machines:
        if board.being_tooled(machine) and state.plan:
            left = sum(map(len, _to_do(state.magazine(machine), state.plan.magazines.get(machine, ()))))
            board.wait(machine, Cause.TOOL_CHANGE, f"changing tools, {left} to go")


def _can_stop(board: Board, work: Workload, machine: str) -> bool:
    """It is between cycles, and its queued pallet, if any, will not lose its tools."""
    if not (board.free(machine) and board.free(magazine_of(machine))):
        return False
    queued = board.queued_at(machine)
    return not queued or queued.part in work.cuts_later[machine] or queued.part not in work.cuts_now[machine]


def _next_change(board: Board, machine: str) -> tuple[Action, Pocketed] | None:
    """Load a tool if one can go in, else take one out. So a plan that is dropped midway has cost least."""
    state, plant = board.state, board.plant
    if state.plan is None or machine not in state.plan.premises.machines:
        return None
    held = state.magazine(machine)
    to_load, to_take_out = _to_do(held, state.plan.magazines[machine])
    if not (to_load or to_take_out):
        return None
    room = plant.machines[machine].magazine_slots - plant.slots(tool for _, tool in held)
    taken = {pocket for placed in held for pocket in plant.pockets(placed)}
    in_use = tools_of(placed for other in plant.machines for placed in state.magazine(other))
    for placed in to_load:
        if (tool := plant.tools.get(placed.tool)) and not any(placed.tool == out.tool for out in to_take_out):
            at_hand = tool.copies is None or tool.copies > in_use[placed.tool]
            if (
                at_hand
                and tool.slots <= room
                and (not placed.pocket or taken.isdisjoint(plant.pockets(placed)))
            ):
                return Action.TOOL_IN, placed
    return (Action.TOOL_OUT, to_take_out[0]) if to_take_out else None


@lru_cache(maxsize=256)
def _to_do(held: Magazine, wanted: Magazine) -> tuple[list[Pocketed], list[Pocketed]]:
    """What goes in, and what comes out. A move is both. The right tools in other pockets are left alone."""
    lacking, surplus = tools_of(wanted) - tools_of(held), tools_of(held) - tools_of(wanted)
    if (lacking or surplus) and all(pocket for pocket, _ in wanted):
        return sorted({*wanted} - {*held}), sorted({*held} - {*wanted})
    return [Pocketed(0, tool) for tool in lacking.elements()], [
        placed for placed in held if surplus[placed.tool]
    ]
