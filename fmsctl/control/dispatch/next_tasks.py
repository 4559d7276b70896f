"""What the people at the stations will most likely be asked next. It binds no rule."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.rules.setups import best_change, shifts_wanted
from fmsctl.control.dispatch.task_texts import pieces_text, plain_text, setup_text, unload_text
from fmsctl.control.dispatch.transport import reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Mode, State
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.control.state.tool_wear import tools_to_prepare
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.stations import RACK

MOST_SETUPS = 4


def setups_ahead(state: State, now: float) -> Iterator[str]:
    """The setup rule, asked again and again on a copy in which each answer has been carried out."""
    if state.mode is not Mode.RUN:
        return
    state = replace(state, pallets={name: copy(p) for name, p in state.pallets.items()})
    stations = state.plant.setup_stations
    for task in filter(None, (state.devices[name].command for name in stations)):
        if task.action is Action.SET_UP:
            _suppose(state.pallets[task.text("pallet")], task.work.face, task.text("setup"))
    for _ in range(MOST_SETUPS):
        for pallet in state.pallets.values():
            pallet.place = RACK if pallet.place in stations else pallet.place
        state.memo.clear()
        board = Board(state, now)
        for coming in (board.inbound[name] for name in stations if name in board.inbound):
            del board.busy[coming.name]
            coming.place = RACK
        if not (change := best_change(board, shifts_wanted(board, Workload(board)), [RACK])):
            return
        yield setup_text(state, change.pallet.name, change.face, change.setup)
        _suppose(*change)


def _suppose(pallet: Pallet, face: int, setup: str) -> None:
    """It has the new setup, and has gone to work."""
    pallet.set_setup(face, setup)
    pallet.step = Step.IDENTIFY


def loads_ahead(board: Board, station: str) -> Iterator[str]:
    """A pallet that is past its machine goes to whichever load station is free."""
    task, coming = board.commands.get(station), []
    for pallet in (pallet for pallet in board.pallets if pallet.is_machined):
        command = board.busy.get(pallet.name)
        bound_for = (command and command.text("destination")) or pallet.place
        at_another = bound_for != station and bound_for in board.plant.stations_of(
            board.plant.stations[station].kind
        )
        for face, load in pallet.loads.items():
            visits = load.steps[:-1] if load.good else ()
            in_hand = task and (task.text("pallet"), task.work.face) == (pallet.name, face)
            if not (in_hand or at_another or load.step == Step.CUT) and (
                visits or reaches(board, bound_for, station)
            ):
                after = f", after {' and '.join(visits)}" if visits else ""
                text = f"Unload {pieces_text(load)} from {pallet.name}{after}"
                coming.append(
                    (
                        (len(visits), bound_for != station),
                        text if visits else unload_text(board.state, pallet.name, face),
                    )
                )
    yield from (text for _, text in sorted(coming, key=lambda task: task[0]))
    if board.state.mode is not Mode.RUN:
        return
    work = Workload(board)
    for machine in work.machines:
        names = [n for n in work.later[machine].operations if n in work.ready and work.falls_to(machine, n)]
        if names and reaches(board, machine, station):
            yield f"Load {' or '.join(sorted(names, key=lambda name: work.need(name)[1:])[:2])} for {machine}"


def visits_ahead(board: Board, station: str) -> Iterator[str]:
    """At a station on the route, such as one for deburring by hand."""
    kind, task = board.plant.stations[station].kind, board.commands.get(station)
    for pallet in board.pallets:
        if pallet.is_machined and not (task and task.text("pallet") == pallet.name):
            loads = [pieces_text(load) for load in pallet.loads.values() if load.good and kind in load.steps]
            if loads:
                yield f"{kind.capitalize()} {' and '.join(loads)} on {pallet.name}"


def tools_ahead(state: State) -> Iterator[str]:
    """The machine that the tool setter is at comes first."""
    machines = sorted(state.plant.magazine_slots, key=lambda name: magazine_of(name) != state.last_tooled)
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
            yield f"{machine}: {plain_text(action, tool=tool, pocket=pocket)}"
