"""Loaded pallets go to pooled machines, chosen as late as possible. So do those queued at a stopped one."""

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.workload import UNCUT, Workload
from fmsctl.control.state.model import Pallet, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import RACK

WORTH_MOVING = 5  # A queued pallet changes machines only to save a wait of this many cart moves.


def feed_machines(board: Board, work: Workload) -> list[str]:
    """Returns the machines that still want a pallet, the most urgent first."""
    reachable = (m for m in work.machines if not board.cut_off or board.cell_of(m) not in board.cut_off)
    unfed = sorted((m for m in reachable if not board.queued_at(m)), key=board.minutes_to_finish)
    if not unfed:
        return []
    for name in work.carrying:
        pallet = board.state.pallets[name]
        if (
            pallet.step in UNCUT
            and _needs_a_machine(board, work, pallet)
            and (machine := _send(board, work, pallet, unfed))
        ):
            unfed.remove(machine)
    # A machine with nothing left to load takes over a pallet that would wait long at another.
    idle = [m for m in unfed if board.idle(m) and work.runs_out(m)]
    if not idle:
        return unfed
    for other in work.machines:
        long = board.minutes_to_finish(other) > WORTH_MOVING * board.plant.minutes.cart_move
        queued = board.queued_at(other) if long or board.being_tooled(other) else None
        if queued and board.at_rest(queued) and (machine := _send(board, work, queued, idle)):
            idle.remove(machine)
            unfed.remove(machine)
    return unfed


def _needs_a_machine(board: Board, work: Workload, pallet: Pallet) -> bool:
    command = board.busy.get(pallet.name)
    if command is None:
        return pallet.step is Step.CUT and pallet.part not in work.cuts_now.get(pallet.place, ())
    return command.action is Action.LOAD or (pallet.step is Step.CUT and command.text("destination") == RACK)


def _send(board: Board, work: Workload, pallet: Pallet, machines: list[str]) -> str | None:
    """Promise the pallet to the best of these machines, and move it if it can go now."""
    if pallet.name in board.trapped:
        return None
    part = work.carrying[pallet.name]

    def takes(machine: str) -> bool:
        return part in (work.cuts_later if board.being_tooled(machine) else work.cuts_now)[machine]

    def preference(machine: str) -> tuple[bool, bool, bool]:
        far = board.cell_of(machine) != board.cell_of(pallet.place)
        return not board.idle(machine), work.own_share(machine, part) <= 0, far

    machine = min(filter(takes, machines), key=preference, default=None)
    if machine:
        if not board.move(pallet, machine) and board.has_room(machine):
            board.claimed.add(pallet.name)
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {part}")
    return machine
