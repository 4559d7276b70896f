"""Loaded pallets go to pooled machines, chosen as late as possible. So do those queued at a stopped one."""

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.transport import at_rest, has_room, move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.planning.capacity import faces_together
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import TOLERANCE
from fmsctl.plant.stations import RACK

WORTH_MOVING = 5  # A queued pallet changes machines only to save a wait of this many cart moves.
LAST_MOMENT = 4
PATIENT = 8
STRICT = True


def feed_machines(board: Board, work: Workload) -> list[str]:
    """Returns the machines that still want a pallet, the most urgent first."""
    reachable = (m for m in work.machines if not board.cut_off or board.cell_of(m) not in board.cut_off)
    unfed = sorted((m for m in reachable if not board.queued_at(m)), key=board.minutes_to_finish)
    if not unfed:
        return []
    loaded = [p for p in board.pallets if p.step == Step.CUT and _needs_a_machine(board, work, p)]
    being_loaded = [board.state.pallets[name] for name, task in board.busy.items() if task.work.load]
    takers = unfed
    if board.plant.calendar.attended:  # Then pallets are loaded ahead, and not each for one machine.
        takers = [machine for machine in unfed if _must_choose(board, machine)]
        if takers:
            loaded.sort(
                key=lambda p: (not any(work.is_last_chance(m, p) for m in takers), work.cutting_order(p))
            )
    coming = {
        m: _day_work_coming(board, work, m, being_loaded)
        for m in takers
        if board.attended and work.night_step >= 0
    }
    for pallet in loaded + being_loaded:
        willing = [
            m
            for m in takers
            if m in unfed and not (m in coming and _is_worth_waiting(board, work, pallet, *coming[m]))
        ]
        if willing and (machine := _send(board, work, pallet, willing)):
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


def _must_choose(board: Board, machine: str) -> bool:
    """Its next pallet is chosen as late as the cart allows, since a more urgent one may yet be loaded."""
    if (left := board.minutes_to_finish(machine) - LAST_MOMENT * board.plant.minutes.cart_move) > TOLERANCE:
        board.wake_by(board.now + left)
    return left <= TOLERANCE


def _day_work_coming(
    board: Board, work: Workload, machine: str, being_loaded: list[Pallet]
) -> tuple[int, float]:
    """The most urgent target of the day's work that the machine could have soon, and in how many minutes."""
    plant = board.plant
    free = {
        h
        for p in board.pallets
        if not (p.to_cut or p.out_of_service or p.name in board.trapped)
        for h in board.holders(p)
    }
    coming = [
        (work.urgency(name)[0], faces_together(plant)[name] * (handling.load + handling.unload))
        for name in work.now[machine].operations
        if name in work.ready and plant.setups[name] in free and (handling := handling_of(plant, name))
    ]
    coming += [
        (work.cutting_step(p), board.busy[p.name].work.minutes)
        for p in being_loaded
        if work.can_cut(machine, p.to_cut)
    ]
    return min(coming, default=(work.night_step, 0))


def _is_worth_waiting(board: Board, work: Workload, pallet: Pallet, step: int, minutes: float) -> bool:
    """A long cycle that can wait does not go ahead of work that must be done before people leave."""
    if (
        step >= min(work.night_step, work.cutting_step(pallet))
        or board.now + 2 * minutes > board.people_until
    ):
        return False
    if not STRICT and work.cutting_step(pallet) < work.night_step:
        return False
    return board.plant.cutting_minutes(pallet.to_cut) > PATIENT * minutes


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
