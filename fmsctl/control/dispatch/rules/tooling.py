"""Tool changes, for the plan and for wear. The plant has one tool setter, who never works during a cycle."""

from collections.abc import Iterator

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import spent, too_worn
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import Pocketed, tools_of

Change = tuple[str, Action, Pocketed]


def change_tools(board: Board, work: Workload) -> None:
    if all(machine in board.commands for machine in work.machines):
        return
    tooled = (board.state.devices[magazine_of(m)] for m in board.plant.machines if board.being_tooled(m))
    setter_busy = any(not (magazine.offline and magazine.written_off) for magazine in tooled)
    if not setter_busy and (change := next(_changes(board, work), None)):
        machine, action, (pocket, tool) = change
        board.issue(magazine_of(machine), action, tool=tool, pocket=pocket)
    for machine in work.machines:
        if command := board.commands.get(magazine_of(machine)):
            to_do = board.state.tooling[machine]
            left = f"changing tools, {len(to_do.to_load) + len(to_do.to_take_out)} to go"
            worn = f"{command.text('tool')} is being replaced"
            board.wait(machine, Cause.TOOL_CHANGE, worn if command.action is Action.REPLACE else left)


def _changes(board: Board, work: Workload) -> Iterator[Change]:
    """The most urgent first."""
    state = board.state
    standing = [m for m in work.machines if board.free(m) and board.free(magazine_of(m))]
    for machine in standing:
        if (queued := board.queued_at(machine)) and queued.part in work.cuts_now[machine]:
            yield from ((machine, Action.REPLACE, worn) for _, worn in too_worn(state, machine, queued.part))
    # A plan that is being made starts from the magazines as they were, so leave them so.
    if not board.plan_pending:
        # Finish one machine before the next, so that only one stands.
        for machine in sorted(standing, key=lambda machine: magazine_of(machine) != state.last_tooled):
            queued = board.queued_at(machine)
            if (
                not queued
                or queued.part in work.cuts_later[machine]
                or queued.part not in work.cuts_now[machine]
            ):
                yield from _for_the_plan(board, machine)
    # While a sister stands in, a spent tool can wait until the machine has nothing else to do.
    for machine in standing:
        if not board.queued_at(machine):
            yield from ((machine, Action.REPLACE, placed) for placed in spent(state, machine))


def _for_the_plan(board: Board, machine: str) -> Iterator[Change]:
    """Load a tool if one can go in, else take one out. So a plan that is dropped midway has cost least."""
    state, plant = board.state, board.plant
    to_load = state.tooling[machine].to_load
    to_take_out = state.tooling[machine].to_take_out
    if to_load:
        held = state.magazine(machine)
        room = plant.machines[machine].magazine_slots - plant.slots(tool for _, tool in held)
        taken = {pocket for placed in held for pocket in plant.pockets(placed)}
        leaving = tools_of(to_take_out)
        for placed in to_load:
            tool = plant.tools.get(placed.tool)
            if tool and tool.slots <= room and not leaving[placed.tool]:
                fits = not placed.pocket or taken.isdisjoint(plant.pockets(placed))
                if fits and (tool.copies is None or tool.copies > _in_magazines(board, placed.tool)):
                    yield machine, Action.TOOL_IN, placed
    yield from ((machine, Action.TOOL_OUT, placed) for placed in to_take_out)


def _in_magazines(board: Board, tool: str) -> int:
    """One that was going in when its magazine's link was lost may well be in."""
    going_in = [c.text("tool") for c in board.commands.values() if c.action is Action.TOOL_IN]
    shown = (board.state.devices[magazine_of(m)].table("tools").count(tool) for m in board.plant.machines)
    return going_in.count(tool) + sum(shown)
