"""The rack is filled for the hours in which nobody is there, and what is due still goes first."""

from datetime import datetime, timedelta

import pytest

from fmsctl.devices.kinds import Result
from tests.plants import MONDAY

# The scenario begins at 06:00, so people leave at minute 480, and are back at minute 1440.
CALENDAR = {"attended": {"hours": ["06:00-14:00"]}}
LEAVE, BACK = 480, 1440
TUESDAY, WEDNESDAY = MONDAY + timedelta(days=1), MONDAY + timedelta(days=2)
MAGAZINE = [{"id": "M1", "pallets": 2, "magazine_slots": 2}]


def vices(count):
    return "pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(count))


@pytest.fixture
def open_pool(open_system):
    def open_pool(orders, parts, pallets=6, **more):
        """Each order is a quantity and a day."""
        shop = open_system({}, calendar=CALENDAR, parts=parts, pallets=vices(pallets), **more)
        for part, (quantity, due) in orders.items():
            shop.tell(
                "PUT", f"orders/{part}", product=part, quantity=quantity, due=str(due)
            ).raise_for_status()
        return shop

    return open_pool


def minutes_cut_alone(shop):
    return sum(max(0, min(e["end"], BACK) - max(e["start"], LEAVE)) for e in shop.events("cycle"))


def test_long_cycles_are_kept_for_the_night_and_short_ones_run_by_day(open_pool):
    parts = "part,minutes,fixture\nhousing,170,vice\ncap,20,vice\n"
    shop = open_pool({"housing": (6, TUESDAY), "cap": (40, WEDNESDAY)}, parts)
    shop.run(minutes=BACK + 170)
    assert {e["part"] for e in shop.events("cycle") if e["end"] < LEAVE} == {"cap"}
    assert minutes_cut_alone(shop) > 0.95 * (BACK - LEAVE)


def test_a_long_cycle_that_is_due_today_is_not_kept_for_the_night(open_pool):
    parts = "part,minutes,fixture\nhousing,170,vice\ncap,20,vice\n"
    shop = open_pool({"housing": (2, MONDAY), "cap": (60, WEDNESDAY)}, parts)
    shop.run(minutes=LEAVE)
    assert shop.finished("housing") == 2


def test_short_first_operations_are_cut_by_day_so_that_their_long_second_ones_fill_the_night(open_pool):
    parts = "part,operation,minutes,fixture\nhousing,10,15,vice\nhousing,20,170,vice\ncap,,20,vice\n"
    shop = open_pool({"housing": (6, WEDNESDAY), "cap": (40, TUESDAY)}, parts)
    shop.run(minutes=BACK + 170)
    assert minutes_cut_alone(shop) > 0.95 * (BACK - LEAVE)


def test_a_tool_that_would_not_last_the_night_is_replaced_before_people_leave(open_pool):
    shop = open_pool(
        {"housing": (12, WEDNESDAY)},
        "part,minutes,fixture\nhousing,160,vice\n",
        pallets=8,
        machines=[{"id": "M1", "pallets": 2, "magazine_slots": 1}],
        tools="tool,slots,life_minutes\nmill,1,75\n",
        uses="part,tool,cutting_minutes\nhousing,mill,10\n",
    )
    shop.run(minutes=BACK + 160)
    assert [event["end"] <= LEAVE for event in shop.events("tool_in", worn=True)][:1] == [True]
    assert minutes_cut_alone(shop) == pytest.approx(BACK - LEAVE, abs=10)


def test_a_pallet_that_the_machine_refuses_at_night_costs_only_that_pallet(open_pool, monkeypatch):
    shop = open_pool({"housing": (20, WEDNESDAY)}, "part,minutes,fixture\nhousing,100,vice\n")
    shop.run(minutes=LEAVE + 1)
    bad = next(p.name for p in shop.state.pallets.values() if p.to_cut and p.place == "rack")
    loaded, take = sum(bool(p.to_cut) for p in shop.state.pallets.values()), shop.floor._take_command

    def refuse(plc):
        if (plc.device.name, plc.control.get("pallet"), plc.control["action"]) != ("M1", bad, 1):
            return take(plc)
        plc.show(accepted=plc.control["sequence"])
        return plc.end(Result.REFUSED)

    monkeypatch.setattr(shop.floor, "_take_command", refuse)
    assert "Other pallets go first" in shop.run_until(lambda: shop.alarms().get(bad))
    shop.run(minutes=100 * loaded)
    assert sum(event["end"] > LEAVE + 1 for event in shop.events("cycle")) == loaded - 1


def test_the_state_says_until_when_a_machine_has_work_and_that_comes_true(open_pool):
    shop = open_pool({"housing": (20, WEDNESDAY)}, "part,minutes,fixture\nhousing,100,vice\n", pallets=4)
    shop.run(minutes=LEAVE + 1)
    night = shop.get("state")["night"]
    machine = night["machines"]["M1"]
    assert (night["people_back"][:16], machine["covered"]) == ("2027-01-05T06:00", False)
    assert "more pallet" in " ".join(machine["to_extend"])
    shop.run(minutes=600)
    until = shop.state.plant.calendar.minute(datetime.fromisoformat(machine["work_until"]))
    assert shop.floor.scenario.start + shop.events("cycle")[-1]["end"] == pytest.approx(until, abs=3)


@pytest.mark.parametrize(
    ("ordered", "broken", "remedy"),
    [(20, False, None), (20, True, "Replace mill"), (5, False, "raise build_ahead_days")],
)
def test_the_state_says_what_would_extend_the_night(open_pool, ordered, broken, remedy):
    tools = {"tools": "tool,slots\nmill,1\n", "uses": "part,tool\nhousing,mill\n", "machines": MAGAZINE}
    shop = open_pool({"housing": (ordered, WEDNESDAY)}, "part,minutes,fixture\nhousing,200,vice\n", **tools)
    shop.run(minutes=LEAVE + 1)
    if broken:
        ((pocket, _),) = shop.state.magazine("M1")
        shop.tell("PUT", f"machines/M1/pockets/{pocket}", tool="mill", life_left_percent=0).raise_for_status()
    machine = shop.get("state")["night"]["machines"]["M1"]
    assert machine["covered"] is (remedy is None)
    assert remedy in machine["to_extend"][0] if remedy else machine["to_extend"] == []


def test_a_plant_in_which_people_are_always_there_has_no_night(open_system):
    shop = open_system({"hub": 4})
    shop.run(minutes=5)
    assert shop.get("state")["night"] is None


def test_what_is_cut_after_people_have_left_is_not_counted_as_ready_that_day(open_pool):
    shop = open_pool({"housing": (5, MONDAY)}, "part,minutes,fixture\nhousing,200,vice\n")
    shop.run(minutes=BACK - 60)
    shortfall = shop.get("state")["shortfall"]
    assert (len(shop.events("cycle")), shortfall["backlog"]) == (5, {"housing": 3})
    assert shortfall["limit"] == "the attended hours"


def test_a_paused_cell_is_not_said_to_be_covered(open_pool):
    shop = open_pool({"housing": (20, WEDNESDAY)}, "part,minutes,fixture\nhousing,200,vice\n")
    shop.run(minutes=LEAVE + 1)
    shop.tell("PUT", "mode", mode="pause").raise_for_status()
    machine = shop.get("state")["night"]["machines"]["M1"]
    assert (machine["covered"], machine["pallets"], "pause" in machine["to_extend"][0]) == (False, [], True)
