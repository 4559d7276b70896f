from dataclasses import replace
from datetime import timedelta

from fmsctl.control.dispatch.decision import Cause
from fmsctl.plant.orders import Order
from tests.plants import MONDAY, planning


def test_a_part_is_loaded_cut_washed_measured_and_unloaded(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    shop.run(minutes=90)
    route = [e.get("to", e["event"]) for e in shop.trace if e["end"] > 0 and "pallet" in e]
    assert route == [
        *("load-A", "load", "A1", "cycle", "wash", "wash", "measure", "measure", "load-A", "unload", "rack")
    ]
    assert shop.state.stock == {"body": 1}


def test_a_freed_fixture_takes_the_next_part_without_leaving_the_station(open_shop, small):
    shop = open_shop({"body": 2}, {"A1": "body"}, plant=replace(small, fixtures={"F1": 1, "F2": 1}))
    shop.run_until(lambda: shop.finished("body") == 2)
    assert shop.events("load")[1]["start"] == shop.events("unload")[0]["end"]


def test_no_more_is_made_than_was_ordered(open_shop):
    shop = open_shop({"body": 7, "lid": 5}, {"A1": "body lid", "A2": "body", "B1": "lid"})
    shop.run(minutes=600)
    assert (len(shop.events("load")), shop.state.stock) == (12, {"body": 7, "lid": 5})
    assert shop.why("A1") == "no work left for today"


def test_a_machine_does_not_stand_between_cycles(open_shop):
    shop = open_shop({"body": 8}, {"A1": "body"})
    shop.run_until(lambda: shop.finished("body") == 8)
    cycles = shop.events("cycle")
    assert [cycle["start"] for cycle in cycles[1:]] == [cycle["end"] for cycle in cycles[:-1]]


def test_the_planning_margin_leaves_no_machine_idle(open_shop, small):
    cautious = planning(small, efficiency=0.05)
    shop = open_shop({"body": 12}, {"A1": "body", "A2": "body", "B1": "body"}, plant=cautious)
    shop.run(minutes=2)
    assert shop.state.plan.products["body"] < 12
    shop.run_until(lambda: shop.finished("body") == 12, within=180)


def test_two_parts_share_a_single_bay(open_shop, small):
    cramped = replace(small, castings=small.castings.model_copy(update={"containers_per_cell": 1}))
    shop = open_shop({"body": 4, "lid": 4}, {"A1": "body", "A2": "lid"}, plant=cramped)
    shop.run_until(lambda: shop.state.stock == {"body": 4, "lid": 4}, within=240)
    assert {event["bay"] for event in shop.events("container")} == {1}


def test_a_machine_says_which_fixture_it_lacks(open_shop, small):
    shop = open_shop(
        {"body": 4}, {"A1": "body", "A2": "body"}, plant=replace(small, fixtures={"F1": 1, "F2": 1})
    )
    shop.run(minutes=20)
    cutting, other = ("A1", "A2") if shop.floor.plcs["A1"].job else ("A2", "A1")
    assert (shop.why(cutting), shop.why(other)) == (None, "no free F1 on setup 1")


def test_a_part_that_fails_measuring_is_set_aside_and_made_again(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    job = shop.run_until(lambda: shop.floor.plcs["measure"].job)
    shop.floor.advance(job.ends_at)
    shop.floor.plcs["measure"].show(result=4)
    shop.run(minutes=120)
    assert [event["good"] for event in shop.events("unload")] == [False, True]
    assert shop.state.stock == {"body": 1}


def test_products_leave_at_the_end_of_their_day_and_backlog_carries_over(open_shop, small):
    orders = [Order("mon", "body", 150, MONDAY), Order("tue", "lid", 2, MONDAY + timedelta(days=1))]
    shop = open_shop(
        orders, {"A1": "body lid", "A2": "body", "B1": "body"}, plant=planning(small, build_ahead_days=0)
    )
    shop.run(minutes=1441)
    assert 130 < shop.state.delivered["mon"] < 150
    assert not shop.events("load", part="lid")
    shop.run(minutes=300)
    assert (shop.finished("body"), shop.finished("lid")) == (150, 2)


def test_nothing_starts_outside_working_time(open_shop, small):
    one_shift = replace(small, calendar=small.calendar.model_copy(update={"shifts": 1}))
    orders = [Order("mon", "body", 60, MONDAY), Order("tue", "body", 1, MONDAY + timedelta(days=1))]
    shop = open_shop(orders, {"A1": "body", "A2": "body", "B1": "body"}, plant=one_shift)
    shop.run(minutes=700)
    assert shop.supervisor.waits["A1"].cause is Cause.OFF_SHIFT
    shop.run(minutes=1100)
    assert not [event for event in shop.trace if 480 < event["start"] < 1440]
    assert shop.finished("body") == 61


def test_a_pallet_that_comes_back_to_the_rack_by_hand_is_what_the_rack_reads(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    shop.break_down("wash")
    pallet = shop.run_until(lambda: shop.shows("A1", "pallet_out"))
    shop.floor.pallets[pallet].faces.clear()
    shop.floor.move_by_hand(pallet, "rack")
    shop.repair("wash")
    shop.run_until(lambda: shop.state.stock == {"body": 1})
    assert len(shop.events("load")) == 2
