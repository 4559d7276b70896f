from dataclasses import replace
from datetime import date

import pytest

from fmsctl.planning.analysis.limits import binding_limits
from fmsctl.planning.analysis.outages import Outage, outages
from fmsctl.planning.capacity import whole_day
from fmsctl.planning.day.report import make_plan
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.problem import Demand, Problem, demands_for, tool_classes
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.folder import read_plant
from tests.planning.checks import anywhere, assert_valid, best, last_plan
from tests.planning.generated import large_plant, torino_day
from tests.plants import MONDAY, SMALL, TOOLS, write_folder


@pytest.mark.parametrize(("down", "gearboxes"), [("", 88), ("A1", 84), ("A1 A2", 72), ("A1 A2 A3", 57)])
def test_torino_reaches_its_known_optima(torino, down, gearboxes):
    plan = best(torino_day(torino, down.split()))
    assert (plan.planned, plan.bound, plan.status) == (gearboxes, gearboxes, "optimal")


@pytest.mark.parametrize(("down", "gearboxes", "bound"), [("A1", 75, 84), ("A1 A2", 42, 72)])
def test_fixed_cells_lose_more_and_do_not_claim_to_be_best(torino, down, gearboxes, bound):
    plan = best(torino_day(torino, down.split()), Method("fixed"))
    assert (plan.planned, plan.bound, plan.status) == (gearboxes, bound, "feasible")
    for name, machine in plan.machines.items():
        assert {torino.parts[part].home_cell for part in machine.parts} <= {torino.machines[name].cell}


def test_torinos_tools_merge_into_thirty_classes(torino):
    assert len(tool_classes(torino, torino.parts)) == 30


def test_products_come_before_tool_loads_and_tool_loads_before_pooling(small):
    magazines = dict.fromkeys(small.machines, anywhere(TOOLS["lid"]))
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


def test_whole_containers_round_each_batch_up_and_take_their_time(small):
    plan = best(Problem(small, (Demand("body", 5),), {}, {"A1": 240}, lot=4))
    assert (plan.planned, plan.machines["A1"].parts) == (5, {"body": 8})
    assert best(Problem(small, (Demand("body", 5),), {}, {"A1": 239}, lot=4)).planned == 4


def wearing(folder, copies=""):
    """Each body takes 10 of the 100 minutes that a b1 lasts."""
    tools = (
        SMALL["tools.csv"].replace("slots", "slots,life_minutes,copies").replace("b1,1", f"b1,1,100,{copies}")
    )
    uses = SMALL["part_tools.csv"].replace("tool\n", "tool,cutting_minutes\n").replace("b1", "b1,10")
    return read_plant(write_folder(folder, {"tools.csv": tools, "part_tools.csv": uses}))


@pytest.mark.parametrize(
    ("ordered", "copies", "planned", "sisters"),
    [(10, "", 10, 1), (21, "", 21, 3), (99, "", 50, 5), (99, 2, 20, 2)],
)
def test_sisters_follow_from_tool_life_and_take_slots_and_copies(
    small_folder, ordered, copies, planned, sisters
):
    plan = best(Problem(wearing(small_folder, copies), (Demand("body", ordered),), {}, {"A1": 3000}))
    assert (plan.planned, plan.machines["A1"].tools.count("b1"), plan.status) == (planned, sisters, "optimal")


def limits_of(problem, method=OPTIMAL):
    *_, allocation = method.allocations(problem, Budget())
    return {limit.limit: limit.text for limit in binding_limits(problem, allocation, Budget())}


def test_what_binds_is_named(small, small_folder, torino):
    every_part = tuple(Demand(part, 2) for part in small.parts)
    assert limits_of(Problem(small, every_part, {}, whole_day(small))) == {}
    assert limits_of(torino_day(torino, ["A1"])) == {
        "time": "the orders take 6,919 minutes, and the machines have 6,480"
    }
    assert limits_of(Problem(small, every_part, {}, {"A1": 1296})).keys() == {"slots"}
    assert limits_of(Problem(small, (Demand("body", 3),), {}, {"A1": 50, "A2": 50})).keys() == {"time"}
    assert limits_of(Problem(wearing(small_folder, 2), (Demand("body", 30),), {}, whole_day(small))) == {
        "copies": "more copies of b1 would make more"
    }
    assert limits_of(
        replace(torino_day(torino), minutes=dict.fromkeys(torino.machines, 1160)), Method("fixed")
    ).keys() == {"method"}


def test_the_n_minus_1_report_gives_each_loss_with_and_without_retooling(small):
    magazines = {"A1": anywhere(TOOLS["body"]), "A2": anywhere(TOOLS["lid"]), "B1": anywhere(TOOLS["lid"])}
    problem = Problem(small, (Demand("body", 9), Demand("lid", 70)), {}, whole_day(small), magazines)
    *_, allocation = OPTIMAL.allocations(problem, Budget())
    *_, report = outages(problem, allocation, make_plan(problem, allocation, Budget()), Budget())
    assert report == [Outage("A1", 9, 0, 2, True), Outage("A2", 6, 0, 2, True), Outage("B1", 6, 0, 2, True)]


def test_a_plant_too_large_for_the_exact_model_is_planned_near_its_bound(torino):
    plan = last_plan(problem := large_plant(torino, seed=5, times=3))
    assert_valid(problem, plan)
    assert 0.98 * plan.bound <= plan.planned < plan.ordered


def test_no_machine_is_tooled_for_a_part_that_is_not_made(torino):
    assert best(torino_day(torino, ["A1", "A2", "A3"]), Method("fixed")).tool_loads == 0
