"""Nobody is asked to work, and no task falls overdue, while nobody is there."""

from fmsctl.control.events import CommandIssued

# The scenario begins at 06:00, so people leave at minute 120, and are back at minute 1440.
CALENDAR = {"attended": {"hours": ["06:00-08:00"]}}
LEAVE, BACK = 120, 1440
VICES = "pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(6))
LONG = {"calendar": CALENDAR, "parts": "part,minutes,fixture\nhub,100,vice\n", "pallets": VICES}


def minute(shop):
    return shop.floor.now - shop.floor.scenario.start


def test_the_machine_cuts_on_from_the_rack_and_nobody_is_asked_to_work(open_system):
    shop, tasks = open_system({"hub": 9}, **LONG), []
    shop.before = lambda state, event, at: (
        isinstance(event, CommandIssued) and tasks.append(event.command.device)
    )
    shop.run(minutes=LEAVE)
    tasks.clear()
    shop.run(minutes=BACK - LEAVE - 1)
    assert ("L1" in tasks, len(shop.events("cycle"))) == (False, 7)
    assert (shop.why("M1"), shop.alarms()) == ("nobody is there to load a pallet until Tue 06:00", {})
    assert shop.get("state")["attended"] is False
    shop.run_until(lambda: shop.finished("hub") == 7, within=60)


def test_a_station_by_hand_waits_for_people_and_one_that_is_not_works_through_the_night(open_system):
    stations = [
        {"id": "L1", "kind": "load"},
        {"id": "W", "kind": "wash"},
        {"id": "bench", "kind": "deburr", "minutes": 5, "by_hand": True},
    ]
    parts = "part,minutes,fixture,then\nhub,130,vice,wash deburr\n"
    shop = open_system({"hub": 3}, **LONG | {"parts": parts, "stations": stations})
    shop.run_until(lambda: shop.state.stock == {"hub": 3}, within=BACK + 60)
    assert all(LEAVE < event["start"] < BACK for event in shop.events("wash"))
    assert all(event["start"] >= BACK for event in shop.events("deburr"))


def test_a_task_that_is_left_open_at_the_end_of_the_shift_is_overdue_only_in_the_morning(open_system):
    shop = open_system({"hub": 0}, without_plc=("L1",), **LONG)
    shop.run(minutes=LEAVE - 4)
    shop.tell("PUT", "orders/1", product="hub", quantity=1).raise_for_status()
    task = shop.task()
    shop.run(minutes=BACK - minute(shop))
    assert (shop.alarms(), shop.task()["id"]) == ({}, task["id"])
    shop.run_until(shop.alarms, within=9)


def test_a_pallet_whose_tool_is_worn_is_passed_over_at_night_and_cut_in_the_morning(open_system):
    shop = open_system(
        {"hub": 2, "cap": 3},
        machines=[{"id": "M1", "pallets": 2, "magazine_slots": 2}],
        tools="tool,slots\nmill,1\ndrill,1\n",
        uses="part,tool\nhub,mill\ncap,drill\n",
        **LONG | {"parts": "part,minutes,fixture\nhub,130,vice\ncap,130,vice\n"},
    )
    shop.run(minutes=LEAVE + 1)
    pocket = next(pocket for pocket, tool in shop.state.magazine("M1") if tool == "mill")
    shop.tell("PUT", f"machines/M1/pockets/{pocket}", tool="mill", life_left_percent=0).raise_for_status()
    shop.run(minutes=900)
    assert len(shop.events("cycle", part="cap")) == 3
    assert shop.why("M1") == "nobody is there to replace mill until Tue 06:00"
    shop.run_until(lambda: (shop.finished("hub"), shop.finished("cap")) == (2, 3), within=2000)
