"""The work that is left, how urgent it is, and who can do it. Counts are of pieces, by operation."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.counts import Counts, count_pieces
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.model import Kit
from fmsctl.control.state.pallets import Pallet
from fmsctl.control.state.tool_wear import too_worn
from fmsctl.devices.layout import magazine_of

T = TypeVar("T")
PLANNED = 2  # See `Need.pressure`.


class Need(NamedTuple):
    """How badly an operation is wanted."""

    pressure: int  # 0 for stock, 1 if due, 2 if overdue; and 2 more if the plan counts on it for a product.
    step: int  # The first target that it has not reached,
    share_left: float  # and the share of that step which is left.


class Workload:
    """Most turns only move pallets, so a workload is kept in the state's memo until the work changes."""

    def __init__(self, board: Board) -> None:
        state, plant = board.state, board.plant
        self._board = board
        self._counts: Counts | None = None
        self._trapped = board.trapped
        # The tools that each working machine has, and those that it keeps once it is re-tooled.
        self.machines, self.now, self.later = board.kept(_working_machines)
        for machine in self.machines if board.unusable else ():
            if magazine_of(machine) in board.unusable:  # Nothing in it can be replaced.
                kit = self.now[machine]
                lasting = (name for name in kit.operations if not any(too_worn(state, machine, {name: 1})))
                worn = {machine: Kit(tuple(lasting), kit.tools)}
                self.now, self.later = self.now | worn, self.later | worn
        # A plan's targets include stock, so they are out of date when stock leaves or the orders change.
        asked = state.plan_request
        current = asked and (asked.premises.day, asked.premises.revision) == (state.day, state.revision)
        planned, later = (state.plan.targets, state.plan.later) if current else ([], [])
        self._planned: Mapping[str, int] = planned[-1] if planned else {}
        self.targets = planned + later + state.requirements.targets
        self.night_step = len(planned) - 1 if later else -1  # Which of the targets is the night's, if any.
        self._required, (secured, uncut) = state.requirements.all, self.counts
        self.to_load = {
            name: left
            for name, count in self._required.items()
            if (left := count - secured.get(name, 0) - uncut.get(name, 0)) > 0
        }
        for name in list(self.to_load) if state.no_castings else ():
            if name not in plant.operation_before and plant.operations[name].part in state.no_castings:
                del self.to_load[name]
        # The pieces that can be loaded now. The others still need their previous operation.
        self.ready = dict(self.to_load)
        for name in self.to_load.keys() & plant.operation_before.keys():
            self._set_ready(
                name, min(self.ready[name], len(state.waiting.get(plant.operation_before[name], ())))
            )
        self._needs: dict[tuple[str, int], Need] = board.kept(_no_needs)  # By what is left to load.
        self._unpromised = self.to_load, self.ready
        self._kept: dict[object, Any] = {}

    @classmethod
    def of(cls, board: Board) -> "Workload":
        """The workload for this turn. The last turn's workload must not be used after this call."""
        work = board.state.memo.work
        if not isinstance(work, cls) or work._trapped != board.trapped:
            work = board.state.memo.work = cls(board)
        else:
            work._board, work._counts = board, None
            work.to_load, work.ready = work._unpromised
        return work

    def kept(self, find: Callable[..., T], *arguments: object) -> T:
        """`find(board, work, *arguments)`, as before any promise of this turn, and until the work changes.

        So it may depend on the counts to load, the plan, the tools and the setups, and on nothing else.
        """
        key = find, arguments
        if key not in self._kept:
            promised = self.to_load, self.ready
            self.to_load, self.ready = self._unpromised
            self._kept[key] = find(self._board, self, *arguments)
            self.to_load, self.ready = promised
        found: T = self._kept[key]
        return found

    @property
    def counts(self) -> Counts:
        self._counts = self._counts or count_pieces(self._board)
        return self._counts

    def can_cut(self, machine: str, pieces: Mapping[str, int], kit: Kit | None = None) -> bool:
        """In one cycle. With nobody to replace a tool, the life that is left must last too."""
        board, kit = self._board, kit or self.now.get(machine)
        if not (kit and is_enough(board.plant, kit, pieces)):
            return False
        if board.all_open or machine not in board.plant.magazine_slots or board.is_open(magazine_of(machine)):
            return True
        return not any(too_worn(board.state, machine, pieces))

    def most_that_fit(self, machine: str, operation: str, beside: Mapping[str, int]) -> int:
        """How many to put on a face: what is ready, if the machine keeps the tools for that many."""
        count = min(self.ready.get(operation, 0), self._board.plant.operations[operation].per_face)
        while count and not self.can_cut(
            machine, {**beside, operation: beside.get(operation, 0) + count}, self.later[machine]
        ):
            count -= 1
        return count

    def is_last_chance(self, machine: str, pallet: Pallet) -> bool:
        """It can cut a pallet that is worth more than a casting, and after the re-tooling no machine can."""
        if not (self._board.state.tooling[machine].to_take_out and pallet.is_precious):
            return False
        plant, tooling, pieces = self._board.plant, self._board.state.tooling, pallet.to_cut
        later = any(is_enough(plant, tooling[other].planned, pieces) for other in self.machines)
        return not later and self.can_cut(machine, pieces)

    def step_after(self, operation: str, count: int) -> int:
        """The first target that so many pieces do not reach. Low is urgent."""
        for step, target in enumerate(self.targets):
            if count < target.get(operation, 0):
                return step
        return len(self.targets)

    def covered(self, operation: str) -> int:
        """How many pieces are made, loaded, or promised to a machine."""
        return self._required.get(operation, 0) - self.to_load.get(operation, 0)

    def due(self, operation: str) -> int:
        """How many are still to be loaded for the current period and those before."""
        return max(0, self._board.state.requirements.due.get(operation, 0) - self.covered(operation))

    def need(self, operation: str) -> Need:
        key = operation, self.to_load.get(operation, 0)
        return self._needs.get(key) or self._needs.setdefault(key, self._need(operation))

    def _need(self, operation: str) -> Need:
        have, wanted = self.covered(operation), self._board.state.requirements
        due = have < wanted.due.get(operation, 0)
        planned = due and have < self._planned.get(operation, 0)
        step = self.step_after(operation, have) if operation in self.to_load else len(self.targets)
        share_left = 0.0
        if step < len(self.targets):
            count = self.targets[step][operation]
            share_left = (count - have) / (count - (step and self.targets[step - 1].get(operation, 0)))
        return Need(due + PLANNED * planned + (have < wanted.overdue.get(operation, 0)), step, share_left)

    def own_share(self, machine: str, operation: str) -> float:
        """How many more pieces the plan gives to this machine."""
        state = self._board.state
        if not (share := state.plan.quantities.get(machine, {}).get(operation, 0)):
            return 0
        return share - (state.plan_request.cuts.get((machine, operation), 0) if state.plan_request else 0)

    def falls_to(self, machine: str, operation: str) -> bool:
        """It is the machine's share, or the plan wants it and no other machine is going to cut it."""
        if self.own_share(machine, operation) > 0:
            return True
        if self._planned.get(operation, 0) <= self.covered(operation):
            return False
        able = (other for other in self.machines if operation in self.later[other].operations)
        return all(self.own_share(other, operation) <= 0 for other in able)

    def runs_out(self, machine: str) -> bool:
        """Nothing that it keeps the tools for can be loaded now."""
        return self.ready.keys().isdisjoint(self.later[machine].operations)

    def has_work_coming(self, machine: str) -> bool:
        """Now, or once earlier operations are done for which some machine has the tools."""

        if not (out := self.runs_out(machine)) or not self._board.plant.operation_before:
            return not out

        def comes(name: str) -> bool:
            before = self._board.plant.operation_before.get(name)
            if name in self.ready or not before:
                return name in self.ready
            return self.covered(before) > self.covered(name) or (
                any(before in kit.operations for kit in self.later.values()) and comes(before)
            )

        return any(comes(name) for name in self.later[machine].operations if name in self.to_load)

    def release(self, operation: str, count: int) -> None:
        """Count the pieces that this turn has promised to a machine."""
        self.to_load, self.ready = self.to_load.copy(), self.ready.copy()
        self._set_ready(operation, self.ready[operation] - count)
        self.to_load[operation] -= count
        if not self.to_load[operation]:
            del self.to_load[operation]

    def _set_ready(self, operation: str, count: int) -> None:
        self.ready[operation] = count
        if not count:
            del self.ready[operation]


def _working_machines(board: Board) -> tuple[list[str], dict[str, Kit], dict[str, Kit]]:
    tooling = {
        machine: board.state.tooling[machine] for machine in board.plant.machines if board.working(machine)
    }
    return (
        list(tooling),
        {m: own.now for m, own in tooling.items()},
        {m: own.later for m, own in tooling.items()},
    )


def _no_needs(_: Board) -> dict[tuple[str, int], Need]:
    """Needs depend only on the plan and the orders, so they are kept longer than a workload."""
    return {}


def has_stranded_work(board: Board, work: Workload) -> bool:
    """Some work is due for which no working machine has the tools, or is going to get them."""
    due = set(filter(work.due, work.ready))
    return bool(
        due.difference(*(board.state.tooling[machine].planned.operations for machine in work.machines))
    )
