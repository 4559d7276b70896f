"""The default method: the most complete products, then few tool loads, then pooling, then balance."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from fmsctl.planning.day.allocation import POOLING_WORTH, Allocation, score, worth
from fmsctl.planning.day.bound import rank_bound
from fmsctl.planning.day.branching import Tree
from fmsctl.planning.day.loading_model import LoadingModel
from fmsctl.planning.day.patterns import Patterns, patterns_of
from fmsctl.planning.day.pooling import pooled
from fmsctl.planning.day.relaxation import narrowed
from fmsctl.planning.day.search import search
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget

MOST_PAIRS = 300  # Pairs of a part and a machine. With more, the full model finds nothing in seconds.
FIRST_ROUNDS = 30  # Rounds of the search, before the patterns are tried.
PRODUCT_STEPS, LOAD_STEPS = 40, 100  # Steps with the patterns, before the full model is tried.
# The work for each goal, when there is no deadline.
ROUNDS, NODES = 1500, 200
# For pooling and balance, always: a good answer soon is worth more than a proof.
POLISH_STEPS, POLISH_NODES = 60, 30


def optimal(problem: Problem, budget: Budget) -> Iterator[Allocation]:
    """Ever better allocations. Each is valid, so the caller may stop at any of them."""
    optimiser = Optimiser(problem, budget)
    yield optimiser.best
    yield from optimiser.products(budget.share(0.95 if problem.magazines is None else 0.7))
    yield from optimiser.tool_loads(budget.share(0.95))
    # From here on the mix is settled, so that no machine is tooled for a part that is not made.
    best, problem = optimiser.best, problem.with_quantities(optimiser.best.counts)
    for found in _more_pooled(problem, best, budget.share(0.5)):
        yield (best := replace(best, cuts=found.cuts))
    yield balanced(problem, best, budget)


def products_and_loads(problem: Problem, budget: Budget, start: Allocation | None = None) -> Allocation:
    """The first two goals alone."""
    optimiser = Optimiser(problem, budget, start)
    deque(chain(optimiser.products(budget.share(0.7)), optimiser.tool_loads(budget)), maxlen=0)
    return optimiser.best


class Optimiser:
    """Optimises each rank's products in turn, and then the tool loads.

    No goal makes an earlier goal worse.
    """

    def __init__(self, problem: Problem, budget: Budget, start: Allocation | None = None) -> None:
        self._problem, self._ranks = problem, len(problem.ranks)
        self._bounds: list[float] = [*worth(problem, [d.quantity for d in problem.demands]), 0]
        self._best = next(search(problem, budget, 0, start))
        self._score = score(problem, self._best)

    @property
    def best(self) -> Allocation:
        bound, fewest = sum(self._bounds[: self._ranks]), -self._bounds[self._ranks]
        return replace(self._best, bound=int(bound), fewest_loads=int(fewest))

    def products(self, budget: Budget) -> Iterator[Allocation]:
        for rank in range(self._ranks):
            share = budget if rank == self._ranks - 1 else budget.share(0.8)
            if self._falls_short(rank):
                self._bounds[rank] = rank_bound(self._problem, self._score[:rank], share.share(0.2))
                yield self.best
            yield from self._improve(rank, share)

    def tool_loads(self, budget: Budget) -> Iterator[Allocation]:
        if self._falls_short(self._ranks):
            # Once the products are fixed, many parts can be left out.
            inner = Optimiser(narrowed(self._problem, self._score[: self._ranks]), budget, self._best)
            yield from self._keep(chain([inner.best], inner._improve(self._ranks, budget)))
            self._bounds[self._ranks] = inner._bounds[self._ranks]
            yield self.best

    def _falls_short(self, goal: int) -> bool:
        return self._score[goal] < self._bounds[goal]

    def _improve(self, goal: int, budget: Budget) -> Iterator[Allocation]:
        """Uses the strongest methods that the problem's size allows.

        It stops once the goal is proven best.
        """
        problem = self._problem
        if not self._falls_short(goal):
            return
        if patterns := patterns_of(problem, count_loads=goal >= self._ranks):
            yield from self._search(goal, budget, FIRST_ROUNDS if goal < self._ranks else 0)
            yield from self._take_turns(goal, budget, patterns)
        elif sum(map(len, problem.eligible.values())) <= MOST_PAIRS:
            yield from self._search(goal, budget.share(0.4), ROUNDS * (8 if budget.timed else 1))
            yield from self._solve(goal, budget.share(0.5))
            yield from self._search(goal, budget, budget.work(0))
        else:
            yield from self._search(goal, budget, budget.work(ROUNDS))
        yield self.best

    def _search(self, goal: int, budget: Budget, rounds: int | None) -> Iterator[Allocation]:
        if self._falls_short(goal) and rounds != 0:
            enough = [*self._score[:goal], int(self._bounds[goal])]
            yield from self._keep(search(self._problem, budget, rounds, self._best, enough))

    def _take_turns(self, goal: int, budget: Budget, patterns: Patterns) -> Iterator[Allocation]:
        """The patterns settle most cases in a few steps. The full model is slower, but knows the integers."""
        if not self._falls_short(goal):
            return
        problem = self._problem
        tree = Tree(self._problem, patterns, self._score[: goal + 1])
        if products := goal < self._ranks:
            yield from self._aim_at_bound(goal, budget.share(0.2))
        else:
            yield from self._branch(goal, budget.share(0.2), tree, LOAD_STEPS)
        if budget.timed or products:
            # The patterns leave out sisters and lots, so with those the full model gets most of the time.
            yield from self._solve(
                goal, budget.share(0.6 if products or problem.wear or problem.lot > 1 else 0.35)
            )
        if budget.timed:
            yield from self._branch(goal, budget, tree, None)

    def _aim_at_bound(self, rank: int, budget: Budget) -> Iterator[Allocation]:
        """Ask for the quick bound at once. It can usually be reached, and few mixes are then left to try."""
        kept, target = self._score[:rank], int(self._bounds[rank])
        problem = narrowed(self._problem, [*kept, target])
        if patterns := patterns_of(problem, count_loads=False):
            tree = Tree(problem, patterns, [*kept, target - 1])
            yield from self._keep(tree.grow(budget, PRODUCT_STEPS))
            self._bounds[rank] = min(target, tree.bound)

    def _branch(self, goal: int, budget: Budget, tree: Tree, steps: int | None) -> Iterator[Allocation]:
        if self._falls_short(goal):
            tree.beat(self._score[goal])
            yield from self._keep(tree.grow(budget, steps))
            self._bounds[goal] = min(self._bounds[goal], tree.bound)

    def _solve(self, goal: int, budget: Budget) -> Iterator[Allocation]:
        if self._falls_short(goal) and not budget.spent:
            model = LoadingModel(self._problem)
            model.hold(self._score[:goal])
            model.require(model.goals[goal] <= self._bounds[goal])
            found, bound = model.best(goal, budget, budget.work(NODES), self._best)
            yield from self._keep([found] if found else [])
            self._bounds[goal] = max(self._score[goal], min(self._bounds[goal], bound))

    def _keep(self, allocations: Iterable[Allocation]) -> Iterator[Allocation]:
        for allocation in allocations:
            if (reached := score(self._problem, allocation)) > self._score:
                self._best, self._score = allocation, reached
                yield self.best


def _more_pooled(problem: Problem, allocation: Allocation, budget: Budget) -> Iterator[Allocation]:
    """Adds pooling greedily, and then by the patterns. If the magazines are known, it adds no tool loads."""
    known = problem.magazines is not None
    yield (allocation := pooled(problem, allocation.without_pooling(), len(POOLING_WORTH), load=not known))
    if patterns := patterns_of(problem, count_loads=known):
        yield from Tree(problem, patterns, score(problem, allocation)).grow(budget, POLISH_STEPS)


def balanced(problem: Problem, allocation: Allocation, budget: Budget) -> Allocation:
    """Move work from the busiest machine to other machines that have the tools for it."""
    if budget.spent:
        return allocation
    model = LoadingModel(replace(problem, allowed=allocation.cuts))
    model.keep_tooling(allocation)
    found, _ = model.best(len(model.goals) - 1, budget, POLISH_NODES, allocation)
    return replace(allocation, cuts=found.cuts) if found else allocation
