"""Tool changes, for the plan and for wear. The plant has one tool setter."""

from collections.abc import Iterator

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.dispatch.rules.replacing_ahead import to_replace_ahead
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Phase, Work
from fmsctl.control.state.health import Health
from fmsctl.control.state.tool_wear import spent, too_worn
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import Pocketed, tools_of

Change = tuple[str, Action, Pocketed]


def change_tools(board: Board, work: Workload) -> None:
    plant = board.plant
    if not (managed := work.kept(_machines_to_look_at)):
        return
    if not (within_reach := [machine for machine in managed if _is_within_reach(board, machine)]):
        return
    tooled = (board.state.devices[magazine_of(m)] for m in plant.magazine_slots if board.being_tooled(m))
    if all(magazine.health is Health.LONG_NO_LINK for magazine in tooled):
        possible = (change for change in _changes(board, work, within_reach) if _may_begin(board, *change))
        if change := next(possible, None):
            machine, action, (pocket, tool) = change
            task = Work(plant.minutes.tool_change * (2 if action is Action.REPLACE else 1))
            board.issue(magazine_of(machine), action, task, tool=tool, pocket=pocket)
    for machine in managed:
        command = board.commands.get(magazine_of(machine))
        if command and (board.queued_at(machine) or not plant.machines[machine].loads_while_cutting):
            to_do = board.state.tooling[machine]
            left = f"changing tools, {len(to_do.to_load) + len(to_do.to_take_out)} changes left"
            worn = f"{command.text('tool')} is being replaced"
            board.wait(machine, Cause.TOOL_CHANGE, worn if command.action is Action.REPLACE else left)


def _machines_to_look_at(board: Board, work: Workload) -> list[str]:
    """The machines with managed tools, if any of them has a change to make or under way, or worn tools."""
    state, managed, to_do = board.state, [], False
    for machine in work.machines:
        if magazine := state.magazine_device(machine):
            tooled = state.tooling[machine]
            to_do = to_do or bool(tooled.to_load or tooled.to_take_out or magazine.wear or magazine.command)
            managed.append(machine)
    return managed if to_do else []


def _is_within_reach(board: Board, machine: str) -> bool:
    """Tools can be changed between cycles, or during a running cycle if the machine allows that."""
    if machine not in board.commands:
        return True
    running = board.state.devices[machine].phase is Phase.RUNNING
    return running and board.plant.machines[machine].loads_while_cutting


def _may_begin(board: Board, machine: str, action: Action, placed: Pocketed) -> bool:
    """A cycle keeps the tools that it wears, and one of each that it needs."""
    plant, magazine = board.plant, board.state.devices[magazine_of(machine)]
    # A replacement is two changes, and people must still be there for the second.
    unfinished = plant.calendar.attended and board.now + plant.minutes.tool_change >= board.people_until
    if action is Action.REPLACE and unfinished:
        return False
    cycle = board.commands.get(machine)
    if not cycle or action is Action.TOOL_IN:
        return True
    if not any(placed.tool in plant.needs.get(name, ()) for name in cycle.work.pieces):
        return True
    return placed.pocket not in magazine.in_cut and magazine.table("tools").count(placed.tool) > 1


def _changes(board: Board, work: Workload, machines: list[str]) -> Iterator[Change]:
    """The most urgent first."""
    state = board.state
    machines = [m for m in machines if (m in board.commands or board.free(m)) and board.free(magazine_of(m))]
    machines.sort(key=board.minutes_to_finish)
    queued = {m: pallet.to_cut for m in machines if (pallet := board.queued_at(m))}
    for machine, pieces in queued.items():
        if work.can_cut(machine, pieces):
            yield from ((machine, Action.REPLACE, worn) for _, worn in too_worn(state, machine, pieces))
    yield from ((m, Action.REPLACE, placed) for m, placed in to_replace_ahead(board, work, machines))
    # A plan that is being made starts from the magazines as they were, so do not change them now.
    if not board.plan_pending:
        # Finish one machine before the next, so that only one machine is stopped.
        for machine in sorted(machines, key=lambda machine: magazine_of(machine) != state.last_tooled):
            if not _has_work_first(board, work, machine, queued.get(machine)):
                yield from _for_the_plan(board, work, machine)
    # While a sister tool is used, a worn-out tool can wait until changing it costs no cutting time.
    for machine in machines:
        if machine not in queued or machine in board.commands:
            yield from ((machine, Action.REPLACE, placed) for placed in spent(state, machine))


def _has_work_first(board: Board, work: Workload, machine: str, queued: dict[str, int] | None) -> bool:
    """A loaded pallet needs tools that the plan takes out. Or it is due, and the new tools are for stock."""
    tooled = board.state.tooling[machine]
    if not (tooled.to_load or tooled.to_take_out):
        return False
    if queued and machine not in board.commands and work.can_cut(machine, queued):
        due, secured = board.state.requirements.due, work.counts.secured
        new = set(tooled.planned.operations).difference(tooled.now.operations)
        if any(secured.get(name, 0) < due.get(name, 0) for name in queued) and not any(
            secured.get(name, 0) < due.get(name, 0) for name in new
        ):
            return True
    if queued and work.can_cut(machine, queued) and not work.can_cut(machine, queued, work.later[machine]):
        return True
    waiting = (p for p in board.pallets if p.name not in board.trapped and p.place != machine and p.to_cut)
    return bool(board.state.tooling[machine].to_take_out) and any(
        work.is_last_chance(machine, p) for p in waiting
    )


def _for_the_plan(board: Board, work: Workload, machine: str) -> Iterator[Change]:
    """Load a tool if one can go in, else take one out. So a plan that is dropped midway has cost least."""
    state, plant = board.state, board.plant
    to_load = state.tooling[machine].to_load
    to_take_out = state.tooling[machine].to_take_out
    if to_load:
        held = state.magazine(machine)
        room = plant.magazine_slots[machine] - plant.slots(tool for _, tool in held)
        taken = {pocket for placed in held for pocket in plant.pockets(placed)}
        leaving = tools_of(to_take_out)
        for placed in work.kept(_most_urgent_first, machine):
            tool = plant.tools.get(placed.tool)
            if tool and tool.slots <= room and not leaving[placed.tool]:
                fits = not placed.pocket or taken.isdisjoint(plant.pockets(placed))
                if fits and (tool.copies is None or tool.copies > _in_magazines(board, placed.tool)):
                    yield machine, Action.TOOL_IN, placed
    yield from ((machine, Action.TOOL_OUT, placed) for placed in to_take_out)


def _most_urgent_first(board: Board, work: Workload, machine: str) -> list[Pocketed]:
    """The tools to load, operation by operation, so that the machine can begin the first of them soon."""
    tooled, first = board.state.tooling[machine], dict[str, int]()
    for n, name in enumerate(sorted(tooled.planned.operations, key=lambda name: work.need(name).step)):
        first = dict.fromkeys(board.plant.needs[name], n) | first
    return sorted(tooled.to_load, key=lambda placed: first.get(placed.tool, len(tooled.planned.operations)))


def _in_magazines(board: Board, tool: str) -> int:
    """Count a tool that is being put in too: if its magazine's link is lost, it may be in already."""
    going_in = [c.text("tool") for c in board.commands.values() if c.action is Action.TOOL_IN]
    shown = (
        board.state.devices[magazine_of(m)].table("tools").count(tool) for m in board.plant.magazine_slots
    )
    return going_in.count(tool) + sum(shown)
