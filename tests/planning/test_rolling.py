import random
from collections import Counter
from dataclasses import replace

import pytest

from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.paper.running import matched
from fmsctl.planning.paper.stock import select_stock
from fmsctl.planning.problem import TODAY, Demand, Problem
from fmsctl.planning.rolling.horizon import Horizon, Period
from fmsctl.planning.rolling.policies import stand_in
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Pocketed, tools_of
from tests.plants import MONDAY, TOOLS, random_plant


def horizon_of(plant, demands, magazines, minutes=400, down=()):
    offered = {machine: minutes * (machine not in down) for machine in plant.machines}
    working = {machine: minutes for machine in plant.machines if machine not in down}
    problem = Problem(plant, tuple(demands), {}, working, magazines, plant.minutes.tool_change)
    return Horizon(problem, tuple(Period(MONDAY, offered, TODAY + n + 1) for n in range(3)))


def magazines(**tooled):
    return {
        machine: tuple(Pocketed(0, tool) for part in parts.split() for tool in TOOLS[part])
        for machine, parts in tooled.items()
    }


@pytest.mark.parametrize("method", ["optimal", "paper", "fixed", "stand-in"])
@pytest.mark.parametrize("seed", range(40))
def test_a_schedule_keeps_every_limit_from_any_magazines(tmp_path, seed, method):
    plant, draw = random_plant(tmp_path, seed), random.Random(seed)
    held = dict.fromkeys(plant.machines, ())
    for _ in range(3):  # Each starts from the magazines that the last one left.
        demands = [
            Demand(p, draw.randint(1, 6), draw.randint(1, 2), draw.randint(0, 3)) for p in plant.products
        ]
        down = [machine for machine in plant.machines if draw.random() < 0.2]
        horizon = horizon_of(plant, demands, held, down=down)
        schedule = stand_in(horizon, Budget.of(0)) if method == "stand-in" else Method(method).plan(horizon)
        cut = Counter()
        for name, machine in plant.machines.items():
            tools, shares = [tool for _, tool in schedule.magazines[name]], schedule.quantities[name]
            assert plant.slots(tools) <= machine.magazine_slots
            assert shares.keys() <= set(plant.tooled_parts(tools))
            assert sum(plant.parts[part].minutes * n for part, n in shares.items()) <= 401 * (
                name not in down
            )
            assert name not in down or schedule.magazines[name] == held[name]
            cut.update(shares)
        held = schedule.magazines
        for tool, count in sum(map(tools_of, held.values()), Counter()).items():
            assert plant.tools[tool].copies is None or count <= plant.tools[tool].copies
        for part, count in plant.parts_for(schedule.products.items()).items():
            assert cut[part] >= count - 0.1


@pytest.mark.parametrize(("change_minutes", "retooled"), [(1, True), (150, False)])
def test_a_machine_is_retooled_only_if_that_gains_more_time_than_it_takes(small, change_minutes, retooled):
    plant = replace(small, minutes=small.minutes.model_copy(update={"tool_change": change_minutes}))
    held = magazines(A1="body lid", A2="lid ring", B1="lid ring")
    demands = [Demand("body", 20, rank=TODAY), *(Demand("lid", 20, rank=TODAY + n) for n in range(3))]
    schedule = OPTIMAL.plan(horizon_of(plant, demands, held))
    assert (schedule.magazines != held, schedule.products["body"]) == (retooled, 20 if retooled else 13)


def test_the_papers_stock_is_whole_requirements_that_fit_and_first_those_not_needed_the_day_after(small):
    demands = [Demand(part, n, rank=TODAY + 1) for part, n in (("body", 10), ("lid", 8), ("ring", 4))]
    demands += [Demand("body", 1, rank=TODAY + 2)]
    problem = Problem(small, tuple(demands), {"lid": 2}, {})

    def chosen(minutes, cell_b="ring"):
        tooling = {"A1": ["body", "lid"], "B1": [cell_b]}
        return [
            (d.product, d.rank - TODAY) for d in select_stock(problem, {"A1": minutes, "B1": 100}, tooling)
        ]

    assert chosen(310) == [("lid", 1), ("ring", 1)]
    assert chosen(450) == [("lid", 1), ("ring", 1), ("body", 1), ("body", 2)]
    assert chosen(450, cell_b="lid") == [("lid", 1), ("body", 1)]


@pytest.mark.parametrize(
    ("tooled_for_bodies", "breakdown", "sources"),
    [
        ("body lid", True, {"present_tools"}),
        ("lid ring", True, {"milp", "milp_no_better"}),
        ("lid ring", False, {"single_changes"}),
    ],
)
def test_the_milp_runs_at_a_breakdown_unless_the_present_tools_lose_nothing(
    small, tooled_for_bodies, breakdown, sources
):
    held = magazines(A1="body lid", A2=tooled_for_bodies, B1="body ring")
    horizon = horizon_of(small, [Demand("body", 24, rank=TODAY)], held, down=["A1"])
    plan = OPTIMAL.plan(replace(horizon, breakdown=breakdown))
    assert (plan.source in sources, plan.products, plan.bound) == (True, {"body": 24}, 24)


def test_the_bound_says_how_many_products_the_magazines_cost(small):
    demands = [Demand(part, 4, rank=TODAY) for part in TOOLS]
    plan = OPTIMAL.plan(horizon_of(small, demands, magazines(A1="body lid", A2="", B1=""), down=["A2", "B1"]))
    assert (sum(plan.products.values()), plan.bound) == (8, 12)


def test_the_paper_keeps_tooling_that_suffices(small):
    held = magazines(A1="ring lid", A2="ring", B1="body")
    demands = [Demand(part, 8, rank=TODAY) for part in TOOLS]
    assert Method("paper").plan(horizon_of(small, demands, held)).magazines == held


def test_the_paper_shifts_an_overload_to_the_other_cell_and_leaves_the_rest_alone(small):
    held = magazines(A1="body", A2="body", B1="lid")
    horizon = horizon_of(
        small, [Demand("body", 20, rank=TODAY), Demand("lid", 4, rank=TODAY)], held, down=["A1"]
    )
    plan = Method("paper").plan(replace(horizon, breakdown=True))
    assert (plan.products, tools_of(plan.magazines["A2"])) == ({"body": 20, "lid": 4}, tools_of(held["A2"]))


def test_the_papers_loading_goes_to_the_machines_that_already_have_its_tools(small):
    problem = Problem(
        small, (), {}, dict.fromkeys(small.machines, 400), magazines(A1="body", A2="lid", B1="ring")
    )
    loading = {
        machine: frozenset([part]) for machine, part in (("A1", "ring"), ("A2", "body"), ("B1", "lid"))
    }
    assert matched(problem, loading) == {"A1": {"body"}, "A2": {"lid"}, "B1": {"ring"}}


@pytest.mark.parametrize(
    ("days_late", "rush", "first"), [(1, False, "lid"), (4, False, "body"), (1, True, "body")]
)
def test_of_late_orders_a_slow_one_goes_first_once_it_is_some_days_older_or_is_rushed(
    small, days_late, rush, first
):
    slow = replace(
        small, parts={**small.parts, "body": small.parts["body"].model_copy(update={"minutes": 50})}
    )
    demands = [Demand("body", 900, rank=TODAY - 1 - days_late, rush=rush), Demand("lid", 900, rank=TODAY - 1)]
    held = magazines(A1="body lid", A2="body lid", B1="body lid")
    assert OPTIMAL.plan(horizon_of(slow, demands, held)).products.keys() == {first}
