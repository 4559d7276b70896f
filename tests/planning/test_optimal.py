import random
from datetime import date

import pytest

from fmsctl.planning.model import tool_classes
from fmsctl.planning.optimal import optimal_plans
from fmsctl.planning.problem import Demand, Problem, demands_for, whole_day
from fmsctl.plant.folder import TORINO
from fmsctl.plant.orders import Order, read_orders
from tests.planning.checks import assert_valid
from tests.plants import MONDAY, TOOLS, random_plant


def best(problem):
    plans = list(optimal_plans(problem))
    for plan in plans:
        assert_valid(problem, plan)
    return plans[-1]


def torino_day(torino, down=()):
    demands = demands_for(torino, read_orders(TORINO / "orders.csv", torino), MONDAY)
    return Problem(torino, demands, {}, whole_day(torino, down))


@pytest.mark.parametrize(("down", "gearboxes"), [("", 88), ("A1", 84), ("A1 A2", 72), ("A1 A2 A3", 57)])
def test_torino_reaches_its_known_optima(torino, down, gearboxes):
    problem = torino_day(torino, down.split())
    plan = next(plan for plan in optimal_plans(problem) if plan.status == "optimal")
    assert_valid(problem, plan)
    assert plan.planned == gearboxes


def test_torinos_tools_merge_into_thirty_classes(torino):
    assert len(tool_classes(torino_day(torino))) == 30


def test_products_come_before_tool_loads_and_tool_loads_before_pooling(small):
    magazines = dict.fromkeys(small.machines, frozenset(TOOLS["lid"]))
    loads = [
        best(Problem(small, (Demand("body", n),), {}, whole_day(small), magazines)).tool_loads
        for n in (43, 44)
    ]
    assert loads == [2, 4]


def test_with_empty_magazines_every_part_gets_a_second_machine(small):
    plan = best(Problem(small, tuple(Demand(part, 20) for part in small.parts), {}, whole_day(small)))
    for part in small.parts:
        assert sum(part in small.tooled_parts(machine.tools) for machine in plan.machines.values()) == 2


def test_work_is_balanced(small):
    plan = best(Problem(small, (Demand("body", 30),), {}, whole_day(small)))
    assert [machine.parts for machine in plan.machines.values()] == [{"body": 10}] * 3


def test_stock_is_used_first(small):
    plan = best(Problem(small, (Demand("body", 5),), {"body": 4}, {"A1": 30}))
    assert (plan.planned, plan.machines["A1"].parts) == (5, {"body": 1})


def test_tool_changes_take_their_time(small):
    assert best(Problem(small, (Demand("body", 5),), {}, {"A1": 61}, {}, tool_change_minutes=1)).planned == 1


@pytest.mark.parametrize(
    ("body", "planned"),
    [
        (Order("b", "body", 9, MONDAY), {"body": 0, "lid": 3}),
        (Order("b", "body", 9, MONDAY, priority=2), {"body": 2, "lid": 0}),
        (Order("b", "body", 9, date(2027, 1, 1)), {"body": 2, "lid": 0}),
        (Order("b", "body", 9, date(2027, 1, 5), priority=9), {"body": 0, "lid": 3}),
        (Order("b", "body", 9, date(2027, 1, 7)), {"lid": 3}),
    ],
)
def test_overdue_orders_go_first_then_priority_counts(small, body, planned):
    plan = best(Problem(small, demands_for(small, [body, Order("l", "lid", 9)], MONDAY), {}, {"A1": 60}))
    assert {name: product.planned for name, product in plan.products.items()} == planned


def test_with_every_machine_down_the_plan_is_what_stock_covers(small):
    plan = best(Problem(small, (Demand("body", 5),), {"body": 2}, {}))
    assert (plan.planned, plan.status) == (2, "optimal")


@pytest.mark.parametrize("seed", range(25))
def test_every_plan_for_a_random_plant_is_valid(tmp_path, seed):
    plant, draw = random_plant(tmp_path, seed), random.Random(seed)
    demands = tuple(
        Demand(name, draw.randint(0, 9), draw.randint(1, 3), draw.randint(0, 1)) for name in plant.products
    )
    first = best(Problem(plant, demands, {"p0": 1}, whole_day(plant)))
    magazines = {name: frozenset(machine.tools) for name, machine in first.machines.items()}
    second = best(Problem(plant, demands, {}, whole_day(plant, ["M0"]), magazines, tool_change_minutes=2))
    assert first.status == second.status == "optimal"
