"""What the people at the stations will most likely be asked next. It binds no rule."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.rules.setups import best_change
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import tools_to_prepare
from fmsctl.control.state.model import Command, Mode, Pallet, State, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import RACK, SETUP, magazine_of

MOST_SETUPS = 4
ON_THE_WAY = {
    Step.SCRAP: "Take the part off {pallet}, and set it aside",
    Step.UNLOAD: "Unload {part} from {pallet}",
    Step.MEASURE: "Unload {part} from {pallet}, once it is measured",
    Step.WASH: "Unload {part} from {pallet}, once it is washed and measured",
}
WORDING = {
    Action.CUT: "Cut {part}",
    Action.TOOL_IN: "Put in tool {tool}",
    Action.TOOL_OUT: "Take out tool {tool}",
    Action.REPLACE: "Replace tool {tool} with a fresh one",
    Action.MOVE: "Move {pallet} from {source} to {destination}",
    Action.LOAD: "Load {part} on {pallet} from bay {bay}",
    Action.UNLOAD: ON_THE_WAY[Step.UNLOAD],
    Action.SCRAP: ON_THE_WAY[Step.SCRAP],
    Action.BRING: "Bring a container of {part} to bay {bay}",
    Action.SET_UP: "Change {pallet} from setup {old_setup} to setup {setup}",
    Action.WASH: "Wash {part}",
    Action.MEASURE: "Measure {part}",
}


def wording(state: State, command: Command) -> str:
    return _worded(state, command.action, **command.arguments)


def setups_ahead(state: State, now: float) -> Iterator[str]:
    """The setup rule, asked again and again on a copy in which each answer has been carried out."""
    if state.mode is not Mode.RUN:
        return
    state = replace(state, pallets={name: copy(p) for name, p in state.pallets.items()})
    if task := state.devices[SETUP].command:
        _suppose(state.pallets[task.text("pallet")], task.text("setup"))
    for _ in range(MOST_SETUPS):
        for pallet in state.pallets.values():
            pallet.place = RACK if pallet.place == SETUP else pallet.place
        board = Board(state, now)
        if coming := board.inbound.get(SETUP):
            del board.busy[coming.name]
            board.at(RACK).insert(0, coming)
            coming.place = RACK
        if not (change := best_change(board, Workload(board))):
            return
        pallet, setup = change
        yield _worded(state, Action.SET_UP, pallet=pallet.name, setup=setup)
        _suppose(pallet, setup)


def _suppose(pallet: Pallet, setup: str) -> None:
    """It has the new setup, and has gone to work."""
    pallet.setup, pallet.step = setup, Step.IDENTIFY


def loads_ahead(board: Board, cell: str, station: str) -> Iterator[str]:
    """A part that is past its machine goes to whichever load station is free."""
    in_hand = board.commands[station].text("pallet") if station in board.commands else ""
    for step, text in ON_THE_WAY.items():
        for pallet in board.pallets:
            move = board.busy.get(pallet.name)
            bound_for = board.cell_of((move and move.text("destination")) or pallet.place)
            if (
                pallet.step is step
                and pallet.name != in_hand
                and (bound_for in ("", cell) or step is Step.WASH)
            ):
                yield text.format(pallet=pallet.name, part=pallet.part)
    if board.state.mode is not Mode.RUN:
        return
    work = Workload(board)
    for machine in work.machines:
        parts = [p for p in work.cuts_later[machine] if p in work.to_load and work.falls_to(machine, p)]
        if parts and board.cell_of(machine) == cell:
            yield f"Load {' or '.join(sorted(parts, key=work.urgency)[:2])} for {machine}"


def tools_ahead(state: State) -> Iterator[str]:
    """The machine that the tool setter is at comes first."""
    machines = sorted(state.plant.machines, key=lambda machine: magazine_of(machine) != state.last_tooled)
    jobs = []
    for machine in machines:
        tooled, pockets = state.tooling[machine], state.plant.pockets
        taken = {pocket for placed in state.magazine(machine) for pocket in pockets(placed)}
        fitting = [placed for placed in tooled.to_load if taken.isdisjoint(pockets(placed))]
        for action, tools in (
            (Action.TOOL_IN, fitting),
            (Action.TOOL_OUT, tooled.to_take_out),
            (Action.TOOL_IN, [placed for placed in tooled.to_load if placed not in fitting]),
        ):
            jobs += [(machine, action, placed.tool, placed.pocket) for placed in tools]
    jobs += [(worn.machine, Action.REPLACE, worn.tool, worn.pocket) for worn in tools_to_prepare(state)]
    for machine, action, tool, pocket in jobs:
        task = state.devices[magazine_of(machine)].command
        if not task or (task.action, task.arguments) != (action, {"tool": tool, "pocket": pocket}):
            yield f"{machine}: {_worded(state, action, tool=tool, pocket=pocket)}"


def _worded(state: State, action: Action, **arguments: int | str) -> str:
    pallet = state.pallets.get(str(arguments.get("pallet")))
    text = WORDING[action].format(old_setup=pallet and pallet.setup, **arguments)
    return f"{text}, pocket {pocket}" if (pocket := arguments.get("pocket")) else text
