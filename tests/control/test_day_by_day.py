"""Stock, backlog, the daily cycle and the calendar, in a plant that cuts 48 bodies a day on each machine."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from fmsctl.planning.methods import Method
from fmsctl.planning.plan import Shortfall
from fmsctl.plant.orders import Order
from tests.plants import MONDAY, calendar, planning

DAY = 1440
TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY = (MONDAY + timedelta(days=n) for n in range(1, 6))
BODIES = {"A1": "body", "A2": "body", "B1": "body"}
BODIES_AND_LIDS = dict.fromkeys(BODIES, "body lid")


def daily(product, quantities, first=MONDAY):
    return [Order(f"{product}-{n}", product, q, first + timedelta(days=n)) for n, q in enumerate(quantities)]


@pytest.mark.parametrize("method", ["optimal", "paper", "fixed"])
@pytest.mark.parametrize(("ahead", "made"), [(0, 2), (1, 5), (2, 9)])
def test_spare_time_builds_ahead_and_no_further_than_allowed(open_shop, small, method, ahead, made):
    plant = planning(small, build_ahead_days=ahead)
    shop = open_shop(daily("body", [2, 3, 4, 5]), BODIES, plant=plant, method=Method(method))
    shop.run(minutes=DAY - 1)
    assert shop.finished("body") == made


def test_orders_that_are_not_yet_firm_are_not_seen(open_shop, small):
    shop = open_shop(daily("body", [2, 3, 4, 5]), BODIES, plant=planning(small, firm_days=1))
    shop.run(minutes=DAY - 1)
    assert shop.finished("body") == 5


def test_what_is_due_first_goes_first(open_shop):
    orders = [Order("later", "body", 30, TUESDAY), Order("now", "lid", 3, MONDAY)]
    shop = open_shop(orders, {"A1": "body lid"})
    shop.break_down("A2")
    shop.break_down("B1")
    shop.run(minutes=200)
    assert [event["part"] for event in shop.events("load")][:4] == ["lid", "lid", "lid", "body"]


def test_backlog_goes_before_the_days_own_orders_even_if_those_are_quicker(open_shop, small):
    orders = [Order("mon", "body", 160, MONDAY), Order("tue", "lid", 300, TUESDAY)]
    shop = open_shop(orders, BODIES_AND_LIDS, plant=replace(small, fixtures={"F1": 9, "F2": 9}))
    shop.run(minutes=DAY + 1)
    assert 0 < 160 - shop.state.delivered["mon"] < 30
    shop.run_until(lambda: shop.finished("body") == 160, within=400)


def test_when_time_is_short_it_says_by_how_much_and_offers_the_remedies(open_shop):
    shop = open_shop({"body": 200}, BODIES)
    shop.run(minutes=1)
    # Each machine offers 90% of the day less the last part's finishing: 128 bodies in all.
    assert shop.state.plan.shortfall == Shortfall(72 * 30, 2, {"body": 72}, {"body": 72})


def test_stock_is_planned_midway_through_the_second_shift_and_tomorrow_through_the_third(open_shop, small):
    orders = [*daily("body", [100, 100]), Order("rings", "ring", 70, TUESDAY)]
    shop = open_shop(orders, BODIES, plant=planning(small, build_ahead_days=1))
    shop.break_down("magazine-A1")
    shop.run(minutes=719)
    assert not shop.state.requisitions
    shop.run(minutes=2)
    (stock,) = shop.state.requisitions.values()
    assert (stock.purpose, stock.day) == ("stock", MONDAY)
    spare = 0.9 * 3 * 720 - 30 * (100 - len(shop.events("cycle", part="body")))
    minutes = 30 * stock.castings.get("body", 0) + 25 * stock.castings.get("ring", 0)
    assert minutes == pytest.approx(spare, abs=3 * 30)
    shop.run(minutes=478)
    assert "tomorrow" not in shop.state.requisitions
    shop.run(minutes=2)
    tomorrow = shop.state.requisitions["tomorrow"]
    assert (tomorrow.day, tomorrow.shortfall) == (TUESDAY, None)
    loaded = len(shop.events("load"))
    shop.run(minutes=2 * DAY - 1205)
    assert shop.finished("body") + shop.finished("ring") == 270
    assert 270 - loaded - 30 < sum(tomorrow.castings.values()) <= 270 - loaded


def test_tomorrows_requisition_names_new_tools_and_a_shortfall(open_shop, small):
    orders = [Order("mon", "body", 140, MONDAY), Order("tue", "ring", 200, TUESDAY)]
    shop = open_shop(orders, BODIES, plant=planning(small, build_ahead_days=0))
    for machine in BODIES:
        shop.break_down(f"magazine-{machine}")
    shop.run(minutes=1201)
    tomorrow = shop.call("GET", "/api/v1/state").json()["requisitions"][-1]
    assert tomorrow["tools"] == {"r1": 3, "r2": 3}
    assert tomorrow["castings"]["ring"] + tomorrow["shortfall"]["backlog"]["ring"] == pytest.approx(
        200, abs=1
    )


def test_planning_by_shift_spreads_a_days_order_and_holds_less_stock(open_shop, small):
    plant = planning(small, period="shift", build_ahead_days=1)
    shop = open_shop(
        [*daily("body", [9, 30]), Order("late", "lid", 2, MONDAY, shift=3)], BODIES_AND_LIDS, plant=plant
    )
    made = []
    for _ in range(3):
        shop.run(minutes=478)
        made.append((shop.finished("body"), shop.finished("lid")))
        shop.run(minutes=2)
    assert made == [(6, 0), (9, 2), (19, 2)]


def test_a_holiday_is_not_worked_and_does_not_count_as_a_day_ahead(open_shop, small):
    plant = planning(calendar(small, holidays=[TUESDAY]), build_ahead_days=1)
    orders = [Order("mon", "body", 1, MONDAY), Order("wed", "body", 200, WEDNESDAY)]
    shop = open_shop(orders, BODIES, plant=plant)
    shop.run(minutes=3 * DAY - 1)
    assert not [event for event in shop.events("cycle") if DAY + 1 < event["start"] < 2 * DAY]
    assert shop.finished("body") == 201


def test_an_extra_shift_works_off_the_backlog(open_shop, small):
    plant = calendar(small, shifts=1, extra_shifts={SATURDAY: 1})
    orders = [Order("fri", "body", 80, FRIDAY), Order("mon", "body", 0, date(2027, 1, 11))]
    shop = open_shop(orders, BODIES, plant=plant)
    shop.run(minutes=DAY + 481)
    assert (shop.state.delivered["fri"], shop.state.day) == (80, date(2027, 1, 11))


def test_a_holiday_that_is_added_the_night_before_is_not_worked(open_shop, small):
    orders = daily("body", [1, 1, 300])
    shop = open_shop(orders, BODIES, plant=calendar(small, shifts=2))
    shop.run(minutes=1100)
    shop.supervisor.take_files(calendar(small, shifts=2, holidays=[TUESDAY]), orders)
    shop.run(minutes=2 * DAY - 1101)
    assert (shop.state.day, [e for e in shop.events("cycle") if e["start"] > 1100]) == (WEDNESDAY, [])


def test_a_plant_with_one_shift_has_both_steps_of_the_daily_cycle(open_shop, small):
    shop = open_shop(daily("body", [5, 60]), BODIES, plant=calendar(small, shifts=1))
    shop.run(minutes=300)
    assert list(shop.state.requisitions) == ["stock", "tomorrow"]
