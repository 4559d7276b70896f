"""A tight linear relaxation, in which each machine picks a share of each of its patterns.

Quantities are left out. Hall's condition replaces them: for every set of parts, the machines
that can cut any of them must have time for all of them. Rounded up to whole machines, it nearly always
makes the bound exact. There is a row for each set, so rows are added only as they are broken.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fmsctl.planning.day.allocation import POOLING_WORTH, pooling_weight
from fmsctl.planning.day.patterns import Patterns, set_of
from fmsctl.planning.problem import Problem, tool_classes
from fmsctl.planning.solvers.incremental_lp import Floats, IncrementalLp

EPSILON = 1e-4
ROUNDED_ROWS, PLAIN_ROWS = 12, 3  # The most rows that one round adds.


class Relaxation:
    """Maximises the last goal that `floors` names, with every goal at or above its floor."""

    def __init__(self, problem: Problem, patterns: Patterns, floors: Sequence[int]) -> None:
        self._patterns, self._count = patterns, len(problem.required)
        levels = np.outer([pooling_weight(problem, part) for part in problem.required], POOLING_WORTH)
        first_level = self._count + len(problem.demands)
        self._first = first_level + levels.size  # The patterns' columns come last.
        self._mix, _ = _mix(problem, floors, [])
        self.lp, goals = _mix(problem, floors, [1] * levels.size + [math.inf] * len(patterns.parts))
        self._reach = np.cumsum([0, *sorted(problem.minutes.values(), reverse=True)]) + EPSILON
        self._fewest: dict[int, int] = {}
        lp, ranks = self.lp, len(goals)
        for machine in range(len(problem.minutes)):
            self.limit(patterns.machine == machine, 1, 1)
        for shared in tool_classes(problem.plant, problem.required):
            if scarce := [problem.copies[tool] for tool in shared.tools if tool in problem.copies]:
                self.limit(patterns.parts & set_of(problem, shared.parts) > 0, 0, min(scarce))
        goals.append(lp.vector(-patterns.loads * (problem.magazines is not None), self._first))
        goals.append(lp.vector(levels.ravel(), first_level))
        for goal, floor in zip(goals[ranks:], floors[ranks:], strict=False):
            lp.add(goal, least=floor)
        if len(floors) == len(goals):
            for part in range(self._count):
                own_levels = lp.vector(np.ones(len(POOLING_WORTH)), first_level + part * len(POOLING_WORTH))
                lp.add(lp.vector(patterns.members[patterns.parts, part], self._first) - own_levels, least=0)
        lp.aim(goals[len(floors) - 1])

    def limit(self, which: NDArray[np.bool_], least: float = -math.inf, most: float = math.inf) -> int:
        """Bound how many of some patterns are picked. Returns the row."""
        return self.lp.add(self.lp.vector(which, self._first), least, most)

    def solve(self) -> tuple[float, Floats, bool]:
        """A bound, each pattern's share, and whether rows were added that call for another solve."""
        bound, values = self.lp.maximum(), self.lp.values()
        shares = values[self._first :]
        return bound, shares, bound > -math.inf and self._add_broken_rows(shares, values[: self._count])

    def _add_broken_rows(self, shares: Floats, work_by_part: Floats) -> bool:
        patterns, lp, rows = self._patterns, self.lp, 0
        picked = np.flatnonzero(shares > 1e-7)
        common = np.arange(len(patterns.members))[:, None] & patterns.parts[picked]
        work, machines = patterns.members @ work_by_part, (common > 0) @ shares[picked]
        lacking = np.searchsorted(self._reach, work - EPSILON) - machines
        broken = np.flatnonzero(lacking > 10 * EPSILON)
        # The most violated rows come first, and among equals the smallest sets.
        for parts in broken[np.lexsort((patterns.members[broken].sum(1), -lacking[broken].round(4)))][:200]:
            if (fewest := self._fewest_machines(parts)) > machines[parts] + 10 * EPSILON:
                self.limit(patterns.parts & parts > 0, fewest)
                if (rows := rows + 1) == ROUNDED_ROWS:
                    break
        overtime = work - np.minimum(patterns.most_work[common], patterns.minutes[picked]) @ shares[picked]
        scale = 1 + self._reach[1]
        for parts in np.argsort(-overtime, kind="stable")[:PLAIN_ROWS]:
            if overtime[parts] > EPSILON * scale:
                offered = np.minimum(patterns.most_work[patterns.parts & parts], patterns.minutes)
                lp.add(
                    (lp.vector(offered, self._first) - lp.vector(patterns.members[parts])) / scale, least=0
                )
                rows += 1
        return rows > 0

    def _fewest_machines(self, parts: int) -> int:
        """The fewest machines that a set of parts needs, in any mix of products that reaches the floors."""
        if parts not in self._fewest:
            self._mix.aim(self._mix.vector(-self._patterns.members[parts]))
            self._fewest[parts] = int(np.searchsorted(self._reach, -self._mix.maximum() - 10 * EPSILON))
        return self._fewest[parts]


def narrowed(problem: Problem, floors: Sequence[int]) -> Problem:
    """The problem with each demand reduced to the most that it can have in a mix that reaches the floors."""
    lp, _ = _mix(problem, floors, [])
    most = []
    for demand in range(len(problem.demands)):
        lp.aim(lp.vector([1], len(problem.required) + demand))
        most.append(int(max(0, lp.maximum() + 10 * EPSILON)))
    return problem.with_quantities(most)


def _mix(problem: Problem, floors: Sequence[int], more: list[float]) -> tuple[IncrementalLp, list[Floats]]:
    """Columns for each part's minutes of work, each demand's units, and `more`. Also each rank's worth."""
    plant, demands, parts = problem.plant, problem.demands, problem.required
    work = [units * plant.operations[part].minutes for part, units in parts.items()]
    lp = IncrementalLp(np.array([*work, *(demand.quantity for demand in demands), *more], dtype=np.float64))
    for n, part in enumerate(parts):
        uses = lp.vector(
            [plant.product_operations[demand.product].get(part, 0) for demand in demands], len(parts)
        )
        lp.add(uses - lp.vector([1 / plant.operations[part].minutes], n), most=problem.stock.get(part, 0))
    lp.add(lp.vector(np.ones(len(parts))), most=sum(problem.minutes.values()) + EPSILON)
    for shared, offered in problem.limits.items():
        rates = [shared.minutes.get(part, 0) / plant.operations[part].minutes for part in parts]
        lp.add(lp.vector(rates), most=offered + EPSILON)
    goals = [
        lp.vector([d.priority * (d.rank == rank) for d in demands], len(parts)) for rank in problem.ranks
    ]
    for goal, floor in zip(goals, floors, strict=False):
        lp.add(goal, least=floor)
    return lp, goals
