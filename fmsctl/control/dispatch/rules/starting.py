"""A pallet that has reached the place of its next step is worked on."""

from itertools import filterfalse

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.dispatch.loading import start_unload
from fmsctl.control.dispatch.rules.routing import kind_for
from fmsctl.control.dispatch.sequence import is_passed_over
from fmsctl.control.dispatch.transport import at_rest
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Work
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.control.state.tool_wear import too_worn
from fmsctl.devices.kinds import Action, for_face
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.stations import LOAD


def start_work(board: Board, work: Workload) -> None:
    for machine in filterfalse(board.commands.__contains__, work.machines):
        _start_cycle(board, work, machine)
    stations = board.plant.stations
    for pallet in board.outside:
        if (name := pallet.place) not in stations or not pallet.is_machined:
            continue
        if kind_for(pallet.step) == (station := stations[name]).kind:
            if name not in board.unusable:
                board.claimed.add(pallet.name)
            if at_rest(board, pallet) and board.free(name):
                (start_unload if station.kind == LOAD else _start_visit)(board, pallet)


def _start_visit(board: Board, pallet: Pallet) -> None:
    station = pallet.place
    parts = {
        for_face("part", n): load.operation for n, load in pallet.loads.items() if load.step == pallet.step
    }
    (action,) = board.state.layout[station].kind.actions
    work = Work(board.plant.visit_minutes(station), step=pallet.step)
    board.issue(station, action, work, pallet=pallet.name, **parts)


def _start_cycle(board: Board, work: Workload, machine: str) -> None:
    if not (board.at(machine) or machine in board.inbound or board.shows(machine, "pallet_on_table")):
        return
    # A rotary changer brings the finished pallet out as it takes the next one in.
    if board.plant.machines[machine].pallets == 3 and (finished := board.shows(machine, "pallet_on_table")):
        why = ": the output buffer is full" if board.shows(machine, "pallet_out") else ""
        board.wait(machine, Cause.OUTPUT_FULL, f"{finished} cannot leave the table{why}")
        return
    pallet = board.queued_at(machine)
    if pallet is None or pallet.step != Step.CUT or not work.can_cut(machine, pieces := pallet.to_cut):
        return
    if _waits_for_the_tool_setter(board, machine, pallet) or is_passed_over(board, work, machine, pallet):
        return
    if pallet.place != machine or not at_rest(board, pallet):
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {' and '.join(pieces)}")
    elif worn := next(too_worn(board.state, machine, pieces), None):
        board.wait(machine, Cause.TOOL_CHANGE, f"{worn[1].tool} would not last for {' and '.join(pieces)}")
    elif board.free(machine):
        _cut(board, machine, pallet)
    elif not board.is_open(machine):
        board.wait_for_people(machine, "start it")
    else:
        board.wait(machine, Cause.HELD, "it is not accepting commands")


def _waits_for_the_tool_setter(board: Board, machine: str, pallet: Pallet) -> bool:
    change = board.commands.get(magazine_of(machine))
    if not (change and board.plant.machines[machine].loads_while_cutting):
        return bool(change)
    return any(change.text("tool") in board.plant.needs[name] for name in pallet.to_cut)


def _cut(board: Board, machine: str, pallet: Pallet) -> None:
    plant, pieces = board.plant, pallet.to_cut
    arguments: dict[str, int | str] = {"pallet": pallet.name}
    for face, load in pallet.loads.items():
        if load.uncut:
            arguments[for_face("part", face)] = load.operation
            arguments[for_face("program", face)] = plant.program(load.operation)
            arguments[for_face("quantity", face)] = len(load.serials)
    wear = plant.wear_of(pieces) if machine in plant.magazine_slots else {}
    work = Work(plant.cutting_minutes(pieces), step=Step.CUT, pieces=pieces, wear=wear)
    board.issue(machine, Action.CUT, work, **arguments)
