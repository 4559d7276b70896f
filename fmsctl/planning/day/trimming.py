"""A plan that promises no more than the simulated floor has made."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from fmsctl.planning.day.allocation import worth
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem

KEPT = 0.95  # A plan is not trimmed if the simulated floor makes this share of its worth.


def is_kept(problem: Problem, planned: Sequence[int], made: Sequence[int]) -> bool:
    return sum(worth(problem, made)) >= KEPT * sum(worth(problem, planned))


def trimmed(problem: Problem, plan: Plan, planned: Sequence[int], made: Sequence[int]) -> Plan:
    """Removes units that the floor did not make, the least urgent first. The tooling does not change."""
    demands, counts = problem.demands, list(planned)
    over = sum(worth(problem, planned)) - sum(worth(problem, made))
    while over > 0:
        short = (n for n, count in enumerate(counts) if count > made[n])
        n = max(short, key=lambda n: (demands[n].rank, -demands[n].priority, counts[n] - made[n]))
        counts[n], over = counts[n] - 1, over - demands[n].priority
    quantities = {machine: dict(own) for machine, own in plan.quantities.items()}
    for part, surplus in (problem.parts_to_cut(planned) - problem.parts_to_cut(counts)).items():
        for _ in range(surplus // problem.lot):
            cutting = (own for own in quantities.values() if own.get(part))
            max(cutting, key=problem.plant.cutting_minutes)[part] -= problem.lot
    products = Counter(dict.fromkeys(plan.products, 0))
    for demand, count in zip(demands, counts, strict=True):
        products[demand.product] += count
    return replace(
        plan,
        products=dict(products),
        quantities=quantities,
        worth=sum(worth(problem, counts)),
        fewest_tool_loads=0,
    )
