"""How much work each fixture setup has, and how many faces to do it with."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from copy import copy
from functools import lru_cache
from itertools import chain, repeat
from typing import NamedTuple

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.pallets import Holder, Pallet
from fmsctl.devices.kinds import Action
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Plant

LOOK_MINUTES = 15  # The time that is left for due work is looked at again this often.

Build = tuple[tuple[str, ...], str]  # A kind of face: its fixtures, and its setup.


class Faces(NamedTuple):
    by_holder: Counter[Holder]
    by_fixture: Counter[str]
    builds: dict[str, list[tuple[Build, list[Holder]]]]  # By fixture: the kinds of face, and all they hold.


class DueWork(NamedTuple):
    """What is due and can be loaded, of the operations that some machine has the tools for."""

    pieces: dict[str, int]  # 0 for an operation that has only work for stock left.
    minutes: dict[Holder, float]
    # For each machine. If it is more than the time left, more faces help only a share of the work.
    cutting_minutes: float


def minutes_left(board: Board) -> float:
    """The time that is left for the work that is due."""
    left = board.state.requirements.periods[0].end - board.now
    return left // LOOK_MINUTES * LOOK_MINUTES if left > 0 else 0


def due_work(board: Board, work: Workload) -> DueWork:
    tooled = (
        set().union(*(kit.operations for kit in work.now.values())) if board.unusable else board.kept(_tooled)
    )
    pieces = dict.fromkeys(filter(tooled.__contains__, work.ready), 0)
    for name, after_due in board.kept(_stock_only).items():
        if name in pieces and (count := work.to_load[name] - after_due) > 0:
            pieces[name] = count
    minutes = fixture_minutes(board.plant, pieces)
    return DueWork(
        pieces, minutes, board.plant.cutting_minutes(pieces) / len(work.machines) if minutes else 0
    )


def _stock_only(board: Board) -> dict[str, int]:
    """By operation: how many of the pieces that may be made now are not yet due."""
    wanted = board.state.requirements
    return {name: wanted.all.get(name, 0) - due for name, due in wanted.due.items()}


def _tooled(board: Board) -> set[str]:
    return set().union(*(board.state.tooling[machine].now.operations for machine in board.plant.machines))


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


def faces_in_use(board: Board) -> Faces:
    return board.kept(_faces, frozenset(board.trapped))


def _faces(board: Board, trapped: frozenset[str]) -> Faces:
    counts = Counter(face for p in board.pallets if p.name not in trapped for face in faces_soon(board, p))
    faces = Faces(Counter(), Counter(), defaultdict(list))
    for (fixtures, setup), count in counts.items():
        for fixture in fixtures:
            faces.by_holder[fixture, setup] += count
            faces.by_fixture[fixture] += count
            faces.builds[fixture].append(((fixtures, setup), [(other, setup) for other in fixtures]))
    return faces


def faces_soon(board: Board, pallet: Pallet) -> Iterable[Build]:
    """The fixtures and the setup of each face, once a setup that is under way is done."""
    task, setups = board.busy.get(pallet.name), pallet.setups
    if task and task.action is Action.SET_UP:
        changed = copy(pallet)
        changed.set_setup(task.work.face, task.text("setup"))
        setups = changed.setups
    return zip(board.plant.faces[pallet.name], chain(setups, repeat("")), strict=False)
