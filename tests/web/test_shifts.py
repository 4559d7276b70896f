"""The night's advice, the tool room, the time ahead, and the reports."""

from datetime import datetime

import pytest

NIGHTS = {"calendar": {"attended": {"hours": ["06:00-14:00"]}}, "planning": {"build_ahead_days": 3}}
WEARING = NIGHTS | {
    "machines": [{"id": "M1", "pallets": 2, "magazine_slots": 1}],
    "parts": "part,minutes,fixture,description\nhub,100,first,Wheel hub\n",
    "pallets": "pallet,fixture\n" + "".join(f"T{n},first\n" for n in range(1, 7)),
    "tools": "tool,life_minutes,description\nmill,250,Face mill\n",
    "uses": "part,tool,cutting_minutes\nhub,mill,100\n",
}


def minutes(start, end):
    return (datetime.fromisoformat(end) - datetime.fromisoformat(start)).total_seconds() / 60


@pytest.fixture
def evening(open_system):
    """A fresh tool lasts for two pallets, and more than two are loaded."""
    shop = open_system({"hub": 30}, **WEARING)
    shop.run(8 * 60 + 5)
    return shop


def test_the_night_stops_when_and_why_it_was_foretold_and_the_morning_tells_it(evening):
    shop = evening
    foretold = shop.get("state")["night"]["machines"]["M1"]
    assert foretold["stops_for"] == "Its tools will be too worn for the pallets that are left: mill."
    assert shop.get("history/night")["night"]["not_cut"] is None
    shop.run(16 * 60)
    night = shop.get("history/night")["night"]
    assert (night["start"][11:16], night["end"][11:16]) == ("14:00", "06:00")
    assert [cycle["pallet"] for cycle in night["cycles"]][1:] == foretold["pallets"]
    assert minutes(foretold["work_until"], night["cycles"][-1]["end"]) == pytest.approx(0, abs=5)
    assert night["waits"][0]["reason"].startswith("nobody is there to replace mill")
    assert {one["reason"] for one in night["not_cut"]} == {"Worn or broken tools: mill in M1."}


def test_a_fresh_tool_is_not_counted_on_for_more_than_its_life(evening):
    evening.tell("PUT", "mode", mode="pause")
    evening.state.devices["magazine-M1"].wear.clear()
    evening.tell("PUT", "mode", mode="run")
    assert len(evening.get("state")["night"]["machines"]["M1"]["pallets"]) == 2


def test_the_advice_gains_what_it_says(open_system):
    shop = open_system({"hub": 30}, **WEARING | {"tools": "tool,life_minutes\nmill,100000\n"})
    shop.run(7 * 60)
    shop.tell("PUT", "mode", mode="pause")
    shop.tell("PUT", "machines/M1/pockets/1", tool="mill", life_left_percent=0)
    first, *others = shop.get("night")["gains"]
    assert first["text"] == f"Replace mill (pocket 1) in M1, so that it can cut {first['pallet']}."
    assert [gain["minutes"] for gain in (first, *others)] == [100] * (len(others) + 1)
    assert len({gain["pallet"] for gain in (first, *others)}) == len(others) + 1 == 5


def test_longer_loads_are_advised_first(open_system):
    parts = "part,minutes,fixture\nhub,30,first\ncase,200,second\n"
    shop = open_system(
        {"hub": 9, "case": 9}, parts=parts, pallets="pallet,fixture\nT1,first\nT2,second\n", **NIGHTS
    )
    shop.tell("PUT", "mode", mode="drain")
    shop.run(5)
    gains = [(gain["text"], gain["minutes"]) for gain in shop.get("night")["gains"]]
    assert gains == [("Load T2: 1 of case.", 200), ("Load T1: 1 of hub.", 30)]


def test_the_tool_room_has_the_life_against_the_planned_use_and_a_time_before_it_runs_out(open_system):
    shop = open_system({"hub": 5}, **WEARING)
    shop.run_until(lambda: shop.state.devices["magazine-M1"].wear)
    room = shop.get("tools")
    (tool,), (job,) = room["tools"], room["prepare"]
    assert (tool["life_left_percent"], tool["planned_use_percent"], tool["lasts"]) == (60, 160, False)
    assert (job["kind"], job["description"], job["operations"], job["count"]) == (
        "replace",
        "Face mill",
        ["hub"],
        1,
    )
    assert minutes(shop.get("state")["time"], job["by"]) == pytest.approx(250, abs=2)


def test_after_that_has_the_time_at_which_the_task_comes(open_system):
    shop = open_system({"hub": 1}, **WEARING)
    shop.run_until(lambda: shop.state.devices["M1"].command)
    (task,) = shop.get("stations")["stations"]["L1"]["next_tasks"]
    assert task["text"] == "Unload hub from T1, after its cycle"
    shop.run_until(lambda: shop.state.devices["L1"].command)
    assert minutes(task["at"], shop.get("state")["time"]) == pytest.approx(0, abs=1.5)


def test_the_timeline_ahead_is_what_then_happens(evening):
    ahead = evening.get("forecast/timeline")
    assert minutes(ahead["made"], ahead["until"]) == pytest.approx(24 * 60)
    stop = next(span for span in ahead["spans"] if span["activity"] == "unattended")
    evening.run(16 * 60)
    real = next(span for span in evening.get("history/spans", hours=16) if span["activity"] == "unattended")
    assert [minutes(stop[key], real[key]) for key in ("start", "end")] == pytest.approx([0, 0], abs=5)


def test_a_shifts_oee_is_its_good_work_over_its_time_with_work_to_do(open_shop):
    shop = open_shop({"body": 6}, {"A1": "body"})
    for machine in ("A2", "B1"):
        shop.tell("PUT", f"devices/{machine}/service", out_of_service=True)
    name = shop.run_until(lambda: shop.state.devices["A1"].command).text("pallet")
    shop.run(10)
    shop.break_down("A1")
    shop.run(40)
    shop.repair("A1")
    shop.tell(
        "POST", f"pallets/{name}/scrap", serial=shop.state.pallets[name].first_serial, flaw="broken_tool"
    )
    shop.tell("POST", "notes", text="Watch A1")
    shop.run(500)
    report = shop.get("history/report", shift=1)
    assert report["parts"] == [{"part": "body", "good": 6, "scrap": {"broken_tool": 1}, "set_aside": 0}]
    own = report["machines"]["A1"]
    assert (own["cutting_minutes"], own["performance"], own["quality"]) == pytest.approx(
        (210, 1, 6 / 7), rel=0.01
    )
    assert 250 <= own["planned_minutes"] <= 270
    assert own["oee"] == pytest.approx(6 * 30 / own["planned_minutes"], rel=0.01)
    assert report["machines"]["A2"]["oee"] == 0
    down = next(wait for wait in report["waits"] if wait["activity"] == "down")
    assert (minutes(down["start"], down["end"]), down["reason"][:11]) == (
        pytest.approx(40, abs=1),
        "broken down",
    )
    assert (
        [note["text"] for note in report["notes"]]
        == [note["text"] for note in shop.get("notes")]
        == ["Watch A1"]
    )
    assert shop.get("history/report")["notes"] == []
    assert [(week["monday"], week["good"], week["scrap"]) for week in shop.get("history/weeks")] == [
        ("2027-01-04", 6, 1)
    ]
    assert shop.call("GET", "/api/v1/history/report?shift=4").status_code == 400


def test_a_cycle_that_takes_longer_than_stated_lowers_the_performance(open_system):
    shop = open_system({"hub": 1}, without_plc=("M1",), parts="part,minutes,fixture\nhub,30,first\n")
    task = shop.task()
    shop.run(40)
    shop.tell("POST", f"tasks/{task['id']}/acknowledge")
    assert shop.get("history/report")["total"]["performance"] == pytest.approx(0.75, abs=0.01)


def test_a_lunch_break_is_no_night(open_system):
    shop = open_system({"hub": 4}, calendar={"attended": {"hours": ["06:00-10:00", "10:30-14:00"]}})
    shop.run(28 * 60 + 15)
    night = shop.get("history/night")["night"]
    assert (night["start"][8:16], night["end"][8:16]) == ("04T14:00", "05T06:00")
    assert shop.get("state")["night"]["people_back"][8:16] == "06T06:00"
