"""Fixture setups are phased in one pallet at a time (paper §4.3)."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import chain, repeat
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.transport import at_rest, move
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Work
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


class Change(NamedTuple):
    pallet: Pallet
    face: int
    setup: str


def fixture_minutes(plant: Plant, pieces: Mapping[str, float]) -> dict[Holder, float]:
    """How long these pieces keep each setup's fixtures: a cycle in the queue, their own, and handling."""
    minutes: dict[Holder, float] = {}
    for name, count in pieces.items():
        if count > 0:
            row, key = plant.operations[name], plant.setups[name]
            each = 2 * row.minutes + handling_of(plant, name).whole_round / row.per_face
            minutes[key] = minutes.get(key, 0) + count * each
    return minutes


class Shift(NamedTuple):
    """A setup that should have one more face, and a kind of face that could be changed to it."""

    holder: Holder
    urgent: bool  # Its due work would be late on the faces that it has.
    donor: tuple[tuple[str, ...], str]  # The fixtures of that face, and its setup.


def phase_setups(board: Board, work: Workload, *, urgent: bool = False) -> None:
    """If `urgent`, only for work that would be late. That goes before any loading, so also before stock."""
    stations = board.plant.setup_stations
    if not (stations and (shifts := [one for one in shifts_wanted(board, work) if one.urgent or not urgent])):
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
    usable = [pallet for pallet in board.empty if pallet.name not in board.trapped]
    has_empty = {holder for pallet in usable for holder in _holders_soon(board, pallet)}
    if not (shifts := [shift for shift in shifts if shift.holder not in has_empty]):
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
    return work.kept(_shifts, max(0, left // LOOK_MINUTES * LOOK_MINUTES))


def _shifts(board: Board, work: Workload, minutes_left: float) -> list[Shift]:
    """Faces go to setups with far more work for each, and above all to due work that has too few."""
    plant = board.plant
    tooled = set().union(*(kit.operations for kit in work.now.values()))
    due_pieces = {name: work.due(name) for name in work.ready if name in tooled}
    due = fixture_minutes(plant, due_pieces)
    # If the machines cannot cut all that is due, more faces are of use only for the share that they can.
    minutes_left = max(minutes_left, plant.cutting_minutes(due_pieces) / max(1, len(work.machines)))
    minutes = fixture_minutes(
        plant, {name: n + STOCK_WORTH * work.ready[name] for name, n in due_pieces.items()}
    )
    builds = Counter(
        face for p in board.pallets if p.name not in board.trapped for face in _faces_soon(board, p)
    )
    faces: dict[Holder, int] = {}
    for (fixtures, setup), count in builds.items():
        for fixture in fixtures:
            faces[fixture, setup] = faces.get((fixture, setup), 0) + count

    def burden(holder: Holder, less: int = 0) -> tuple[int, float]:
        """2 if work that is due has no face, and 1 if it has too few. Then the minutes of work for each."""
        count = faces.get(holder, 0) - less
        pressed = (holder in due and not count) + (due.get(holder, 0) > minutes_left * count)
        return pressed, minutes.get(holder, 0) / max(count - IN_TRANSIT, 1e-9)

    costs = sorted(
        (max(burden((fixture, setup), less=1) for fixture in fixtures), fixtures, setup)
        for fixtures, setup in builds
    )
    shifts = []
    for need, holder in sorted(((burden(holder), holder) for holder in minutes), reverse=True):
        donors = [
            (pressed, (fixtures, setup))
            for (pressed, each), fixtures, setup in costs
            if holder[0] in fixtures and setup != holder[1] and (pressed, WORTH_A_SETUP * each) < need
        ]
        # From work that is just as pressed, a face is taken only if no machine wants it.
        shifts += [Shift(holder, pressed < need[0], donor) for pressed, donor in donors]
    return shifts


def _holders_soon(board: Board, pallet: Pallet) -> Iterable[Holder]:
    if pallet.name not in board.busy:
        return board.holders(pallet)
    return [(fixture, setup) for fixtures, setup in _faces_soon(board, pallet) for fixture in fixtures]


def _faces_soon(board: Board, pallet: Pallet) -> Iterable[tuple[tuple[str, ...], str]]:
    """The fixtures and the setup of each face, once a setup that is under way is done."""
    task, setups = board.busy.get(pallet.name), pallet.setups
    if task and task.action is Action.SET_UP:
        changed = copy(pallet)
        changed.set_setup(task.work.face, task.text("setup"))
        setups = changed.setups
    return zip(board.plant.faces[pallet.name], chain(setups, repeat("")), strict=False)
