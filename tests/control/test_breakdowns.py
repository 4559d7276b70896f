import pytest


def queued_behind_a_cycle(shop, machine):
    return shop.run_until(lambda: shop.shows(machine, "pallet_on_table") and shop.shows(machine, "pallet_in"))


@pytest.mark.parametrize("pooled", ["A2", "B1"])
def test_a_queued_pallet_leaves_a_machine_that_breaks_down(open_shop, pooled):
    shop = open_shop({"body": 12}, {"A1": "body", pooled: "body"})
    pallet = queued_behind_a_cycle(shop, "A1")
    shop.break_down("A1")
    shop.run(minutes=4)
    assert shop.shows("A1", "pallet_in") == ""
    shop.run(minutes=90)
    assert shop.events("cycle", pallet=pallet)[0]["machine"] == pooled


def test_another_machine_is_tooled_for_what_only_the_broken_one_could_cut(open_shop):
    shop = open_shop({"body": 6, "lid": 6}, {"A1": "body", "A2": "lid ring", "B1": "lid ring"})
    queued_behind_a_cycle(shop, "A1")
    shop.break_down("A1")
    shop.run_until(lambda: shop.state.stock == {"body": 6, "lid": 6})
    assert sorted(event["tool"] for event in shop.events("tool_in")) == ["b1", "b2"]
    assert len(shop.events("tool_out")) == 2
    assert shop.why("A1").startswith("broken down, with F1-")


def test_no_tool_is_changed_where_pooling_covers_the_breakdown(open_shop):
    shop = open_shop({"body": 6, "lid": 6}, {"A1": "body", "A2": "body lid", "B1": "lid"})
    queued_behind_a_cycle(shop, "A1")
    shop.break_down("A1")
    shop.run_until(lambda: shop.state.stock == {"body": 6, "lid": 6})
    assert not shop.events("tool_in")


def test_the_loading_is_solved_again_at_the_breakdown_and_at_the_repair(open_shop):
    shop = open_shop({"body": 125}, {"A1": "body", "A2": "body", "B1": "body"})
    shop.run(minutes=30)
    assert shop.state.plan.products == {"body": 125}
    shop.break_down("A1")
    shop.run(minutes=20)
    assert shop.state.plan_request.reason == "A1 is down"
    assert shop.state.plan.products["body"] < 125
    last = shop.get("plan")["last"]
    assert (last["source"], last["bound"]) == ("present_tools", last["products"])
    shop.repair("A1")
    shop.run(minutes=2)
    assert (shop.state.plan_request.reason, shop.state.plan.products) == ("A1 is up", {"body": 125})


def test_a_plan_for_a_breakdown_that_is_already_over_is_dropped(open_shop):
    shop = open_shop({"body": 6}, {"A1": "body"})
    shop.run(minutes=15)
    shop.break_down("A1")
    shop.run_until(lambda: shop.state.pending_request)
    shop.repair("A1")
    shop.run_until(lambda: shop.finished("body") == 6)
    assert not shop.events("tool_in")


def test_a_trapped_part_is_made_again_and_its_cycle_resumes_at_the_repair(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body", "A2": "body"})
    machine = shop.run_until(
        lambda: next((m for m in ("A1", "A2") if shop.shows(m, "pallet_on_table")), None)
    )
    shop.run(minutes=10)
    shop.break_down(machine)
    shop.run(minutes=100)
    assert shop.finished("body") == 1
    shop.repair(machine)
    shop.run(minutes=60)
    (cycle,) = shop.events("cycle", machine=machine)
    assert cycle["end"] - cycle["start"] == pytest.approx(130, abs=0.5)
