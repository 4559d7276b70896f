"""Fixture setups are phased in one pallet at a time (paper §4.3)."""

from collections.abc import Sequence
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.fixture_load import (
    Build,
    due_work,
    faces_in_use,
    faces_soon,
    fixture_minutes,
    minutes_left,
)
from fmsctl.control.dispatch.transport import at_rest, move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Command, Work
from fmsctl.control.state.pallets import Holder, Pallet
from fmsctl.devices.kinds import Action
from fmsctl.plant.stations import LOAD, RACK

# A setup costs a person's time, so it must bring more than a slightly better share.
WORTH_A_SETUP = 1.3
STOCK_WORTH = 0.1  # The weight of work that is not yet due. Due work has the weight 1.
# On average, this many of a setup's pallets wait for room at a machine. It matters most with one pallet.
IN_TRANSIT = 0.4


class Change(NamedTuple):
    pallet: Pallet
    face: int
    setup: str


class Shift(NamedTuple):
    """A setup that should have one more face, and a kind of face that could be changed to it."""

    holder: Holder
    urgent: bool  # Its due work would be late on the faces that it has.
    donor: Build


def phase_setups(board: Board, work: Workload, *, urgent: bool = False) -> None:
    """If `urgent`, only for work that would be late. That goes before any loading, so also before stock."""
    if not ((stations := board.plant.setup_stations) and board.empty):
        return
    if urgent and not work.kept(_is_any_setup_short, minutes_left(board)):
        return
    for coming in filter(None, map(board.inbound.get, stations)):
        if coming.is_empty and coming.name not in board.claimed:
            return  # Which setup it gets is decided when it is there.
    for station in sorted(stations, key=lambda name: not board.at(name)) if len(stations) > 1 else stations:
        there = board.at(station)
        if station in board.commands or station in board.inbound or not (there or board.carts_free()):
            continue
        if not (shifts := shifts_wanted(board, work)):
            return
        shifts = [shift for shift in shifts if shift.urgent] if urgent else shifts
        places = [station] if there else [RACK, *board.plant.stations_of(LOAD) * urgent]
        if shifts and board.is_open(station) and (change := best_change(board, shifts, places)):
            pallet, face, setup = change
            board.claimed.add(pallet.name)
            if pallet.place != station:
                move(board, pallet, station)
            elif at_rest(board, pallet) and board.free(station):
                task = Work(board.plant.minutes.fixture_setup, face)
                board.issue(station, Action.SET_UP, task, pallet=pallet.name, setup=setup, face=face)
            return


def _is_any_setup_short(board: Board, work: Workload, left: float) -> bool:
    """Whether any setup has too few faces for its due work. If not, no `Shift` is urgent."""
    due = work.kept(due_work).minutes
    faces = faces_in_use(board).by_holder
    return any(minutes > left * faces[holder] for holder, minutes in due.items())


def best_change(board: Board, shifts: Sequence[Shift], places: Sequence[str]) -> Change | None:
    """For a setup that has run out of empty pallets, from an empty pallet in one of these places."""
    tasks = filter(None, map(board.commands.get, board.plant.setup_stations))
    changing = [task for task in tasks if task.action is Action.SET_UP]
    soon = {holder for task in changing for holder in _holders_after(board, task)}
    passed_over = board.trapped.union(task.text("pallet") for task in changing)
    if not (
        shifts := [
            shift
            for shift in shifts
            if shift.holder not in soon and all(p.name in passed_over for p in board.empty_with(shift.holder))
        ]
    ):
        return None
    spare = {
        (fixtures, pallet.setup(face)): (pallet, face)
        for pallet in reversed(board.empty)
        if pallet.place in places and board.unspoken_for(pallet)
        for face, fixtures in enumerate(board.plant.faces[pallet.name], start=1)
    }
    return next((Change(*spare[one.donor], one.holder[1]) for one in shifts if one.donor in spare), None)


def shifts_wanted(board: Board, work: Workload) -> list[Shift]:
    return work.kept(_shifts, minutes_left(board))


def _shifts(board: Board, work: Workload, left: float) -> list[Shift]:
    """Faces go to setups with far more work for each, and above all to due work that has too few."""
    plant = board.plant
    due_pieces, due, cutting = work.kept(due_work)
    left = max(left, cutting)
    minutes = fixture_minutes(
        plant, {name: n + STOCK_WORTH * work.ready[name] for name, n in due_pieces.items()}
    )
    faces, _, donors = faces_in_use(board)

    def burden(holder: Holder, count: int) -> tuple[int, float]:
        """2 if work that is due has no face, and 1 if it has too few. Then the minutes of work for each."""
        pressed = holder in due and (not count) + (due[holder] > left * count)
        return pressed, minutes.get(holder, 0) / (count - IN_TRANSIT if count else 1e-9)

    costs = {holder: burden(holder, count - 1) for holder, count in faces.items()}
    shifts = []
    for holder in minutes:
        need = burden(holder, faces.get(holder, 0))
        for donor, held in donors.get(holder[0], ()):
            if donor[1] != holder[1]:
                pressed, each = cost = costs[held[0]] if len(held) == 1 else max(map(costs.__getitem__, held))
                if (pressed, WORTH_A_SETUP * each) < need:
                    # A face is taken from equally urgent work only if no machine wants that face.
                    shifts.append((need, cost, Shift(holder, pressed < need[0], donor)))
    shifts.sort(key=lambda one: (one[1], one[2].donor))
    shifts.sort(key=lambda one: (one[0], one[2].holder), reverse=True)
    return [shift for *_, shift in shifts]


def _holders_after(board: Board, setting_up: Command) -> list[Holder]:
    pallet = board.state.pallets[setting_up.text("pallet")]
    if pallet.name in board.trapped or not pallet.is_empty or pallet.out_of_service:
        return []
    return [(fixture, setup) for fixtures, setup in faces_soon(board, pallet) for fixture in fixtures]
