"""A quick loading with no solver. It stands in when the solver has no answer."""

from collections import Counter
from dataclasses import dataclass, replace

from fmsctl.planning.plan import Plan, make_plan
from fmsctl.planning.problem import Problem


@dataclass(frozen=True)
class _Loading:
    tools: frozenset[str]
    parts: Counter[str]
    minutes_left: float


def greedy_plan(problem: Problem) -> Plan:
    """Take the demands in order of worth for each minute, and add whole products while they fit."""
    plant = problem.plant
    loadings = {m: _Loading(frozenset(), Counter(), minutes) for m, minutes in problem.minutes.items()}
    stock = Counter(problem.stock)
    counts = [0] * len(problem.demands)

    def urgency(index: int) -> tuple[int, float]:
        demand = problem.demands[index]
        minutes = sum(plant.parts[part].minutes * n for part, n in plant.products[demand.product].items())
        return demand.rank, minutes / demand.priority

    for index in sorted(range(len(counts)), key=urgency):
        parts = Counter(plant.products[problem.demands[index].product])
        while counts[index] < problem.demands[index].quantity:
            trial = dict(loadings)
            if not all(_place(problem, trial, part) for part in (parts - stock).elements()):
                break
            loadings = trial
            stock -= parts
            counts[index] += 1
    quantities = {machine: loading.parts for machine, loading in loadings.items()}
    everything = counts == [demand.quantity for demand in problem.demands]
    return make_plan(problem, counts, quantities, quantities, proven=everything)


def _place(problem: Problem, loadings: dict[str, _Loading], part: str) -> bool:
    """Give one part to the machine that needs the fewest new tools for it, then has the most time."""
    plant = problem.plant
    options = []
    for machine, loading in loadings.items():
        new = plant.needs[part] - loading.tools
        loads = new - problem.held(machine)
        # At worst, each slot that a new tool takes is freed by an unload of its own.
        changes = len(loads) + plant.slots(loads)
        left = loading.minutes_left - plant.parts[part].minutes - changes * problem.tool_change_minutes
        fits = plant.slots(loading.tools | new) <= plant.machines[machine].magazine_slots
        exist = all(
            sum(tool in other.tools for other in loadings.values()) < problem.copies[tool]
            for tool in new & problem.copies.keys()
        )
        if left >= 0 and fits and exist:
            options.append((len(loads), -left, machine))
    if not options:
        return False
    _, negative_left, machine = min(options)
    loading = loadings[machine]
    loadings[machine] = replace(
        loading,
        tools=loading.tools | plant.needs[part],
        parts=loading.parts + Counter([part]),
        minutes_left=-negative_left,
    )
    return True
