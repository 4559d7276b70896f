"""What must not be loaded yet, because more pressing work needs the same station, carts or pallets."""

from collections import defaultdict

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.fixture_load import due_work, faces_in_use, minutes_left
from fmsctl.control.dispatch.workload import PLANNED, Workload
from fmsctl.planning.capacity import Shared, busiest, round_minutes

# Other work waits only while loaded pieces would keep a bottleneck this busy, so that it is never idle.
FED = 0.8
# Due work that needs this share of the time left on one setup's faces, or on all of a fixture type's, has
# no slack. Its minutes include a wait for the machine.
TIGHT_SETUP, TIGHT_FIXTURE = 0.5, 0.7
MOST_MACHINES = 0.5
MACHINES_SHORT = 0.9  # If due work needs this share of the machines' time, no machine may be left idle.


def held_back(board: Board, work: Workload) -> dict[str, str]:
    """By operation: what more urgent work needs. Empty with unattended nights: their plan decides."""
    if board.state.attendance.minutes_alone:
        return {}
    held = work.kept(_stock_in_the_way, minutes_left(board))
    for one in board.kept(_bottlenecks):
        using = [name for name in work.ready if name in one.minutes]
        others = [name for name in using if work.need(name).pressure < PLANNED]
        if 0 < len(others) < len(using) and _busy_share(board, one) >= FED:
            held = held | dict.fromkeys(others, one.title)
    return held


def _stock_in_the_way(board: Board, work: Workload, left: float) -> dict[str, str]:
    """Stock takes no pallet from due work that has no slack.

    If the due work's pallets can keep most machines busy, stock gets no machine either: it would delay them.
    """
    pieces, due, cutting = work.kept(due_work)
    if not due or all(pieces.values()) or cutting > MACHINES_SHORT * left:
        return {}
    faces, by_fixture = faces_in_use(board), defaultdict[str, float](float)
    stock = [name for name, count in pieces.items() if not count]
    for (fixture, _), minutes in due.items():
        by_fixture[fixture] += minutes
    for fixture, minutes in by_fixture.items():
        count = faces.by_fixture[fixture]
        if count > MOST_MACHINES * len(work.machines) and minutes > TIGHT_FIXTURE * left * count:
            return dict.fromkeys(stock, f"the {fixture} pallets")
    setups = board.plant.setups
    return {
        name: f"the {setups[name][0]} pallets"
        for name in stock
        if due.get(setups[name], 0) > TIGHT_SETUP * left * faces.by_holder[setups[name]]
    }


def _bottlenecks(board: Board) -> list[Shared]:
    mixes = [board.state.requirements.due, *board.state.plan.targets[-1:]]
    return busiest(board.plant, sum(map(board.working, board.plant.machines)), mixes)


def _busy_share(board: Board, one: Shared) -> float:
    """The share of time for which it would be busy, if no pallet that is loaded now ever had to wait."""
    busy, rounds = 0.0, board.kept(_rounds)
    for pallet in board.pallets:
        for load in pallet.loads.values() if pallet.loads and pallet.name not in board.trapped else ():
            if minutes := one.minutes.get(load.operation):
                busy += minutes * len(load.serials) / rounds[load.operation]
    return busy / one.count


def _rounds(board: Board) -> dict[str, float]:
    return {name: round_minutes(board.plant, name) for name in board.plant.operations}
