"""What the people at the stations will most likely be asked next. The rules do not use this forecast."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.rules.setups import best_change, shifts_wanted
from fmsctl.control.dispatch.task_texts import pieces_text, plain_text, setup_text, unload_text
from fmsctl.control.dispatch.transport import reaches
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Mode, State
from fmsctl.control.state.pallets import Load, Pallet, Step
from fmsctl.control.state.tool_wear import tools_to_prepare
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.handling import handling_of
from fmsctl.plant.stations import RACK

MOST_SETUPS = 4


class Upcoming(NamedTuple):
    text: str
    minutes: float  # How long the task takes.
    ready_in: float = 0  # It cannot begin until so many working minutes have passed.


def setups_ahead(state: State, now: float) -> Iterator[Upcoming]:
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
        text = setup_text(state, change.pallet.name, change.face, change.setup)
        yield Upcoming(text, state.plant.minutes.fixture_setup + state.plant.minutes.cart_move)
        _suppose(*change)


def _suppose(pallet: Pallet, face: int, setup: str) -> None:
    """Treat the pallet as if it had the new setup, and were in use."""
    pallet.set_setup(face, setup)
    pallet.step = Step.IDENTIFY


def loads_ahead(board: Board, station: str) -> Iterator[Upcoming]:
    """A pallet that is past its machine goes to whichever load station is free."""
    plant, task = board.plant, board.commands.get(station)
    for pallet in _on_their_way_out(board):
        command = board.busy.get(pallet.name)
        bound_for = (command and command.text("destination")) or pallet.place
        if bound_for != station and bound_for in plant.stations_of(plant.stations[station].kind):
            continue
        for face, load in pallet.loads.items():
            visits = load.steps[:-1] if load.good else ()
            is_current = task and (task.text("pallet"), task.work.face) == (pallet.name, face)
            if not is_current and (set(visits) - {Step.CUT} or reaches(board, bound_for, station)):
                steps = " and ".join("its cycle" if step == Step.CUT else step for step in visits)
                text = f"Unload {pieces_text(load)} from {pallet.name}, after {steps}"
                known = load.operation in plant.operations
                yield Upcoming(
                    text if visits else unload_text(board.state, pallet.name, face),
                    handling_of(plant, load.operation, len(load.serials)).unload
                    if known
                    else plant.minutes.unload,
                    _minutes_until(board, pallet, load, Step.UNLOAD) if bound_for != station else 0,
                )
    if board.state.mode is not Mode.RUN:
        return
    work = Workload(board)
    for machine in work.machines:
        names = [n for n in work.later[machine].operations if n in work.ready and work.falls_to(machine, n)]
        if names and reaches(board, machine, station):
            names = sorted(names, key=lambda name: work.need(name)[1:])[:2]
            handling = handling_of(plant, names[0])
            # Unless pallets are loaded ahead for the night, a machine's next one waits for a free buffer.
            waits = board.queued_at(machine) and not board.state.attendance.minutes_alone
            ready_in = board.minutes_to_finish(machine) if waits else 0
            yield Upcoming(f"Load {' or '.join(names)} for {machine}", handling.load, ready_in)


def visits_ahead(board: Board, station: str) -> Iterator[Upcoming]:
    """The next tasks at a station on the route, such as one for deburring by hand."""
    kind, task = board.plant.stations[station].kind, board.commands.get(station)
    for pallet in _on_their_way_out(board):
        loads = [load for load in pallet.loads.values() if load.good and kind in load.steps]
        if loads and not (task and task.text("pallet") == pallet.name):
            text = f"{kind.capitalize()} {' and '.join(map(pieces_text, loads))} on {pallet.name}"
            yield Upcoming(
                text, board.plant.visit_minutes(station), _minutes_until(board, pallet, loads[0], kind)
            )


def _on_their_way_out(board: Board) -> list[Pallet]:
    cutting = (p for p in board.uncut if board.is_in_its_cycle(p) and p.name not in board.trapped)
    return [*board.machined, *cutting]


def _minutes_until(board: Board, pallet: Pallet, load: Load, step: str) -> float:
    """Until the pallet is at the station for that step, if it waits nowhere."""
    plant, before = board.plant, load.steps[: load.steps.index(step)] if load.good else ()
    visits = [plant.visit_minutes(names[0]) for kind in before if (names := plant.stations_of(kind))]
    cycle = board.minutes_to_finish(board.busy[pallet.name].device) if pallet.name in board.busy else 0
    return cycle + sum(visits) + (len(visits) + 1) * plant.minutes.cart_move


def tools_ahead(board: Board) -> Iterator[Upcoming]:
    """The tool setter's next tasks. The machine where the tool setter works now comes first."""
    state = board.state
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
            text = f"{machine}: {plain_text(action, tool=tool, pocket=pocket)}"
            cutting = not state.plant.machines[machine].loads_while_cutting
            yield Upcoming(text, state.plant.minutes.tool_change, board.minutes_to_finish(machine) * cutting)
