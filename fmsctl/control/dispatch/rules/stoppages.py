"""Reasons why a machine waits that no dispatching can remove."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.state.commands import Phase
from fmsctl.control.state.devices import plain_cause
from fmsctl.control.state.health import Health
from fmsctl.control.state.model import Mode
from fmsctl.devices.layout import cart_of
from fmsctl.devices.watched import HELD


def explain(board: Board) -> None:
    if board.on_shift and not (board.unusable or board.state.shadow):
        return
    for machine in board.plant.machines:
        known = board.state.devices[machine]
        magazine = board.state.magazine_device(machine) or known
        if known.out_of_service:
            board.wait(
                machine, Cause.OUT_OF_SERVICE, f"out of service: {known.service_reason}".removesuffix(": ")
            )
        elif known.offline:
            board.wait(machine, Cause.OFFLINE, f"no link: {plain_cause(known.offline)}")
        elif known.health is Health.BROKEN:
            trapped, alarm = board.shows(machine, "pallet_on_table"), known.text("alarm")
            details = f": {alarm}" * bool(alarm) + f", with {trapped} on the table" * bool(trapped)
            board.wait(machine, Cause.DOWN, f"broken down{details}")
        elif magazine.offline:
            board.wait(machine, Cause.OFFLINE, f"no link to its magazine: {plain_cause(magazine.offline)}")
        elif Phase.IN_DOUBT in (known.phase, magazine.phase):
            board.wait(machine, Cause.HELD, "fmsctl does not know how a command ended")
        elif known.down and known.held:
            board.wait(machine, Cause.DOWN, f"it has been {HELD[known.text('activity')]} for a long time")
        elif known.down:
            board.wait(
                machine,
                Cause.DOWN,
                "its command is long overdue" if known.overdue else "it keeps refusing its work",
            )
        elif board.state.shadowed(machine):
            board.wait(machine, Cause.HELD, "in shadow: not handed over yet")
        elif (cell := board.cell_of(machine)) in board.cut_off:
            board.wait(machine, Cause.CART_DOWN, f"{cart_of(cell)} is down")
        elif not board.on_shift:
            board.wait(machine, Cause.OFF_SHIFT, "outside working time")


def explain_mode(board: Board) -> None:
    """Give the mode as the reason for each wait. Call this in any mode except `run`."""
    text = "the cell is paused" if board.state.mode is Mode.PAUSE else "the cell is draining"
    for machine in board.plant.machines:
        board.wait(machine, Cause.PAUSED, text)
