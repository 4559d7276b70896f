"""Loaded pallets go to pooled machines, chosen as late as possible. So do those queued at a stopped one."""

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.transport import at_rest, has_room, move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import RACK

WORTH_MOVING = 5  # A queued pallet changes machines only to save a wait of this many cart moves.


def feed_machines(board: Board, work: Workload) -> list[str]:
    """Returns the machines that still want a pallet, the most urgent first."""
    reachable = (m for m in work.machines if not board.cut_off or board.cell_of(m) not in board.cut_off)
    unfed = sorted((m for m in reachable if not board.queued_at(m)), key=board.minutes_to_finish)
    if not unfed:
        return []
    loaded = [p for p in board.pallets if p.step == Step.CUT and _needs_a_machine(board, work, p)]
    if board.plant.calendar.attended:  # Then pallets are loaded ahead, and not each for one machine.
        loaded.sort(key=lambda p: (not any(work.is_last_chance(m, p) for m in unfed), work.lateness(p)))
    being_loaded = [board.state.pallets[name] for name, task in board.busy.items() if task.work.load]
    for pallet in loaded + being_loaded:
        if unfed and (machine := _send(board, work, pallet, unfed)):
            unfed.remove(machine)
    # A machine with nothing left to load takes over a pallet that would wait long at another.
    idle = [m for m in unfed if board.idle(m) and (work.runs_out(m) or not board.attended)]
    if not idle:
        return unfed
    for other in work.machines:
        long = board.minutes_to_finish(other) > WORTH_MOVING * board.plant.minutes.cart_move
        queued = board.queued_at(other) if long or board.being_tooled(other) else None
        if queued and at_rest(board, queued) and (machine := _send(board, work, queued, idle)):
            idle.remove(machine)
            unfed.remove(machine)
    return unfed


def _needs_a_machine(board: Board, work: Workload, pallet: Pallet) -> bool:
    command = board.busy.get(pallet.name)
    if command is None:
        return not work.can_cut(pallet.place, pallet.to_cut)
    return command.text("destination") == RACK


def _send(board: Board, work: Workload, pallet: Pallet, machines: list[str]) -> str | None:
    """Promise the pallet to the best of these machines, and move it if it can go now."""
    pieces = pallet.to_cut
    if pallet.name in board.trapped or not pieces:
        return None

    def takes(machine: str) -> bool:
        return work.can_cut(machine, pieces, work.later[machine] if board.being_tooled(machine) else None)

    def preference(machine: str) -> tuple[bool, bool, bool]:
        far = board.cell_of(machine) != board.cell_of(pallet.place)
        return not board.idle(machine), all(work.own_share(machine, name) <= 0 for name in pieces), far

    machine = min(filter(takes, machines), key=preference, default=None)
    if machine:
        if not move(board, pallet, machine) and has_room(board, machine):
            board.claimed.add(pallet.name)
        if pallet.name not in board.busy and has_room(board, machine):
            board.expecting.add(machine)
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {' and '.join(pieces)}")
    return machine
