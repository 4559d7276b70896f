"""How the default method plans for a running plant, and the simpler method used if the solver fails."""

from collections.abc import Iterator
from dataclasses import replace

from fmsctl.planning.day.allocation import Allocation
from fmsctl.planning.day.optimal import products_and_loads
from fmsctl.planning.day.search import search
from fmsctl.planning.plan import Plan, Source
from fmsctl.planning.rolling.flow import Tooling
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.rolling.nights import plan_nights
from fmsctl.planning.rolling.retooling import Retooler, Trial
from fmsctl.planning.rolling.targets import SLIVER, plan_of, plan_with_nights
from fmsctl.planning.solvers.budget import Budget

MOST_PERIODS = 5
FIRST_ROUNDS = 300
WORTH_SOLVING = 1  # The exact model runs only if the tooling holds back this many due products.


def when_it_pays(horizon: Horizon, budget: Budget) -> Iterator[Plan]:
    """Single changes first. Then the exact loading model, unless a bound shows that it can gain no product.

    At a breakdown that bound is taken for the magazines as they are, and otherwise after the single changes.
    """
    retooler = Retooler(horizon.first(MOST_PERIODS))
    start = retooler.as_tooled
    if horizon.problem.magazines is None:  # Any loading is free, so start from a good one for the day.
        *_, allocation = search(horizon.due, budget.share(0.5), FIRST_ROUNDS)
        start = retooler.with_changes(start, _tooling_of(allocation))
    present = retooler.judge(start)
    best = retooler.improve(present, budget.share(0.5))
    source: Source = "present_tools" if best is present else "single_changes"
    yield (plan := written(horizon, retooler, best, source, budget.share(0.2)))
    doubtful = present if horizon.breakdown else best if horizon.afresh and plan.shortfall else None
    if doubtful and retooler.held_back(doubtful) >= WORTH_SOLVING - SLIVER:
        better = retooler.take_from(_tooling_of(products_and_loads(horizon.due, budget.share(0.6))), best)
        if better is best:
            yield replace(plan, source="milp_no_better")
        else:
            yield written(horizon, retooler, retooler.improve(better, budget.share(0.5)), "milp", budget)


def stand_in(horizon: Horizon, budget: Budget) -> Plan:
    """A simpler plan that uses only the search, for when the solver fails."""
    problem = horizon.first(1).problem
    *_, found = search(problem, budget, None)
    plan = plan_of(horizon, zip(problem.demands, found.counts, strict=True), found.cuts, budget)
    return replace(plan, source="search")


def written(horizon: Horizon, retooler: Retooler, trial: Trial, source: Source, budget: Budget) -> Plan:
    """The plan for a tooling. Its bound is what would be ready with no limit on the magazines."""
    flow, optimum = retooler.flow, trial.optimum
    if horizon.has_nights:
        nights = plan_nights(horizon, trial.tooling, retooler.candidates)
        plan, limit = plan_with_nights(horizon, nights, trial.tooling, budget), nights.limit
    else:
        shares = {
            machine: {part: units[0] for part, units in flow.shares(optimum, machine, parts).items()}
            for machine, parts in trial.tooling.items()
        }
        ready = zip(retooler.horizon.problem.demands, flow.ready(optimum), strict=True)
        plan, limit = plan_of(retooler.horizon, ready, shares, budget), flow.binding(optimum)
    products = bound = sum(plan.products.values())
    if plan.shortfall:
        bound += min(int(max(0, retooler.held_back(trial)) + SLIVER), sum(plan.shortfall.backlog.values()))
        plan = replace(plan, shortfall=replace(plan.shortfall, limit=limit))
    return replace(plan, source=source, worth=products, bound=bound)


def _tooling_of(allocation: Allocation) -> Tooling:
    return {machine: frozenset(cuts) for machine, cuts in allocation.cuts.items()}
