"""Parts with several operations, on pallets with several faces and pieces."""

import pytest

from fmsctl.control.events import WaitingCounted

TWO_MACHINES = [{"id": "M1", "group": "mills", "pallets": 2}, {"id": "M2", "pallets": 2}]


def serials(shop, pallet, face):
    return [piece["serial"] for piece in shop.get("state")["pallets"][pallet]["faces"][face - 1]["pieces"]]


def test_no_piece_has_its_second_operation_before_its_first(open_system):
    shop = open_system({"hub": 10})
    shop.run_until(lambda: shop.state.stock == {"hub": 10})
    first_done = 0
    for event in sorted(shop.events("load") + shop.events("unload"), key=lambda event: event["start"]):
        sign = {("unload", "10"): 1, ("load", "20"): -1}.get((event["event"], event["operation"]), 0)
        first_done += sign * event["quantity"]
        assert first_done >= 0
    assert (first_done, shop.state.waiting, shop.finished("hub")) == (0, {}, 10)


def test_the_last_load_is_only_as_full_as_the_order_needs(open_system):
    shop = open_system({"hub": 10})
    shop.run_until(lambda: shop.state.stock == {"hub": 10})
    assert [event["quantity"] for event in shop.events("load", operation="10")] == [4, 4, 2]


def test_one_cycle_cuts_both_faces_and_takes_their_minutes_together(open_system):
    shop = open_system({"hub": 16})
    shop.run_until(lambda: shop.state.stock == {"hub": 16})
    assert {e["end"] - e["start"] for e in shop.events("cycle", part="hub/10 + hub/20")} == {4 * 6 + 4 * 4}


def test_each_operation_runs_only_on_its_machines_and_takes_its_own_handling_time(open_system):
    parts = "part,operation,minutes,fixture,per_face,machines,load_minutes\n"
    parts += "hub,10,6,first,2,mills,0.5\nhub,20,4,second,2,M2,3\n"
    shop = open_system({"hub": 6}, parts=parts, machines=TWO_MACHINES)
    shop.run_until(lambda: shop.state.stock == {"hub": 6})
    assert {(e["part"], e["machine"]) for e in shop.events("cycle")} == {("hub/10", "M1"), ("hub/20", "M2")}
    assert {(e["operation"], e["end"] - e["start"]) for e in shop.events("load")} == {("10", 1), ("20", 6)}


def test_a_machine_says_that_it_waits_for_the_operation_before(open_system):
    parts = "part,operation,minutes,fixture,machines\nhub,10,60,first,M1\nhub,20,4,second,M2\n"
    shop = open_system({"hub": 1}, parts=parts, machines=TWO_MACHINES)
    shop.run(minutes=20)
    assert shop.why("M2") == "hub/20 waits for pieces from hub/10"


def test_a_piece_keeps_its_serial_and_its_history_through_its_operations(open_system):
    shop = open_system({"hub": 2})
    shop.run_until(lambda: shop.state.stock == {"hub": 2})
    parts = shop.get("history/parts")
    assert [(part["serial"], part["part"], part["outcome"]) for part in parts] == [
        (2, "hub", "good"),
        (1, "hub", "good"),
    ]
    steps = [
        step["what"] for step in shop.get("history/parts/2") if not step["what"].startswith(("Move", "Bring"))
    ]
    assert steps == [
        "Load 2 of hub/10 on face 1 of T1",
        "Cut 2 of hub/10",
        "Unload 2 of hub/10 from face 1 of T1. Keep for the next operation: serials 1, 2",
        "Load 2 of hub/20 on face 2 of T1: serials 1, 2, from hub/10",
        "Cut 2 of hub/20",
        "Unload 2 of hub/20 from face 2 of T1",
    ]


def test_one_piece_is_scrapped_and_made_again_while_the_others_go_on(open_system):
    shop = open_system({"hub": 4})
    shop.run_until(lambda: shop.floor.plcs["M1"].job)
    assert shop.tell("POST", "pallets/T1/scrap", serial=serials(shop, "T1", 1)[2]).status_code == 204
    shop.run_until(lambda: (task := shop.state.devices["L1"].command) and task.action == "unload")
    assert "Set aside as scrap: position 3 (serial 3)" in shop.get("state")["tasks"][0]["text"]
    shop.run_until(lambda: shop.state.stock == {"hub": 4})
    assert sum(event.get("scrap", 0) for event in shop.events("unload")) == 1
    outcomes = {part["serial"]: part["outcome"] for part in shop.get("history/parts")}
    assert outcomes == {1: "good", 2: "good", 3: "scrap", 4: "good", 5: "good"}


def test_a_face_with_only_scrap_comes_off_before_the_other_face_is_cut(open_system):
    shop = open_system({"hub": 12}, pallets="pallet,face,fixture\nT1,1,first\nT1,2,second\n")
    shop.run_until(lambda: len(shop.state.pallets["T1"].to_cut) == 2)
    for serial in serials(shop, "T1", 1):
        shop.tell("POST", "pallets/T1/scrap", serial=serial).raise_for_status()
    shop.run_until(lambda: shop.state.stock == {"hub": 12})
    (scrapped,) = shop.events("unload", good=False)
    assert scrapped["end"] <= shop.events("cycle")[1]["start"]


def test_a_person_may_load_fewer_pieces_than_were_asked_for(open_system):
    shop = open_system({"hub": 4})
    shop.run_until(lambda: shop.floor.plcs["L1"].job)
    (task,) = shop.get("state")["tasks"]
    assert "is for 4 pieces" in shop.tell("POST", f"tasks/{task['id']}/acknowledge", quantity=5).text
    assert shop.tell("POST", f"tasks/{task['id']}/acknowledge", quantity=3).status_code == 204
    shop.run_until(lambda: shop.state.stock == {"hub": 4})
    assert [event["quantity"] for event in shop.events("load", operation="10")] == [3, 1]
    assert len(shop.get("history/parts")) == 4


def test_pieces_that_are_counted_in_between_need_only_their_second_operation(open_system):
    shop = open_system({"hub": 6})
    shop.floor.waiting["hub/10"] = 4
    assert shop.tell("PUT", "stock/hub/10", quantity=4, was=0).status_code == 204
    assert shop.get("stock")["hub"] | {"due": 0} == {
        "stock": 0, "in_work": 4, "due": 0, "castings_missing": False, "waiting": {"hub/10": 4}
    }  # fmt: skip
    shop.run_until(lambda: shop.state.stock == {"hub": 6})
    assert sum(event["quantity"] for event in shop.events("load", operation="10")) == 2
    assert shop.tell("PUT", "stock/hub/20", quantity=1).status_code == 404


def test_a_face_is_corrected_by_its_number(open_system):
    shop = open_system({"hub": 0})
    shop.run(minutes=1)
    told = {"face": 2, "part": "hub/20", "next_step": "unload", "quantity": 3}
    assert "needs the fixture first" in shop.tell("PATCH", "pallets/T1", **told | {"part": "hub/10"}).text
    assert "at most 4" in shop.tell("PATCH", "pallets/T1", **told | {"quantity": 5}).text
    assert "has no face 3" in shop.tell("PATCH", "pallets/T1", **told | {"face": 3}).text
    assert "not a step" in shop.tell("PATCH", "pallets/T1", **told | {"next_step": "wash"}).text
    assert shop.tell("PATCH", "pallets/T1", **told).status_code == 204
    assert (serials(shop, "T1", 1), serials(shop, "T1", 2)) == ([], [1, 2, 3])


def test_pieces_that_wait_after_an_operation_that_is_gone_raise_an_alarm(open_system):
    shop = open_system({"hub": 0})
    shop.run(minutes=1)
    shop.supervisor.change(WaitingCounted("hub/5", 2))
    assert "has no next operation" in shop.alarms()["hub/5"]
    shop.tell("PUT", "stock/hub/5", quantity=0).raise_for_status()
    assert not shop.alarms()


@pytest.mark.parametrize("holds", [1, 2, 3])
def test_a_machine_never_has_more_pallets_than_it_holds_and_uses_all_of_its_places(open_system, holds):
    shop = open_system(
        {"hub": 8},
        machines=[{"id": "M1", "pallets": holds}],
        stations=[{"id": "L1", "kind": "load"}, {"id": "W", "kind": "wash", "minutes": 45}],
        parts="part,minutes,fixture,then\nhub,30,vice,wash\n",
        pallets="pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(6)),
    )
    counts = []
    shop.run_until(
        lambda: counts.append(len(shop.state.devices["M1"].pallets_seen())) or shop.finished("hub") == 8
    )
    assert max(counts) == holds


def test_a_rotary_changer_starts_the_next_cycle_with_no_wait_for_the_cart(open_system):
    shop = open_system({"hub": 12})
    shop.run_until(lambda: shop.state.stock == {"hub": 12})
    first, second, *_ = shop.events("cycle")
    assert second["start"] == first["end"]


def test_a_face_takes_no_more_pieces_than_its_tools_last_for(open_system):
    shop = open_system(
        {"hub": 6},
        machines=[{"id": "M1", "magazine_slots": 1}],
        parts="part,minutes,fixture,per_face\nhub,6,first,4\n",
        tools="tool,slots,life_minutes\ndrill,1,15\n",
        uses="part,tool,cutting_minutes\nhub,drill,5\n",
    )
    shop.run_until(lambda: shop.state.stock == {"hub": 6})
    assert [event["quantity"] for event in shop.events("load")] == [3, 3]


def test_a_magazine_that_holds_one_operation_at_a_time_is_tooled_for_the_first_one_first(open_system):
    shop = open_system(
        {"hub": 4},
        machines=[{"id": "M1", "magazine_slots": 3}],
        tools="tool,slots\nmill,3\ndrill,3\n",
        uses="part,operation,tool\nhub,10,mill\nhub,20,drill\n",
    )
    shop.run_until(lambda: shop.state.stock == {"hub": 4}, within=120)
    assert [event["part"] for event in shop.events("cycle")] == ["hub/10", "hub/20"]


@pytest.mark.parametrize("while_cutting", [True, False])
def test_tools_are_changed_during_a_cycle_only_where_the_machine_allows_it(open_system, while_cutting):
    shop = open_system(
        {"hub": 12},
        machines=[{"id": "M1", "pallets": 2, "magazine_slots": 2, "loads_while_cutting": while_cutting}],
        parts="part,minutes,fixture,per_face\nhub,10,first,2\n",
        tools="tool,slots,life_minutes\ndrill,1,20\n",
        uses="part,tool,cutting_minutes\nhub,drill,5\n",
    )
    shop.run_until(lambda: shop.state.stock == {"hub": 12})
    cycles = [(event["start"], event["end"]) for event in shop.events("cycle")]
    during = [e for e in shop.events("tool_in") if any(start <= e["start"] < end for start, end in cycles)]
    assert (bool(shop.events("tool_in")), bool(during)) == (True, while_cutting)


def load_task_for_waiting_pieces(open_system):
    shop = open_system({"hub": 4}, without_plc=("L1",))
    shop.do_tasks_until(lambda: (task := shop.state.devices["L1"].command) and task.work.face == 2)
    return shop


def test_a_piece_that_is_scrapped_before_it_is_clamped_is_the_one_that_is_left_off(open_system):
    shop = load_task_for_waiting_pieces(open_system)
    shop.tell("POST", "pallets/T1/scrap", serial=1).raise_for_status()
    task = shop.task()
    assert task["text"].endswith("Scrap: serial 1. If you load only the others, say that you loaded 3")
    shop.tell("POST", f"tasks/{task['id']}/acknowledge", quantity=3).raise_for_status()
    assert (serials(shop, "T1", 2), shop.state.waiting) == ([2, 3, 4], {})
    assert {part["serial"]: part["outcome"] for part in shop.get("history/parts")}[1] == "scrap"


def test_waiting_pieces_are_not_counted_while_some_are_being_loaded(open_system):
    shop = load_task_for_waiting_pieces(open_system)
    assert "being loaded on T1" in shop.tell("PUT", "stock/hub/10", quantity=4).text
