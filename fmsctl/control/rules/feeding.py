"""Loaded pallets go to pooled machines, chosen as late as possible. So do those queued at a stopped one."""

from fmsctl.control.board import Board, Cause
from fmsctl.control.state import Pallet, Step
from fmsctl.control.workload import Workload
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import RACK, magazine_of


def feed_machines(board: Board, work: Workload) -> list[str]:
    """Returns the machines that still want a pallet, the most urgent first."""
    unfed = sorted((m for m in work.machines if not board.queued_at(m)), key=board.minutes_to_finish)
    queued = []
    for pallet in board.pallets:
        command = board.busy.get(pallet.name)
        if command is None and pallet.step is Step.CUT:
            if pallet.part in work.cuts_now.get(pallet.place, ()):
                queued.append(pallet)
                continue
        elif not (command and (command.action is Action.LOAD or (pallet.step is Step.CUT and command.text("destination") == RACK))):
            continue
        _feed(board, work, pallet, unfed, unfed)
    # A machine with nothing left to load takes a pallet that would otherwise wait long at another.
    for pallet in queued:
        if board.minutes_to_finish(pallet.place) > 5 * board.plant.minutes.cart_move or magazine_of(pallet.place) in board.commands:
            idle = [m for m in unfed if m not in board.commands and magazine_of(m) not in board.commands and not any(work.to_load[p] > 0 for p in work.cuts_later[m])]
            _feed(board, work, pallet, idle, unfed)
    return unfed


def _feed(board: Board, work: Workload, pallet: Pallet, among: list[str], unfed: list[str]) -> None:
    part = work.part_on(pallet)

    def takes(machine: str) -> bool:
        being_tooled = magazine_of(machine) in board.commands
        return part in (work.cuts_later if being_tooled else work.cuts_now)[machine]

    def preference(machine: str) -> tuple[bool, bool, bool]:
        occupied = machine in board.commands or magazine_of(machine) in board.commands
        return occupied, work.own_share(machine, part) <= 0, board.cell_of(machine) != board.cell_of(pallet.place)

    machine = min(filter(takes, among), key=preference, default=None)
    if machine is None:
        return
    unfed.remove(machine)
    board.move(pallet, machine)
    if board.has_room(machine):
        board.claimed.add(pallet.name)
    board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {part}")
