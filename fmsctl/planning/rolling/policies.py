"""How each method plans for a running plant."""

from collections.abc import Iterator
from dataclasses import replace

from fmsctl.planning.day.allocation import Allocation
from fmsctl.planning.day.optimal import products_and_loads
from fmsctl.planning.day.search import search
from fmsctl.planning.paper.chain import CellLoading, MachineLoading, paper_tooling
from fmsctl.planning.paper.stock import select_stock
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import TODAY
from fmsctl.planning.rolling.flow import Tooling
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.rolling.nights import plan_nights
from fmsctl.planning.rolling.retooling import Retooler, Trial
from fmsctl.planning.rolling.targets import plan_of, plan_with_nights, targets_of
from fmsctl.planning.solvers.budget import Budget

MOST_PERIODS = 5
FIRST_ROUNDS = 300
WORTH_SOLVING = 1  # Products that are due, and that only the tooling holds back.


def when_it_pays(horizon: Horizon, budget: Budget) -> Iterator[Plan]:
    """Single changes first. If the tooling still costs products, the exact loading model has its say."""
    whole, horizon = horizon, horizon.first(MOST_PERIODS)
    retooler = Retooler(horizon)
    start = retooler.as_tooled
    if horizon.problem.magazines is None:  # Any loading is free, so start from a good one for the day.
        *_, allocation = search(horizon.due, budget.share(0.5), FIRST_ROUNDS)
        start = retooler.with_changes(start, _tooling_of(allocation))
    best = retooler.improve(retooler.judge(start), budget.share(0.5))
    yield (plan := _written(whole, retooler, best, budget.share(0.2)))
    if horizon.afresh and plan.shortfall and retooler.held_back(best) >= WORTH_SOLVING:
        better = retooler.take_from(_tooling_of(products_and_loads(horizon.due, budget.share(0.6))), best)
        if better is not best:
            yield _written(whole, retooler, retooler.improve(better, budget.share(0.5)), budget)


def by_the_paper(
    horizon: Horizon, budget: Budget, cell_loading: CellLoading, machine_loading: MachineLoading
) -> Iterator[Plan]:
    """§4.2 for what is due, each day and at each breakdown (§5). Then stock, on the tools at hand (§4.5)."""
    today = horizon.first(1)
    retooler, due = Retooler(today), today.due
    tooling = retooler.as_tooled
    stranded = due.required.keys() - frozenset().union(*(tooling[machine] for machine in due.minutes))
    if horizon.afresh or stranded:
        chosen = paper_tooling(due, budget.share(0.8), cell_loading, machine_loading)
        tooling = retooler.with_changes(tooling, {m: frozenset(parts) for m, parts in chosen.items()})
    only_due = replace(today, periods=(replace(today.periods[0], reach=TODAY),))
    judge = Retooler(only_due)
    plan = _written(only_due, judge, judge.judge(tooling), budget)
    if stranded and not any(plan.quantities.values()):
        # The paper's machines are all alike. Among unequal ones its steps may never place a part.
        yield from when_it_pays(horizon, budget)
        return
    plant = due.plant
    spare = {
        machine: minutes - plant.cutting_minutes(plan.quantities[machine])
        for machine, minutes in due.minutes.items()
    }
    chosen_stock = select_stock(today.problem, spare, tooling)
    products = [(0, product, count) for product, count in plan.products.items()]
    products += [(n + 1, demand.product, demand.quantity) for n, demand in enumerate(chosen_stock)]
    yield replace(plan, targets=plan.targets[:-1] + targets_of(plant, products))


def stand_in(horizon: Horizon, budget: Budget) -> Plan:
    """By the search alone, for when the solver fails."""
    problem = horizon.first(1).problem
    *_, found = search(problem, budget, None)
    return plan_of(horizon, zip(problem.demands, found.counts, strict=True), found.cuts, budget)


def _tooling_of(allocation: Allocation) -> Tooling:
    return {machine: frozenset(cuts) for machine, cuts in allocation.cuts.items()}


def _written(horizon: Horizon, retooler: Retooler, trial: Trial, budget: Budget) -> Plan:
    if horizon.has_nights:
        return plan_with_nights(
            horizon, plan_nights(horizon, trial.tooling, retooler.candidates), trial.tooling, budget
        )
    flow, optimum, horizon = retooler.flow, trial.optimum, retooler.horizon
    shares = {
        machine: {part: units[0] for part, units in flow.shares(optimum, machine, parts).items()}
        for machine, parts in trial.tooling.items()
    }
    return plan_of(horizon, zip(horizon.problem.demands, flow.ready(optimum), strict=True), shares, budget)
