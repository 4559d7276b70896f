"""Stock takes no pallet, machine or tool setter that due work needs."""

from datetime import timedelta

from tests.plants import MONDAY

ONE_SHIFT = {"shifts": 1}
DAY = 480
TWO_MACHINES = [{"id": "M1"}, {"id": "M2"}]


def order_for_tomorrow(shop, part, quantity):
    due = str(MONDAY + timedelta(days=1))
    shop.tell("PUT", f"orders/{part}-2", product=part, quantity=quantity, due=due).raise_for_status()


def test_a_pallet_is_set_up_for_due_work_that_has_too_few_before_stock_may_take_it(open_system):
    parts = "part,minutes,fixture,setup\nhub,40,vice,A\ncap,40,vice,B\n"
    pallets = "pallet,fixture\nP1,vice\nP2,vice\n"
    shop = open_system({"cap": 1}, calendar=ONE_SHIFT, machines=TWO_MACHINES, parts=parts, pallets=pallets)
    order_for_tomorrow(shop, "cap", 300)
    shop.tell("PUT", "orders/hub", product="hub", quantity=15, due=str(MONDAY)).raise_for_status()
    shop.run(minutes=DAY)
    assert (shop.finished("hub"), shop.finished("cap") > 0) == (15, True)


def test_a_magazine_is_tooled_for_each_due_part_in_turn_before_any_stock_is_cut(open_system):
    names = ["hub", "cap", "pin", "nut"]
    shop = open_system(
        dict.fromkeys(names[:3], 3),
        calendar=ONE_SHIFT,
        machines=[{"id": "M1", "magazine_slots": 3}],
        parts="part,minutes,fixture\n" + "".join(f"{name},40,first\n" for name in names),
        tools="tool,slots\n" + "".join(f"{name}-mill,3\n" for name in names),
        uses="part,tool\n" + "".join(f"{name},{name}-mill\n" for name in names),
    )
    for name in names:
        order_for_tomorrow(shop, name, 20 if name == "nut" else 3)
    shop.run(minutes=DAY)
    cut = [event["part"] for event in shop.events("cycle")][:9]
    assert (sorted(cut), cut[::3] == cut[1::3] == cut[2::3]) == (sorted(names[:3] * 3), True)


def test_when_few_cycles_fit_the_day_the_longest_that_are_due_begin_first(open_system):
    parts = "part,minutes,fixture\ncap,120,vice\npin,240,vice\nhub,380,vice\n"
    shop = open_system(
        {"cap": 1, "pin": 1, "hub": 2},
        calendar=ONE_SHIFT,
        machines=[*TWO_MACHINES, {"id": "M3"}],
        parts=parts,
        pallets="pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(6)),
    )
    shop.run(minutes=DAY)
    assert [shop.finished(part) for part in ("cap", "pin", "hub")] == [1, 1, 2]


def test_a_machine_takes_no_stock_on_the_one_pallet_that_another_needs_for_due_work(open_system):
    parts = "part,minutes,fixture,machines\nhub,40,vice,M1\ncap,90,vice,M2\n"
    shop = open_system(
        {"hub": 9},
        calendar=ONE_SHIFT,
        machines=TWO_MACHINES[::-1],
        parts=parts,
        pallets="pallet,fixture\nP1,vice\n",
    )
    order_for_tomorrow(shop, "cap", 20)
    shop.run_until(lambda: shop.finished("hub") == 2)
    assert shop.get("state")["machines"]["M2"]["wait"] == {
        "cause": "bottleneck",
        "text": "cap must wait: more urgent work needs the one vice pallet",
    }
    shop.run(minutes=DAY)
    assert [event["part"] for event in shop.events("cycle")][:10] == ["hub"] * 9 + ["cap"]
