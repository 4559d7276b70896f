"""Fixture setups are phased in one pallet at a time (paper §4.3)."""

from collections import Counter
from collections.abc import Mapping, Sequence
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
PRESS = 1.0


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


def phase_setups(board: Board, work: Workload, *, urgent: bool = False) -> None:
    """If `urgent`, only for work that would be late on the pallets that it has. That goes before all loading."""
    stations = board.plant.setup_stations
    arriving = (board.inbound[name] for name in stations if name in board.inbound)
    if any(pallet.is_empty and pallet.name not in board.claimed for pallet in arriving):
        return  # Which setup it gets is decided when it is there.
    for station in sorted(stations, key=lambda name: not board.at(name)):
        if station in board.commands or station in board.inbound or not board.is_open(station):
            continue
        places = [station] if board.at(station) else [RACK, *board.plant.stations_of(LOAD) * urgent]
        if (board.at(station) or board.carts_free()) and (change := best_change(board, work, places, urgent)):
            pallet, face, setup = change
            board.claimed.add(pallet.name)
            if pallet.place != station:
                move(board, pallet, station)
            elif at_rest(board, pallet) and board.free(station):
                task = Work(board.plant.minutes.fixture_setup, face)
                board.issue(station, Action.SET_UP, task, pallet=pallet.name, setup=setup, face=face)
            return


def best_change(board: Board, work: Workload, places: Sequence[str], urgent: bool = False) -> Change | None:
    """Give a setup that has run out of empty pallets a face from a setup with far less work for each."""
    plant = board.plant
    empty = [p for p in board.pallets if p.is_empty and not p.out_of_service]
    has_empty = {h for p in empty if p.name not in board.trapped for h in _holders_soon(board, p)}
    if not (lacking := {plant.setups[name][0] for name in work.ready if plant.setups[name] not in has_empty}):
        return None
    spare = {
        (fixtures, p.setup(face)): (p, face)
        for p in reversed(empty)
        if p.place in places and board.unspoken_for(p)
        for face, fixtures in enumerate(plant.faces[p.name], start=1)
        if not lacking.isdisjoint(fixtures)
    }
    if not spare:
        return None
    tooled = work.ready.keys() & set().union(*(kit.operations for kit in work.now.values()))
    minutes = fixture_minutes(
        plant, {name: work.due(name) + STOCK_WORTH * n for name, n in work.ready.items() if name in tooled}
    )
    due = fixture_minutes(plant, {name: work.due(name) for name in work.ready if name in tooled})
    faces = Counter(h for p in board.pallets if p.name not in board.trapped for h in _holders_soon(board, p))
    left = PRESS * (board.state.requirements.periods[0].end - board.now)

    def burden(holder: Holder, less: int = 0) -> tuple[int, float]:
        """2 if work that is due has no face, and 1 if it has too few. Then the minutes of work for each."""
        count = faces[holder] - less
        pressed = (holder in due and not count) + (due.get(holder, 0) > max(0, left) * count)
        return pressed, minutes.get(holder, 0) / max(count - IN_TRANSIT, 1e-9)

    for holder in sorted((h for h in minutes if h not in has_empty), key=burden, reverse=True):
        donors = {
            (fixtures, setup): max(burden((fixture, setup), less=1) for fixture in fixtures)
            for fixtures, setup in spare
            if holder[0] in fixtures
        }
        if donors and (burden(holder)[0] or not urgent):
            donor = min(donors, key=donors.__getitem__)
            pressed, each = donors[donor]
            if (pressed, WORTH_A_SETUP * each) < burden(holder):
                return Change(*spare[donor], holder[1])
    return None


def _holders_soon(board: Board, pallet: Pallet) -> list[Holder]:
    """Of each face, once a setup that is under way is done."""
    task = board.busy.get(pallet.name)
    changing = task.work.face if task and task.action is Action.SET_UP else 0
    return [
        (fixture, task.text("setup") if task and face == changing else pallet.setup(face))
        for face, fixtures in enumerate(board.plant.faces[pallet.name], start=1)
        for fixture in fixtures
    ]
