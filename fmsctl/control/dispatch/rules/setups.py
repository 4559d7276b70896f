"""Fixture setups are phased in one pallet at a time (paper §4.3)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import lru_cache
from itertools import chain, repeat
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.transport import at_rest, move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Command, Work
from fmsctl.control.state.pallets import Holder, Pallet
from fmsctl.devices.kinds import Action
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Plant
from fmsctl.plant.stations import LOAD, RACK

# A setup costs a person's time, so it must bring more than a slightly better share.
WORTH_A_SETUP = 1.3
STOCK_WORTH = 0.1  # Of work that is not yet due, against work that is.
# So many of a setup's pallets, on average, wait for a machine to have room. It tells most on a lone one.
IN_TRANSIT = 0.4
LOOK_MINUTES = 15  # The time that is left for due work is looked at again this often.
_SET_UP = Action.SET_UP  # For speed, as in `board`.

Build = tuple[tuple[str, ...], str]  # A kind of face: its fixtures, and its setup.


class Change(NamedTuple):
    pallet: Pallet
    face: int
    setup: str


def fixture_minutes(plant: Plant, pieces: Mapping[str, float]) -> dict[Holder, float]:
    """How long these pieces keep each setup's fixtures: a cycle in the queue, their own, and handling."""
    minutes: dict[Holder, float] = {}
    each = _minutes_a_piece(plant)
    for name, count in pieces.items():
        if count > 0:
            holder, own = each[name]
            minutes[holder] = minutes.get(holder, 0) + count * own
    return minutes


@lru_cache(maxsize=16)
def _minutes_a_piece(plant: Plant) -> dict[str, tuple[Holder, float]]:
    return {
        name: (plant.setups[name], 2 * row.minutes + handling_of(plant, name).whole_round / row.per_face)
        for name, row in plant.operations.items()
    }


class Shift(NamedTuple):
    """A setup that should have one more face, and a kind of face that could be changed to it."""

    holder: Holder
    urgent: bool  # Its due work would be late on the faces that it has.
    donor: Build


def phase_setups(board: Board, work: Workload, *, urgent: bool = False) -> None:
    """If `urgent`, only for work that would be late. That goes before any loading, so also before stock."""
    stations = board.plant.setup_stations
    if not (stations and (shifts := shifts_wanted(board, work))):
        return
    if urgent and not (shifts := [shift for shift in shifts if shift.urgent]):
        return
    arriving = (board.inbound[name] for name in stations if name in board.inbound)
    if any(pallet.is_empty and pallet.name not in board.claimed for pallet in arriving):
        return  # Which setup it gets is decided when it is there.
    for station in sorted(stations, key=lambda name: not board.at(name)):
        if station in board.commands or station in board.inbound or not board.is_open(station):
            continue
        places = [station] if board.at(station) else [RACK, *board.plant.stations_of(LOAD) * urgent]
        if (board.at(station) or board.carts_free()) and (change := best_change(board, shifts, places)):
            pallet, face, setup = change
            board.claimed.add(pallet.name)
            if pallet.place != station:
                move(board, pallet, station)
            elif at_rest(board, pallet) and board.free(station):
                task = Work(board.plant.minutes.fixture_setup, face)
                board.issue(station, Action.SET_UP, task, pallet=pallet.name, setup=setup, face=face)
            return


def best_change(board: Board, shifts: Sequence[Shift], places: Sequence[str]) -> Change | None:
    """For a setup that has run out of empty pallets, from an empty pallet in one of these places."""
    changing = [command for command in board.commands.values() if command.action is _SET_UP]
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
    left = board.state.requirements.periods[0].end - board.now
    return work.kept(_shifts, left // LOOK_MINUTES * LOOK_MINUTES if left > 0 else 0)


def _shifts(board: Board, work: Workload, minutes_left: float) -> list[Shift]:
    """Faces go to setups with far more work for each, and above all to due work that has too few."""
    plant = board.plant
    tooled = set().union(*(kit.operations for kit in work.now.values()))
    due_pieces = {name: work.due(name) for name in work.ready if name in tooled}
    due = fixture_minutes(plant, due_pieces)
    # If the machines cannot cut all that is due, more faces are of use only for the share that they can.
    if due:
        minutes_left = max(minutes_left, plant.cutting_minutes(due_pieces) / len(work.machines))
    minutes = fixture_minutes(
        plant, {name: n + STOCK_WORTH * work.ready[name] for name, n in due_pieces.items()}
    )
    faces, donors = board.kept(_faces, frozenset(board.trapped))

    def burden(holder: Holder, count: int) -> tuple[int, float]:
        """2 if work that is due has no face, and 1 if it has too few. Then the minutes of work for each."""
        pressed = holder in due and (not count) + (due[holder] > minutes_left * count)
        return pressed, minutes.get(holder, 0) / (count - IN_TRANSIT if count else 1e-9)

    costs = {holder: burden(holder, count - 1) for holder, count in faces.items()}
    shifts = []
    for holder in minutes:
        need = burden(holder, faces.get(holder, 0))
        for donor, held in donors.get(holder[0], ()):
            pressed, each = cost = costs[held[0]] if len(held) == 1 else max(map(costs.__getitem__, held))
            if (pressed, WORTH_A_SETUP * each) < need and donor[1] != holder[1]:
                # From work that is just as pressed, a face is taken only if no machine wants it.
                shifts.append((need, cost, Shift(holder, pressed < need[0], donor)))
    shifts.sort(key=lambda one: (one[1], one[2].donor))
    shifts.sort(key=lambda one: (one[0], one[2].holder), reverse=True)
    return [shift for *_, shift in shifts]


def _faces(
    board: Board, trapped: frozenset[str]
) -> tuple[Counter[Holder], dict[str, list[tuple[Build, list[Holder]]]]]:
    """How many faces each setup has. And by fixture, the kinds of face that carry it, with all they hold."""
    builds = Counter(face for p in board.pallets if p.name not in trapped for face in _faces_soon(board, p))
    faces, donors = Counter[Holder](), defaultdict(list)
    for (fixtures, setup), count in builds.items():
        for fixture in fixtures:
            faces[fixture, setup] += count
            donors[fixture].append(((fixtures, setup), [(other, setup) for other in fixtures]))
    return faces, dict(donors)


def _holders_after(board: Board, setting_up: Command) -> list[Holder]:
    pallet = board.state.pallets[setting_up.text("pallet")]
    if pallet.name in board.trapped or not pallet.is_empty or pallet.out_of_service:
        return []
    return [(fixture, setup) for fixtures, setup in _faces_soon(board, pallet) for fixture in fixtures]


def _faces_soon(board: Board, pallet: Pallet) -> Iterable[Build]:
    """The fixtures and the setup of each face, once a setup that is under way is done."""
    task, setups = board.busy.get(pallet.name), pallet.setups
    if task and task.action is Action.SET_UP:
        changed = copy(pallet)
        changed.set_setup(task.work.face, task.text("setup"))
        setups = changed.setups
    return zip(board.plant.faces[pallet.name], chain(setups, repeat("")), strict=False)
