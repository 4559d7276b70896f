"""Day plans for parts with several operations, and machines that are not alike."""

import pytest

from fmsctl.planning.capacity import whole_day
from fmsctl.planning.methods import Method
from fmsctl.planning.problem import Demand, Problem
from tests.planning.checks import best
from tests.plants import pallet_system
from tests.shapes import random_shop

METHODS = [Method(), Method("fixed"), Method("paper"), Method("paper", "lpt", "iii")]
PARTS = "part,operation,minutes,fixture,machines\nhub,10,10,first,M1\nhub,20,50,second,M2\n"


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_slowest_operation_on_its_own_machine_sets_the_limit(tmp_path, method):
    plant = pallet_system(tmp_path, parts=PARTS, machines=[{"id": "M1"}, {"id": "M2"}])
    stock = plant.operations_done({"hub": 2, "hub/10": 5})
    plan = best(Problem(plant, (Demand("hub", 30),), stock, whole_day(plant)), method)
    assert (plan.planned, plan.status) == (2 + 1296 // 50, "optimal")
    assert {name: m.parts for name, m in plan.machines.items()} == {
        "M1": {"hub/10": 20},
        "M2": {"hub/20": 25},
    }


def test_a_machine_whose_tools_are_not_managed_needs_no_slots_and_no_copies(tmp_path):
    plant = pallet_system(
        tmp_path,
        machines=[{"id": "M1", "magazine_slots": 1}, {"id": "M2"}],
        parts="part,minutes,fixture\nhub,100,first\ncap,100,first\n",
        tools="tool,slots,copies\nmill,1,1\nsaw,3,0\n",
        uses="part,tool\nhub,mill\ncap,saw\n",
    )
    plan = best(Problem(plant, (Demand("hub", 18), Demand("cap", 6)), {}, whole_day(plant)))
    assert (plan.planned, plan.status, plan.machines["M2"].tools) == (24, "optimal", [])


@pytest.mark.parametrize("seed", range(1, 17))
def test_every_method_gives_a_valid_plan_for_a_random_shop_and_none_beats_the_bound(tmp_path, seed):
    plant = random_shop(tmp_path, seed, parts=3)
    minutes = dict.fromkeys(plant.machines, 200)
    problem = Problem(plant, tuple(Demand(product, 8) for product in plant.products), {}, minutes)
    plans = [best(problem, method) for method in (METHODS[0], METHODS[1 + seed % 3])]
    assert max(plan.planned for plan in plans) <= min(plan.bound for plan in plans)


def test_the_fixed_method_lets_an_operation_leave_a_home_cell_that_may_not_cut_it(tmp_path):
    plant = pallet_system(
        tmp_path,
        machines=[{"id": "M1", "cell": "A"}, {"id": "M2", "cell": "B"}],
        parts="part,minutes,fixture,machines,home_cell\nhub,10,first,M2,A\n",
    )
    assert best(Problem(plant, (Demand("hub", 12),), {}, whole_day(plant)), Method("fixed")).planned == 12
