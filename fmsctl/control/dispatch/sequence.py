"""Where pallets are loaded ahead: in which order they are cut, and in which order they are unloaded.

The plan's targets come in steps: what is due, the rest of the day's work, the night's, and then later work.
"""

from enum import IntEnum

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Pallet
from fmsctl.plant.handling import handling_of
from fmsctl.plant.stations import LOAD

FULL_NIGHT = 0.85  # Of the machines' time until people are back. With less work, pallets are the limit.
LAST_CALL_MINUTES = 120  # Before people leave. From then on, what is due is unloaded before all else.
LAST_MOMENT_MOVES = 4  # A machine's next pallet is chosen so many cart moves before it is needed.
REFUSALS_ALLOWED = 3  # How often one pallet's cycle may be refused while nobody is there.


class When(IntEnum):
    BY_DAY = -1
    TONIGHT = 0
    LATER = 1


def when_of(work: Workload, step: int) -> When:
    return When((step > work.night_step) - (step < work.night_step) if work.night_step >= 0 else 0)


def loaded_pallets(board: Board) -> list[Pallet]:
    """The pallets that wait for their cycle, or are being loaded."""
    return [
        p for p in board.pallets if p.to_cut and not (board.is_in_its_cycle(p) or p.name in board.trapped)
    ]


def cutting_step(work: Workload, pallet: Pallet) -> int:
    """The first target that its cycle would serve, if it were the next to be cut."""
    secured = work.counts.secured
    return min((work.step_after(name, secured.get(name, 0)) for name in pallet.to_cut), default=0)


def loaded_step(work: Workload, pallet: Pallet) -> int:
    """The first target that its cycle would serve, if it were the last loaded pallet to be cut."""
    return min(work.step_after(name, work.covered(name) - count) for name, count in pallet.to_cut.items())


def cutting_order(board: Board, work: Workload, pallet: Pallet) -> tuple[bool, int, int, float]:
    """Within a target, the longest cycle goes first, so that short cycles fill the end.

    By day, early operations go first. If the day's work runs out, the shortest of the night's goes first.
    """
    plant, refused = board.plant, pallet.refusals >= REFUSALS_ALLOWED
    pieces = {name: count for name, count in pallet.to_cut.items() if name in plant.operations}
    step, minutes = cutting_step(work, pallet), plant.cutting_minutes(pieces)
    if work.night_step < 0 or not board.attended:
        return refused, step, 0, -minutes
    handling = [handling_of(plant, name) for name in pieces]
    visits = max((one.after_cut - one.unload for one in handling), default=0)
    reloading = sum(one.unload for one in handling) + sum(one.load for one in handling[1:])
    if (
        board.now + LAST_MOMENT_MOVES * plant.minutes.cart_move + minutes + visits + reloading
        > board.people_until
    ):
        if not night_has_room(board, work):  # It cannot be loaded again today, so it is the night's work.
            return refused, max(step, work.night_step), 0, -minutes
        # Pallets are the night's limit. So first go those that can be loaded again, if only in part.
        return refused, len(work.targets) + 1, 0, minutes
    if step < work.night_step:
        return refused, step, -max((plant.operations_to_go[name] for name in pieces), default=0), -minutes
    return refused, step, 0, minutes


def is_passed_over(board: Board, work: Workload, machine: str, pallet: Pallet) -> bool:
    """The machine keeps refusing it, nobody is there, and another pallet can take its place."""
    if pallet.refusals < REFUSALS_ALLOWED or board.attended:
        return False
    others = (other for other in loaded_pallets(board) if other.refusals < REFUSALS_ALLOWED)
    return any(
        other.place not in board.plant.machines and work.can_cut(machine, other.to_cut) for other in others
    )


def unloading_step(board: Board, work: Workload, pallet: Pallet) -> float:
    """The first target that waits for a cut pallet: for its pieces, or for its fixtures."""
    state, plant, latest = board.state, board.plant, float(len(work.targets))
    loads, due = pallet.loads.values(), state.requirements.due
    fitting = [
        n for holder in board.holders(pallet) for n in plant.operations_on.get(holder, ()) if n in work.ready
    ]
    if fitting and _machines_are_starving(board, work):  # Then the quickest to unload, before any target.
        known = (load for load in loads if load.operation in plant.operations)
        return -1 / (1 + sum(handling_of(plant, load.operation).unload for load in known))
    if any(load.last and state.stock[load.part] < due.get(load.operation, 0) for load in loads):
        if board.people_until - board.now < LAST_CALL_MINUTES:
            return 0
        latest = work.night_step - 0.5
    following = [plant.operation_after.get(load.operation, "") for load in loads]
    names = [
        n for n in following if n in work.to_load and work.ready.get(n, 0) < plant.operations[n].per_face
    ]
    names += [name for name in fitting if not board.has_empty_in_rack(plant.setups[name])]
    return min([latest, *(work.need(name).step for name in names)])


def _machines_are_starving(board: Board, work: Workload) -> bool:
    """More machines are idle than there are pallets on their way, as on a Monday morning."""
    stations = board.plant.stations_of(LOAD)
    coming = len(board.uncut) + sum(name in board.commands or name in board.inbound for name in stations)
    return coming < len(work.machines)


def night_has_room(board: Board, work: Workload) -> bool:
    """All that the plan has for today and tonight would not last until people are back."""
    secured, aim, plant = work.counts.secured, work.targets[work.night_step], board.plant
    left = {
        name: max(0, count - secured.get(name, 0)) for name, count in aim.items() if name in plant.operations
    }
    alone = board.state.attendance.minutes_until_back(board.now)
    return plant.cutting_minutes(left) < FULL_NIGHT * len(work.machines) * alone
