"""A pallet that is in the way goes to the rack. The rack always has room, so nothing deadlocks."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.dispatch.rules.routing import next_places
from fmsctl.control.dispatch.sequence import is_passed_over
from fmsctl.control.dispatch.transport import move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Work
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.devices.kinds import Action
from fmsctl.plant.stations import LOAD, RACK, SETUP


def clear_tables(board: Board, work: Workload) -> None:
    """A rotary changer turns to bring a finished pallet out, unless the next cycle is about to do that."""
    for machine in board.kept(_with_a_changer):
        if machine in work.now and (pallet := board.shows(machine, "pallet_on_table")):
            outside = board.shows(machine, "pallet_in") or board.shows(machine, "pallet_out")
            coming = machine in board.inbound or machine in board.expecting or len(board.at(machine)) > 1
            if not (outside or coming or machine in board.state.without_plc) and board.free(machine):
                board.issue(machine, Action.PASS_OUT, Work(), pallet=pallet)
            board.wait(machine, Cause.OUTPUT_FULL, f"{pallet} has not left the table yet")


def _with_a_changer(board: Board) -> list[str]:
    return [name for name, machine in board.plant.machines.items() if machine.pallets == 2]


def clear_stations(board: Board, work: Workload) -> None:
    if not board.carts_free():
        return
    for pallet in board.outside:
        free = pallet.name not in board.busy and pallet.name not in board.claimed
        if free and _in_the_way(board, work, pallet):
            move(board, pallet, RACK)


def _in_the_way(board: Board, work: Workload, pallet: Pallet) -> bool:
    machine = board.plant.machines.get(pallet.place)
    if machine and pallet.step == Step.CUT:
        if not work.can_cut(pallet.place, pallet.to_cut):
            return True
        return bool(pallet.refusals) and is_passed_over(board, work, pallet.place, pallet)
    if not (pallet.is_machined and pallet.steps_left):
        return True
    if machine and machine.pallets == 3:
        # It can wait for its next station until the next pallet is about to need the output buffer.
        soon = 3 * board.plant.minutes.cart_move
        behind = pallet.place in board.commands or board.shows(pallet.place, "pallet_on_table")
        return bool(behind) and board.usable(pallet.place) and board.minutes_to_finish(pallet.place) < soon
    station = board.plant.stations.get(pallet.place)
    if station and station.kind not in (LOAD, SETUP):
        return not _can_go_on(board, pallet) or _holds_others_up(board, pallet, station.kind)
    return True


def _can_go_on(board: Board, pallet: Pallet) -> bool:
    """A station for its next step is open, and only busy."""
    places = board.kept(next_places, pallet.place, pallet.step)
    return RACK not in places and any(map(board.is_open, places))


def _holds_others_up(board: Board, pallet: Pallet, kind: str) -> bool:
    """Another pallet needs this station. One that would join the same queue counts only if at a station."""
    return any(
        other.step == kind
        and other.name not in board.busy
        and (
            other.place in board.plant.stations
            or all(pallet.step not in load.steps[1:2] for load in other.loads.values())
        )
        for other in board.machined
    )
