"""Loaded pallets go to pooled machines, chosen as late as possible. Pallets at a stopped machine move too."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause
from fmsctl.control.dispatch.sequence import LAST_MOMENT_MOVES, cutting_order, cutting_step
from fmsctl.control.dispatch.transport import at_rest, has_room, move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Holder, Pallet
from fmsctl.planning.capacity import faces_together
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import TOLERANCE
from fmsctl.plant.stations import RACK

WORTH_MOVING = 5  # A queued pallet changes machines only to save a wait of this many cart moves.
WORTH_WAITING = 8  # A machine waits for the day's work only to avoid a cycle this many times as long.


def feed_machines(board: Board, work: Workload) -> list[str]:
    """Returns the machines that still want a pallet, the most urgent first."""
    loaded, unfed = _sort_out(board, work)
    if board.cut_off:
        unfed = [machine for machine in unfed if board.cell_of(machine) not in board.cut_off]
    if not unfed:
        return []
    if len(unfed) > 1:
        unfed.sort(key=board.minutes_to_finish)
    being_loaded = [board.state.pallets[name] for name, task in board.busy.items() if task.work.load]
    if board.plant.calendar.attended:
        _feed_from_the_rack(board, work, unfed, loaded, being_loaded)
    else:  # Each pallet was loaded for some machine.
        for pallet in loaded + being_loaded:
            if unfed and (machine := _send(board, work, pallet, unfed)):
                unfed.remove(machine)
    if idle := [machine for machine in unfed if machine not in board.commands]:
        _take_over(board, work, idle, unfed)
    return unfed


def _take_over(board: Board, work: Workload, idle: list[str], unfed: list[str]) -> None:
    """A machine for which nothing can be loaded takes over a pallet that would wait long at another."""
    if not (idle := [machine for machine in idle if _has_nothing_coming(board, work, machine)]):
        return
    tooled_for = set().union(*(work.now[machine].operations for machine in idle))
    queued = [
        p for p in board.outside if p.place in work.now and p.to_cut and tooled_for.issuperset(p.to_cut)
    ]
    for pallet in sorted(queued, key=lambda pallet: work.machines.index(pallet.place)):
        other = pallet.place
        long = board.minutes_to_finish(other) > WORTH_MOVING * board.plant.minutes.cart_move
        waits = (long or board.being_tooled(other)) and board.queued_at(other) is pallet
        if waits and at_rest(board, pallet) and (machine := _send(board, work, pallet, idle)):
            idle.remove(machine)
            unfed.remove(machine)


def _has_nothing_coming(board: Board, work: Workload, machine: str) -> bool:
    if board.being_tooled(machine):
        return False
    return not board.attended or not any(map(board.empty_with, work.kept(_holders_wanted, machine)))


def _holders_wanted(board: Board, work: Workload, machine: str) -> set[Holder]:
    return {board.plant.setups[name] for name in work.later[machine].operations if name in work.ready}


def _feed_from_the_rack(
    board: Board, work: Workload, unfed: list[str], loaded: list[Pallet], being_loaded: list[Pallet]
) -> None:
    """The next pallet is chosen as late as the carts allow: a more urgent one may yet be loaded."""
    takers, notice = [], LAST_MOMENT_MOVES * board.plant.minutes.cart_move
    for machine in unfed:
        if (early := board.minutes_to_finish(machine) - notice) > TOLERANCE:
            board.wake_by(board.now + early)
        else:
            takers.append(machine)
    if not (takers and loaded + being_loaded):
        return
    loaded.sort(
        key=lambda p: (not any(work.is_last_chance(m, p) for m in takers), cutting_order(board, work, p))
    )
    by_day = board.attended and work.night_step >= 0
    coming = {machine: _day_work_coming(board, work, machine, being_loaded) for machine in takers if by_day}
    for pallet in loaded + being_loaded:
        willing = [m for m in takers if not (by_day and _is_worth_waiting(board, work, pallet, *coming[m]))]
        if willing and (chosen := _send(board, work, pallet, willing)):
            takers.remove(chosen)
            unfed.remove(chosen)


def _day_work_coming(
    board: Board, work: Workload, machine: str, being_loaded: list[Pallet]
) -> tuple[int, float]:
    """The most urgent target that the machine could have a pallet for soon, and in how many minutes."""
    plant = board.plant
    usable = (p for p in board.empty + board.machined if not (p.out_of_service or p.name in board.trapped))
    free = {holder for pallet in usable for holder in board.holders(pallet)}
    coming = [
        (work.need(name).step, faces_together(plant)[name] * (handling.load + handling.unload))
        for name in work.now[machine].operations
        if name in work.ready and plant.setups[name] in free and (handling := handling_of(plant, name))
    ]
    coming += [
        (cutting_step(work, p), board.busy[p.name].work.minutes)
        for p in being_loaded
        if work.can_cut(machine, p.to_cut)
    ]
    return min(coming, default=(work.night_step, 0))


def _is_worth_waiting(board: Board, work: Workload, pallet: Pallet, step: int, minutes: float) -> bool:
    """A long cycle that can wait does not go ahead of work that must be done before people leave."""
    if (
        step >= min(work.night_step, cutting_step(work, pallet))
        or board.now + 2 * minutes > board.people_until
    ):
        return False
    known = {name: count for name, count in pallet.to_cut.items() if name in board.plant.operations}
    return board.plant.cutting_minutes(known) > WORTH_WAITING * minutes


def _sort_out(board: Board, work: Workload) -> tuple[list[Pallet], list[str]]:
    """The loaded pallets that need a machine, and the machines that need a pallet."""
    loaded, fed = [], set(board.inbound)
    for pallet in board.uncut:
        if command := board.busy.get(pallet.name):
            if command.arguments.get("destination") == RACK:
                loaded.append(pallet)
            continue
        fed.add(pallet.place)
        if not work.can_cut(pallet.place, pallet.to_cut):
            loaded.append(pallet)
        elif not pallet.refusals:
            board.claimed.add(pallet.name)
    return loaded, [machine for machine in work.machines if machine not in fed]


def _send(board: Board, work: Workload, pallet: Pallet, machines: list[str]) -> str | None:
    """Promise the pallet to the best of these machines, and move it if it can go now."""
    pieces = pallet.to_cut
    if pallet.name in board.trapped or not pieces:
        return None

    def preference(machine: str) -> tuple[bool, bool, bool]:
        far = board.cell_of(machine) != board.cell_of(pallet.place)
        return not board.idle(machine), all(work.own_share(machine, name) <= 0 for name in pieces), far

    tooled = board.kept(_tooled_for, *pieces)
    takers = [
        m
        for m in machines
        if m in tooled and work.can_cut(m, pieces, work.later[m] if board.being_tooled(m) else None)
    ]
    machine = min(takers, key=preference) if len(takers) > 1 else next(iter(takers), None)
    if machine:
        if pallet.name not in board.busy and not move(board, pallet, machine) and has_room(board, machine):
            board.claimed.add(pallet.name)
            board.expecting.add(machine)
        if not board.is_cutting(machine):
            board.wait(
                machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {' and '.join(pieces)}"
            )
    return machine


def _tooled_for(board: Board, *operations: str) -> set[str]:
    tooling = board.state.tooling
    return {m for m in board.plant.machines if all(name in tooling[m].now.operations for name in operations)}
