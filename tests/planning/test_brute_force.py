"""Small random plants with every feature, against a search of every possible plan."""

import math
import random
from collections import Counter
from dataclasses import replace
from itertools import product

import pytest

from fmsctl.planning.day import optimal, patterns
from fmsctl.planning.day.allocation import worth
from fmsctl.planning.day.report import make_plan, report_of
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.problem import Demand, Problem
from fmsctl.planning.solvers import incremental_lp
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Machine, Part, Pocketed, Tool, ToolUse
from tests.planning.checks import assert_valid, best

SEEDS = range(60)
METHODS = [Method("fixed")] + [
    Method("paper", cells, machines)
    for cells, machines in zip(("p1", "p2", "p3", "lpt"), ("milp", "iii") * 2, strict=True)
]


def tiny_problem(like, seed):
    draw = random.Random(seed)

    def sometimes(value):
        return value if draw.random() < 0.25 else None

    tools = {
        name: Tool(
            tool=name,
            slots=draw.choice((1, 1, 2, 3)),
            copies=sometimes(draw.randint(1, 2)),
            life_minutes=sometimes(10),
        )
        for name in "abcdefg"
    }
    parts = {
        name: Part(
            part=name,
            minutes=draw.randint(20, 45) + draw.choice((0, 0, 0, 0, 0.5)),
            home_cell=draw.choice("AB"),
        )
        for name in "PQRS"[: draw.randint(2, 4)]
    }
    uses = tuple(
        ToolUse(part=part, tool=tool, cutting_minutes=draw.randint(0, 7))
        for part in parts
        for tool in draw.sample(list(tools), draw.randint(1, 3))
    )
    products = {
        f"G{n}": {p: draw.choice((1, 1, 2)) for p in draw.sample(list(parts), draw.randint(1, 2))}
        for n in range(3)
    }
    alike = draw.random() < 0.4
    machines = {
        f"M{n}": Machine(
            id=f"M{n}", cell=draw.choice("AB"), magazine_slots=7 if alike else draw.randint(4, 9)
        )
        for n in range(draw.randint(2, 4))
    }
    plant = replace(like, tools=tools, parts=parts, tool_uses=uses, products=products, machines=machines)
    magazines, in_use = {}, Counter()
    for name, machine in machines.items():
        magazines[name], pocket = (), draw.randint(1, 2)
        for tool in draw.choices(list(tools.values()), k=0 if alike else 4):
            if pocket + tool.slots <= machine.magazine_slots + 1 and in_use[tool.tool] < (tool.copies or 9):
                magazines[name] += (Pocketed(pocket, tool.tool),)
                in_use[tool.tool] += 1
                pocket += tool.slots + draw.randint(0, 1)
    return Problem(
        plant,
        tuple(
            Demand(name, draw.randint(0, 3), draw.choice((1, 1, 3)), draw.choice((0, 1, 1)))
            for name in products
        ),
        {"P": draw.choice((0, 0, 1))},
        {name: 100 if alike else draw.randint(50, 120) for name in list(machines)[-3:]},
        magazines,
        tool_change_minutes=sometimes(2) or 0,
        lot=draw.choice((1, 1, 1, 1, 2)),
    )


def days_of(problem, machine):
    """Each thing that one machine could do, as its parts, its tool loads, and its tools."""
    plant, size = problem.plant, problem.plant.machines[machine].magazine_slots
    held = Counter(tool for _, tool in problem.magazines[machine])
    for units in product(
        *(range(int(problem.minutes[machine] // p.minutes) + 1) for p in plant.parts.values())
    ):
        cuts, cutting = +Counter(dict(zip(plant.parts, units, strict=True))), Counter()
        for use in plant.tool_uses:
            if use.part in cuts:
                cutting[use.tool] += use.cutting_minutes * cuts[use.part]
        tools = Counter(
            {t: max(1, math.ceil(n / (plant.tools[t].life_minutes or math.inf))) for t, n in cutting.items()}
        )
        new = tools - held
        changes = new.total() + max(0, plant.slots((new + held).elements()) - size)
        minutes = (
            sum(plant.parts[part].minutes * n for part, n in cuts.items())
            + problem.tool_change_minutes * changes
        )
        if minutes <= problem.minutes[machine] and plant.slots(tools.elements()) <= size:
            yield units, new.total(), tools


def brute_force(problem):
    """The best worth of each rank, and then the fewest tool loads."""
    plant = problem.plant
    scarce = [name for name, tool in plant.tools.items() if tool.copies]
    stopped = Counter(
        tool for m in plant.machines if m not in problem.minutes for _, tool in problem.magazines[m]
    )
    fewest = {(*[0] * len(plant.parts), *(stopped[tool] for tool in scarce)): 0}
    for machine in problem.minutes:
        before, fewest = fewest, {}
        for (units, loads, tools), (totals, so_far) in product(days_of(problem, machine), before.items()):
            key = tuple(map(sum, zip(totals, (*units, *(tools[tool] for tool in scarce)), strict=True)))
            if all(n <= plant.tools[t].copies for t, n in zip(scarce, key[len(units) :], strict=True)):
                fewest[key] = min(fewest.get(key, math.inf), so_far + loads)
    results = []
    for counts in product(*(range(demand.quantity + 1) for demand in problem.demands)):
        used = plant.parts_for(zip((demand.product for demand in problem.demands), counts, strict=True))
        cut = tuple(
            math.ceil(max(0, used[p] - problem.stock.get(p, 0)) / problem.lot) * problem.lot
            for p in plant.parts
        )
        results += [
            (worth(problem, counts), -loads) for key, loads in fewest.items() if key[: len(cut)] == cut
        ]
    return max(results)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("means", ["patterns", "the full model"])
def test_optimal_equals_brute_force(torino, monkeypatch, seed, means):
    # Otherwise the search would leave the exact methods nothing to find, and there would be no pricing.
    monkeypatch.setattr(optimal, "FIRST_ROUNDS", 0)
    monkeypatch.setattr(optimal, "ROUNDS", 0)
    monkeypatch.setattr(incremental_lp, "COLUMNS_AT_FIRST", 3)
    if means != "patterns":
        monkeypatch.setattr(patterns, "MOST_PARTS", 0)
    problem = tiny_problem(torino, seed)
    *_, allocation = OPTIMAL.allocations(problem, Budget())
    assert_valid(problem, plan := report_of(problem, make_plan(problem, allocation, Budget())))
    assert (worth(problem, allocation.counts), -plan.tool_loads) == brute_force(problem)
    assert (plan.status, plan.fewest_tool_loads) == ("optimal", plan.tool_loads)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_method_gives_valid_plans_and_a_true_bound(torino, seed):
    problem = tiny_problem(torino, seed)
    problem = replace(problem, demands=tuple(replace(demand, rank=1) for demand in problem.demands))
    (most,), _ = brute_force(problem)
    for method in (OPTIMAL, *METHODS):
        plan = best(problem, method)
        assert plan.worth <= most <= plan.bound
        assert plan.status == "feasible" or plan.worth == most
