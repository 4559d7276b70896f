"""A rack with no PLC cannot read its pallets, so a person checks those that fmsctl does not know."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.state.commands import Work
from fmsctl.control.state.devices import NOT_REACHED
from fmsctl.control.state.pallets import Step
from fmsctl.devices.kinds import Action
from fmsctl.plant.stations import RACK


def check_the_rack(board: Board) -> None:
    """This waits until every PLC has reported its pallets. Those are brought to the rack first."""
    state = board.state
    if RACK not in state.without_plc:
        return
    if all(pallet.step == Step.IDENTIFY or pallet.out_of_service for pallet in board.pallets):
        for machine in board.plant.machines:
            board.wait(machine, Cause.NO_FIXTURE, "no pallet can be used until somebody has checked the rack")
    if not board.free(RACK):
        return
    unknown = tuple(
        p.name
        for p in board.pallets
        if p.step == Step.IDENTIFY
        and p.place in ("", RACK)
        and not (p.out_of_service or p.name in board.busy)
    )
    if unknown and all(state.devices[name].offline != NOT_REACHED for name in state.layout):
        board.issue(RACK, Action.CHECK, Work(len(unknown) * board.plant.minutes.unload, pallets=unknown))
