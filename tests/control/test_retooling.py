"""Tools are changed only when it pays."""

import pytest

from fmsctl.control.dispatch.planner_input import expected_back
from fmsctl.control.events import PlanRequested
from fmsctl.control.state.model import State
from fmsctl.plant.reading.folder import read_plant
from tests.plants import MONDAY, SMALL, write_folder

ONLY_A1_CUTS_BODIES = {"A1": "body", "A2": "lid ring", "B1": "lid ring"}


class Requests:
    """A journal that keeps only the reasons for plans."""

    def __init__(self):
        self.reasons = []

    def append(self, events, at, before):
        self.reasons += [event.reason for event in events if isinstance(event, PlanRequested)]

    def recover(self, plant):
        return State.of(plant), 0


def estimate(shop, device, back_at):
    return shop.call("PUT", f"/api/v1/devices/{device}/estimate", json={"back_at": back_at})


@pytest.mark.parametrize(("back_at", "retooled"), [("06:45", False), ("23:55", True)])
def test_an_operators_estimate_decides_whether_another_machine_is_tooled(open_shop, back_at, retooled):
    shop = open_shop({"body": 20, "lid": 20}, ONLY_A1_CUTS_BODIES)
    shop.break_down("magazine-A2")
    shop.break_down("magazine-B1")
    shop.run(minutes=15)
    shop.break_down("A1")
    shop.run(minutes=1)
    assert estimate(shop, "A1", f"{MONDAY}T{back_at}").status_code == 204
    shop.repair("magazine-A2")
    shop.run(minutes=1)
    assert estimate(shop, "A1", f"{MONDAY}T{back_at}").status_code == 204
    shop.run(minutes=25)
    assert bool(shop.state.tooling["A2"].to_load or shop.events("tool_in")) is retooled


def test_an_estimate_that_cannot_be_right_is_refused(open_shop):
    shop = open_shop({"body": 2}, {"A1": "body"})
    shop.run(minutes=5)
    assert "A1 is not down" in estimate(shop, "A1", f"{MONDAY}T09:00").json()["detail"]
    shop.break_down("A1")
    shop.run(minutes=5)
    assert "has passed" in estimate(shop, "A1", f"{MONDAY}T06:01").json()["detail"]
    assert estimate(shop, "A9", None).status_code == 404


def test_the_longer_a_breakdown_has_lasted_the_longer_it_is_expected_to_last(open_shop):
    shop = open_shop({"body": 2}, {"A1": "body"})
    shop.break_down("B1")
    left = []
    for minutes in (10, 590):
        shop.run(minutes=minutes)
        left.append(expected_back(shop.state, "B1", shop.floor.now) - shop.floor.now)
    assert left == pytest.approx([240, 600], abs=1)


def test_a_flickering_machine_causes_no_storm_of_plans_and_is_still_used(open_shop):
    requests = Requests()
    shop = open_shop({"body": 60}, {"A1": "body", "A2": "body"}, journal=requests)
    for _ in range(40):
        shop.run(minutes=4)
        shop.break_down("A1")
        shop.run(minutes=2)
        shop.repair("A1")
    assert [reason for reason in requests.reasons if "A1" in reason] == [
        "A1 is down",
        "A1 is up",
        "A1 is down",
    ]
    assert len(shop.events("cycle", machine="A1")) >= 3
    shop.run(minutes=35)
    assert "A1" in shop.state.plan_request.premises.machines


def test_a_part_with_much_work_and_one_machine_gets_a_second_before_any_breakdown(open_shop):
    shop = open_shop({"body": 36}, {"A1": "body", "A2": "lid", "B1": "lid"})
    shop.run(minutes=30)
    assert sum("body" in shop.state.tooling[machine].now.operations for machine in ("A1", "A2", "B1")) >= 2


def test_a_shop_with_more_tools_than_slots_is_retooled_as_batches_finish(open_shop, small_folder):
    jobs = [f"j{n}" for n in range(12)]
    files = SMALL | {
        "tools.csv": "tool,slots\n" + "".join(f"{job}-{n},1\n" for job in jobs for n in range(6)),
        "parts.csv": "part,minutes,fixture,setup\n" + "".join(f"{job},30,F1,1\n" for job in jobs),
        "part_tools.csv": "part,tool\n" + "".join(f"{job},{job}-{n}\n" for job in jobs for n in range(6)),
    }
    orders = {job: 4 + n % 5 for n, job in enumerate(jobs)}
    shop = open_shop(orders, {}, plant=read_plant(write_folder(small_folder, files)))
    shop.run_until(lambda: shop.state.stock == orders, within=1100)
    # A magazine holds one job at a time, and the last batches may be shared among the machines.
    assert len(shop.events("tool_in")) <= 6 * (len(jobs) + 3)
