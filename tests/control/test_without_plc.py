"""Devices with no PLC: a person gets each task on the console, and presses Done."""

import pytest

from fmsctl.control.events import Started
from fmsctl.storage.journal import open_journal

TOOLED = {
    "machines": [{"id": "M1", "pallets": 2, "magazine_slots": 4}],
    "tools": "tool,slots\nmill,3\ndrill,1\n",
    "uses": "part,operation,tool\nhub,10,mill\nhub,20,drill\n",
}
EVERYTHING = ("M1", "magazine-M1", "cart-main", "L1", "forklift-main", "rack")


@pytest.fixture
def journal(tmp_path):
    with open_journal(tmp_path / "state") as journal:
        yield journal


def made(shop, count):
    return lambda: shop.state.stock == {"hub": count}


def test_nothing_moves_until_a_person_has_checked_a_rack_with_no_plc(open_system):
    shop = open_system({"hub": 4}, without_plc=("rack",))
    shop.run(minutes=5)
    assert (shop.events("move"), shop.alarms()) == ([], {})
    assert shop.why("M1") == "no pallet can be used until somebody has checked the rack"
    assert shop.do_tasks_until(made(shop, 4)) == ["Take off any parts, and put in the rack: every pallet"]


def test_a_pallet_stays_at_the_load_station_until_the_person_presses_done(open_system):
    shop = open_system({"hub": 4}, without_plc=("L1",))
    task = shop.task()
    shop.run(minutes=60)
    assert (task["text"], len(shop.events("move"))) == ("Load 4 of hub/10 on face 1 of T1", 1)
    assert "press Done" in shop.alarms()["L1"]
    assert shop.get("state")["devices"]["L1"]["pallets"] == {"pallet_here": "T1"}
    assert [shop.tell("POST", f"tasks/{task['id']}/acknowledge").status_code for _ in range(2)] == [204, 409]
    shop.do_tasks_until(made(shop, 4))
    assert not shop.alarms()


@pytest.mark.parametrize("device", [*EVERYTHING, "all"])
def test_any_device_can_do_without_a_plc(open_system, device):
    without = EVERYTHING if device == "all" else (device,)
    shop = open_system({"hub": 10}, without_plc=without, castings={"container_size": 6}, **TOOLED)
    assert shop.do_tasks_until(made(shop, 10))
    assert (shop.finished("hub"), shop.alarms()) == (10, {})
    tools = shop.floor.plcs["magazine-M1"].status["tools"]
    assert shop.state.devices["magazine-M1"].table("tools") == tools


@pytest.mark.parametrize("device", ["L1", "cart-main", "magazine-M1", "M1", "rack"])
def test_a_restart_in_the_middle_of_a_task_neither_loses_nor_repeats_it(open_system, journal, device):
    shop = open_system({"hub": 4}, without_plc=(device,), journal=journal, **TOOLED)
    task = shop.task()
    shop.restart(journal)
    shop.run(minutes=1)
    assert (shop.task(), shop.get("state")["questions"]) == (task, [])
    shop.do_tasks_until(made(shop, 4))
    assert [len(shop.events(kind)) for kind in ("load", "cycle", "unload")] == [2, 2, 2]


def test_a_move_that_cannot_be_done_leaves_the_pallet_where_it_was(open_system):
    shop = open_system({"hub": 4}, without_plc=("cart-main", "L1", "rack"))
    shop.do_tasks_until(lambda: shop.state.devices["cart-main"].command)
    shop.tell("PUT", "devices/cart-main/service", out_of_service=True)
    shop.tell("POST", f"commands/{shop.task()['id']}/settle", outcome="not_done").raise_for_status()
    shop.run(minutes=30)
    assert (shop.state.pallets["T1"].place, shop.get("state")["tasks"]) == ("rack", [])
    shop.tell("PUT", "devices/cart-main/service", out_of_service=False)
    shop.do_tasks_until(made(shop, 4))


def test_missing_castings_end_the_task_and_scrap_nothing(open_system):
    shop = open_system({"hub": 4}, without_plc=("L1",))
    shop.task()
    shop.tell("PUT", "castings/hub", missing=True).raise_for_status()
    shop.run(minutes=10)
    assert (shop.get("state")["tasks"], shop.get("history/parts")) == ([], [])
    shop.tell("PUT", "castings/hub", missing=False)
    shop.do_tasks_until(made(shop, 4))


def test_an_operator_says_what_a_magazine_with_no_plc_holds(open_system):
    shop = open_system({"hub": 0}, without_plc=("magazine-M1",), **TOOLED)
    assert shop.tell("PUT", "machines/M1/pockets/2/tool", tool="mill").status_code == 204
    assert "no room for drill" in shop.tell("PUT", "machines/M1/pockets/3/tool", tool="drill").text
    assert 'Did you mean \\"drill' in shop.tell("PUT", "machines/M1/pockets/1/tool", tool="dril").text
    assert shop.get("plan")["machines"]["M1"]["tooled_for"] == ["hub/10"]
    assert shop.tell("PUT", "machines/M1/pockets/2/tool", tool="").status_code == 204
    assert shop.state.magazine("M1") == ()


def test_a_task_that_is_open_when_its_device_gets_a_plc_becomes_a_question(open_system, journal):
    shop = open_system({"hub": 4}, without_plc=("L1",), journal=journal)
    shop.task()
    shop.floor.end_task("L1")
    shop.floor.without_plc, shop._started = frozenset(), Started()
    shop.restart(journal)
    shop.run(minutes=2)
    assert shop.settle("done").status_code == 204
    shop.run_until(made(shop, 4))
