"""Branch and cut over the patterns. Where each machine has one, the full model settles the quantities."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from fmsctl.planning.day.allocation import Allocation, score
from fmsctl.planning.day.loading_model import LoadingModel
from fmsctl.planning.day.patterns import Patterns, set_of
from fmsctl.planning.day.relaxation import EPSILON, Relaxation
from fmsctl.planning.problem import Problem, tool_classes
from fmsctl.planning.solvers.budget import Budget
from fmsctl.planning.solvers.incremental_lp import Floats, Integers
from fmsctl.planning.solvers.milp import round_down

LEAF_NODES = 100  # HiGHS's node limit for the first try at one tooling.
LEAF_STEPS = 10  # Such a try counts as this many linear programs.
NEAR = 4  # A part that takes at most so many more tool loads is settled together with a tooling.

Count = tuple[int, int]  # A set of parts, and a machine or -1 for all: the patterns with any of those parts.
Limits = dict[Count, tuple[float, float]]
ANY = (0, math.inf)


class Tree:
    """Seeks allocations that keep `floors`, and beat the last of them."""

    def __init__(self, problem: Problem, patterns: Patterns, floors: Sequence[int]) -> None:
        self._problem, self._patterns = problem, patterns
        *self._kept, self._best = floors
        self._relaxation = Relaxation(problem, patterns, [*self._kept, self._best + 1])
        self._rows: dict[Count, int] = {}
        # The best bound comes first. Among equal bounds the newest comes first, so the search goes deep.
        self._nodes: list[tuple[float, int, Limits]] = [(-math.inf, 0, {})]
        self._age = count(1)
        self._unsettled: list[tuple[float, Integers]] = []  # Toolings that HiGHS gave up on.
        self._leaves, self._found = 0, False
        # Go depth first and ignore the bounds, until there is a first answer to prune with.
        self._diving = True
        classes = tool_classes(problem.plant, problem.required)
        self._classes = np.array([set_of(problem, shared.parts) for shared in classes])
        self._class_sizes = np.array([len(shared.tools) for shared in classes])
        self._kinds = [
            (minutes, problem.slots[m], problem.held[m], problem.eligible[m])
            for m, minutes in problem.minutes.items()
        ]

    @property
    def bound(self) -> float:
        return max(self._best, self._open_bound, *(bound for bound, _ in self._unsettled))

    @property
    def _open_bound(self) -> float:
        return -self._nodes[0][0] if self._nodes else -math.inf

    def beat(self, value: int) -> None:
        """Record the value of an answer, which another method may have found."""
        if value > self._best:
            self._best, self._found, self._diving = value, True, False

    def grow(self, budget: Budget, steps: int | None) -> Iterator[Allocation]:
        """Ever better allocations. With no limit on `steps`, it goes on to a proof if there is time."""
        yield from self._branch(budget, steps)
        for _ in range(0 if steps or budget.spent else len(self._unsettled)):
            bound, tooling = self._unsettled.pop(0)
            if bound > self._best:
                yield from self._settle(tooling, bound, budget, None)

    def _branch(self, budget: Budget, steps: int | None) -> Iterator[Allocation]:
        for step in count():
            worked_enough = steps and step + LEAF_STEPS * self._leaves > steps
            if self._open_bound <= self._best or budget.spent or worked_enough:
                return
            inherited, limits = self._open_bound, self._nodes[0][2]
            for key, row in self._rows.items():
                self._relaxation.lp.change(row, *limits.get(key, ANY))
            try:
                value, shares, again = self._relaxation.solve()
            except FloatingPointError:
                return
            heapq.heappop(self._nodes)
            if (bound := round_down(value)) <= self._best:
                self._diving = False
                continue
            if limits and self._diving:
                bound = inherited
            children = [limits]
            if not again and bound >= self._open_bound:
                children = self._split(shares, limits)
                if not children:
                    tooling = self._rule_out(self._patterns.parts[shares > 0.5], bound)
                    yield from self._settle(tooling, bound, budget, LEAF_NODES)
            for child in children or [limits]:
                heapq.heappush(self._nodes, (-bound, -next(self._age), child))

    def _split(self, shares: Floats, limits: Limits) -> list[Limits]:
        """Branch on a fractional count.

        Counts over all machines come first, because they have no mirror images.
        """
        patterns, picked = self._patterns, np.flatnonzero(shares > 1e-7)
        totals = (self._classes[:, None] & patterns.parts[picked] > 0) @ shares[picked]
        if (off := _off(totals) * self._class_sizes).any():
            key, value = (int(self._classes[off.argmax()]), -1), totals[off.argmax()]
            least, most = limits.get(key, ANY)
            return [
                self._with(limits, [key], least, math.floor(value)),
                self._with(limits, [key], math.ceil(value), most),
            ]
        has = patterns.members[patterns.parts[picked]] * shares[picked, None]
        cuts = np.array([has[patterns.machine[picked] == m].sum(0) for m in range(len(self._kinds))])
        twins = self._twins(limits)
        # After a miss, whole picks are split too while machines are alike, or their mirror images come next.
        mirrored = [
            [
                bool(self._leaves) and len(twins[m]) > 1 and (1 << part, m) not in limits
                for part in range(cuts.shape[1])
            ]
            for m in range(len(cuts))
        ]
        if not (off := _off(cuts) + EPSILON * np.array(mirrored) * cuts.round() / (1 + cuts.sum(0))).any():
            return []
        machine, part = map(int, np.unravel_index(off.argmax(), off.shape))
        # The twins are identical, so if any of them cuts this part, choose this machine.
        none = self._with(limits, [(1 << part, twin) for twin in twins[machine]], 0, 0)
        return [none, self._with(limits, [(1 << part, machine)], 1, 1)]

    def _twins(self, limits: Limits) -> list[list[int]]:
        """For each machine, the machines that are identical to it, including itself."""
        marks = [
            (kind, {parts: span for (parts, on), span in limits.items() if on == machine})
            for machine, kind in enumerate(self._kinds)
        ]
        return [[twin for twin, other in enumerate(marks) if other == mark] for mark in marks]

    def _with(self, limits: Limits, keys: list[Count], least: float, most: float) -> Limits:
        patterns = self._patterns
        for parts, machine in keys:
            if (parts, machine) not in self._rows:
                which = (patterns.parts & parts > 0) & ((patterns.machine == machine) | (machine < 0))
                self._rows[parts, machine] = self._relaxation.limit(which)
        return limits | dict.fromkeys(keys, (least, most))

    def _rule_out(self, picked: Integers, bound: float) -> Integers:
        """Takes a tooling, and all that it includes, out of the relaxation. Returns each machine's parts.

        When time is tight, whole parts may not fit a tooling that fractions do, nor its many near
        variants. So from the second on, each machine also gets the parts that it nearly has the tools for.
        """
        problem, tooling = self._problem, picked.copy()
        near: float = NEAR if self._found else NEAR + self._leaves - 1
        if len(self._kept) == len(problem.ranks):  # The goal is few tool loads.
            near = min(near, bound - self._best - 1)
        needs = [problem.plant.needs[part] for part in problem.required]
        if self._leaves:
            for m, machine in enumerate(problem.minutes):
                tools = set(problem.held[machine]).union(
                    *(need for n, need in enumerate(needs) if picked[m] >> n & 1)
                )
                tooling[m] = sum(1 << n for n, need in enumerate(needs) if len(need - tools) <= near)
        self._leaves += 1
        self._relaxation.limit(self._patterns.parts & ~tooling[self._patterns.machine] > 0, least=1)
        return tooling

    def _settle(
        self, tooling: Integers, ceiling: float, budget: Budget, nodes: int | None
    ) -> Iterator[Allocation]:
        problem, goal = self._problem, len(self._kept)
        allowed = {
            machine: [part for n, part in enumerate(problem.required) if parts >> n & 1 and part in eligible]
            for (machine, eligible), parts in zip(problem.eligible.items(), tooling, strict=True)
        }
        model = LoadingModel(replace(problem, allowed=allowed))
        model.hold([*self._kept, self._best + 1])
        model.require(model.goals[goal] <= ceiling)  # So that HiGHS stops as soon as it gets there.
        found, bound = model.best(goal, budget, nodes)
        if found:
            self.beat(score(problem, found)[goal])
        if min(bound, ceiling) > self._best:
            self._unsettled.append((min(bound, ceiling), tooling))
        if found:
            yield found


def _off(values: Floats) -> Floats:
    """How far each value is from a whole number."""
    off = np.abs(values - values.round())
    return np.where(off > EPSILON, off, 0)
