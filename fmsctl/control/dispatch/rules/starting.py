"""A pallet that has reached the place of its next step is worked on."""

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.workload import UNCUT, Workload
from fmsctl.control.state.magazines import too_worn
from fmsctl.control.state.model import Step
from fmsctl.devices import kinds
from fmsctl.devices.kinds import Action

STATION_WORK = {
    (kinds.WASH, Step.WASH): Action.WASH,
    (kinds.MEASURING, Step.MEASURE): Action.MEASURE,
    (kinds.LOAD_STATION, Step.UNLOAD): Action.UNLOAD,
    (kinds.LOAD_STATION, Step.SCRAP): Action.SCRAP,
}


def start_operations(board: Board, work: Workload) -> None:
    for machine in work.machines:
        if machine not in board.commands:
            _start_cycle(board, work, machine)
    for pallet in board.pallets:
        if pallet.step in UNCUT or pallet.name in board.busy:
            continue
        device = board.state.layout.get(pallet.place)
        if device and (action := STATION_WORK.get((device.kind, pallet.step))):
            if board.usable(device.name):
                board.claimed.add(pallet.name)
            if board.at_rest(pallet) and board.free(device.name):
                board.issue(device.name, action, pallet=pallet.name, part=pallet.part)


def _start_cycle(board: Board, work: Workload, machine: str) -> None:
    if finished := board.shows(machine, "pallet_on_table"):
        why = ": the output buffer is full" if board.shows(machine, "pallet_out") else ""
        board.wait(machine, Cause.OUTPUT_FULL, f"{finished} cannot leave the table{why}")
        return
    pallet = board.queued_at(machine)
    if pallet is None or pallet.part not in work.cuts_now[machine] or board.being_tooled(machine):
        return
    if pallet.place != machine or not board.at_rest(pallet):
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {pallet.part}")
    elif worn := next(too_worn(board.state, machine, pallet.part), None):
        board.wait(machine, Cause.TOOL_CHANGE, f"{worn[1].tool} would not last for {pallet.part}")
    elif board.free(machine):
        program = board.plant.parts[pallet.part].program or pallet.part
        board.issue(machine, Action.CUT, pallet=pallet.name, part=pallet.part, program=program)
    else:
        board.wait(machine, Cause.HELD, "it is not taking commands")
