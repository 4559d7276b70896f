"""What every method decides, and how two answers compare."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fmsctl.planning.problem import Problem

# What a part's first, second and third machine are worth. §4.2.2 asks for "preferably two or three".
POOLING_WORTH = (4, 2, 1)


@dataclass(frozen=True)
class Allocation:
    counts: Sequence[int]  # Units of each demand.
    # By machine and part. 0 means that the machine only has the part's tools.
    cuts: Mapping[str, Mapping[str, int]]
    bound: int | None = None  # No plan has more worth: see `docs/planning.md`.
    fewest_loads: int = 0  # No plan with these products has fewer tool loads.

    def without_pooling(self) -> "Allocation":
        """Each machine is tooled only for what it cuts."""
        return replace(self, cuts={machine: +Counter(cuts) for machine, cuts in self.cuts.items()})


def score(problem: Problem, allocation: Allocation) -> list[int]:
    """The goals, first to last, each to be maximised: each rank's worth, few tool loads, and pooling."""
    loads = sum((problem.tools_at(m, cuts) - problem.held[m]).total() for m, cuts in allocation.cuts.items())
    machines = Counter(part for cuts in allocation.cuts.values() for part in cuts)
    pooling = sum(pooling_weight(problem, part) * sum(POOLING_WORTH[:n]) for part, n in machines.items())
    return [*worth(problem, allocation.counts), 0 if problem.magazines is None else -loads, pooling]


def worth(problem: Problem, counts: Sequence[int]) -> list[int]:
    """For each rank, its products weighted by priority."""
    by_rank = dict.fromkeys(problem.ranks, 0)
    for demand, count in zip(problem.demands, counts, strict=True):
        by_rank[demand.rank] += demand.priority * count
    return list(by_rank.values())


def pooling_weight(problem: Problem, part: str) -> int:
    """A second machine matters in proportion to a part's hours of work."""
    return max(1, round(problem.required[part] * problem.plant.operations[part].minutes / 60))
