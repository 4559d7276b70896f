"""The paper's method in a running plant: §4.2 for each day, §5 at a breakdown, and §4.5 for stock."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from fmsctl.planning.paper.chain import CellLoading, MachineLoading, paper_tooling
from fmsctl.planning.paper.stock import select_stock
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import TODAY, Problem
from fmsctl.planning.rolling.flow import Tooling
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.rolling.policies import WORTH_SOLVING, written
from fmsctl.planning.rolling.retooling import Retooler
from fmsctl.planning.rolling.targets import targets_of
from fmsctl.planning.solvers.budget import Budget


def by_the_paper(
    horizon: Horizon, budget: Budget, cell_loading: CellLoading, machine_loading: MachineLoading
) -> Iterator[Plan]:
    today = horizon.first(1)
    # The paper tools only for what is due. With nights, that would leave nothing to load for them.
    reach = today.periods[0].reach if horizon.has_nights else TODAY
    retooler = Retooler(replace(today, periods=(replace(today.periods[0], reach=reach),)))
    best = retooler.judge(retooler.as_tooled)
    if horizon.has_nights or retooler.stranded(best) or retooler.held_back(best) >= WORTH_SOLVING:
        # §5: at a breakdown the pooled machines go on. Only a new day or new orders bring a new loading.
        if horizon.afresh and not horizon.breakdown:
            chosen = paper_tooling(today.due, budget.share(0.7), cell_loading, machine_loading)
            loading = matched(today.due, {machine: frozenset(parts) for machine, parts in chosen.items()})
            trial = retooler.judge(retooler.with_changes(best.tooling, loading))
            best = trial if trial.value > best.value else best
        # §5: workload is shifted from an overloaded cell to another, with its tools if need be.
        best = retooler.improve(best, budget.share(0.7))
    plan = written(horizon, retooler, best, "paper", budget)
    yield plan if horizon.has_nights else _with_stock(plan, today.problem, best.tooling)


def matched(problem: Problem, loading: Tooling) -> Tooling:
    """The paper's machines are identical. So two machines swap their parts if that needs fewer tool loads."""
    plant, parts = problem.plant, {machine: loading.get(machine, frozenset()) for machine in problem.minutes}

    def loads(machine: str, names: frozenset[str]) -> float:
        tools = problem.tools_at(machine, dict.fromkeys(names, 1))
        fits = plant.slots(tools.elements()) <= problem.slots[machine]
        allowed = all(problem.may_cut(machine, name) for name in names)
        return (tools - problem.held[machine]).total() if fits and allowed else float("inf")

    swapped = True
    while swapped:
        swapped = False
        for one, other in combinations(parts, 2):
            if loads(one, parts[other]) + loads(other, parts[one]) < loads(one, parts[one]) + loads(
                other, parts[other]
            ):
                parts[one], parts[other], swapped = parts[other], parts[one], True
    return parts


def _with_stock(plan: Plan, problem: Problem, tooling: Tooling) -> Plan:
    """Adds work for stock that needs no other tools (§4.5)."""
    plant = problem.plant
    spare = {m: minutes - plant.cutting_minutes(plan.quantities[m]) for m, minutes in problem.minutes.items()}
    chosen = select_stock(problem, spare, tooling)
    products = [(0, product, count) for product, count in plan.products.items()]
    products += [(n + 1, demand.product, demand.quantity) for n, demand in enumerate(chosen)]
    return replace(plan, targets=plan.targets[:-1] + targets_of(plant, products))
