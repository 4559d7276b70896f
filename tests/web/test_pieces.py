"""Serials, quarantine, and tracing, through the API."""

import csv
import io
import json
from dataclasses import replace

import pytest

from fmsctl.control.events import Started
from fmsctl.control.requests.planner import check_files
from fmsctl.plant.errors import InputError
from fmsctl.storage.journal import open_journal
from fmsctl.storage.snapshot import snapshot_of

TOOLED = {
    "machines": [{"id": "M1", "pallets": 2, "magazine_slots": 4}],
    "tools": "tool\nmill\ndrill\n",
    "uses": "part,operation,tool\nhub,10,mill\nhub,20,drill\n",
}


@pytest.fixture
def shop(open_system):
    shop = open_system({"hub": 4}, without_plc=("L1",), **TOOLED)
    shop.supervisor.change(Started(without_plc=("L1",), reporting=True))
    return shop


def task_with(shop, text):
    def found():
        return shop.state.devices["L1"].command and shop.get("state")["devices"]["L1"]["doing"].startswith(
            text
        )

    while not (shop.task() and found()):
        shop.run(shop.state.devices["L1"].command.work.minutes)
        shop.tell("POST", f"tasks/{shop.task()['id']}/acknowledge").raise_for_status()
    return shop.task()


def label(shop, serial, text, **more):
    return shop.tell("PUT", f"pieces/{serial}/label", label=text, **more)


def set_aside(shop, serial):
    shop.tell("POST", f"pieces/{serial}/quarantine", note="a burr").raise_for_status()


def decide(shop, serial, verdict, **more):
    return shop.tell("POST", f"pieces/{serial}/decision", verdict=verdict, **more)


def finish(shop, count=4):
    shop.do_tasks_until(lambda: shop.state.stock["hub"] == count)


def reported(shop, kind):
    return sum(report.quantity for report in shop.state.progress if report.kind == kind)


def test_a_scanned_serial_follows_its_piece_and_finds_its_pallets_machines_and_tools(shop):
    task_with(shop, "Load 4 of hub/10")
    assert label(shop, 2, " H-77\x1d\r").status_code == 204
    assert "serials 1, H-77, 3, 4" in task_with(shop, "Unload 4 of hub/10")["text"]
    finish(shop)
    (found,) = shop.get("history/parts", search="h-77")
    piece = shop.get(f"pieces/{found['serial']}")
    assert (piece["label"], piece["outcome"], piece["place"]) == ("H-77", "good", "")
    cycles = [(cycle["pallet"], cycle["machine"]) for cycle in shop.events("cycle")]
    assert [(cut["pallet"], cut["machine"]) for cut in piece["cuts"]] == cycles
    assert [cut["tools"] for cut in piece["cuts"]] == [["mill"], ["drill"]]
    by_drill = shop.get("pieces", tool="drill", machine="M1")
    assert sorted((one["serial"], one["operation"]) for one in by_drill) == [
        (n, "hub/20") for n in (1, 2, 3, 4)
    ]
    assert len(shop.get("pieces", machine="M1")) == 8
    assert 'Did you mean "drill"?' in shop.call("GET", "/api/v1/pieces?tool=dril").json()["detail"]


def test_no_two_pieces_of_a_part_get_the_same_serial_even_after_one_has_left(shop):
    task_with(shop, "Load 4 of hub/10")
    label(shop, 1, "A")
    assert "belongs to another piece, which is on face 1" in label(shop, 2, "A").json()["detail"]
    assert label(shop, 1, "B").status_code == 400
    assert label(shop, 1, "B", was="C").status_code == 409
    assert label(shop, 1, "B", was="A").status_code == 204
    finish(shop)
    shop.run(24 * 60)
    assert not shop.state.labels
    assert "belongs to another hub, which has left work (good)" in label(shop, 2, "B").json()["detail"]


def test_scanning_another_waiting_piece_at_the_second_loading_puts_that_one_on_record(open_system):
    parts = "part,operation,minutes,fixture,per_face\nhub,10,6,first,4\nhub,20,4,second,2\n"
    shop = open_system({"hub": 4}, without_plc=("L1",), parts=parts)
    task_with(shop, "Load 4 of hub/10")
    for serial in (1, 2, 3, 4):
        label(shop, serial, f"S{serial}")
    task = task_with(shop, "Load 2 of hub/20")
    assert "No piece with the shop's serial S9 waits" in label(shop, 1, "S9").json()["detail"]
    assert label(shop, 1, "S4").status_code == 204
    assert shop.state.pallets[task["pallet"]].loads[2].serials == (4, 2)
    assert shop.get("pieces/1")["place"] == "waiting after hub/10"
    finish(shop)
    assert [len(shop.get(f"pieces/{serial}")["cuts"]) for serial in (1, 2, 3, 4)] == [2] * 4


def test_the_pieces_that_were_not_loaded_are_named_and_still_wait(shop):
    task = task_with(shop, "Load 4 of hub/20")
    route = f"tasks/{task['id']}/acknowledge"
    assert shop.tell("POST", route, left_off=[9]).status_code == 409
    assert shop.tell("POST", route, left_off=[1, 2, 3, 4]).status_code == 400
    shop.run(8)
    shop.tell("POST", route, left_off=[2], reason="It does not fit").raise_for_status()
    assert shop.state.pallets[task["pallet"]].loads[2].serials == (1, 3, 4)
    assert shop.get("pieces/2")["route"][-1]["what"] == f"Not loaded on {task['pallet']}. It does not fit"
    assert shop.get("history/actions")[0]["what"].endswith("with 3 loaded: It does not fit")
    finish(shop)
    assert shop.state.last_serial == 4


def test_a_piece_in_quarantine_is_made_again_and_is_no_scrap_until_somebody_says_so(shop):
    task_with(shop, "Unload 4 of hub/20")
    set_aside(shop, 3)
    assert "Put in quarantine: position 3 (serial 3)" in shop.task()["text"]
    assert "Decide when it has been unloaded" in decide(shop, 3, "release").json()["detail"]
    finish(shop)
    assert (shop.state.last_serial, reported(shop, "good"), reported(shop, "scrap")) == (5, 4, 0)
    assert decide(shop, 3, "scrap", note="too deep").status_code == 204
    assert decide(shop, 3, "release").status_code == 409
    assert (reported(shop, "scrap"), shop.get("pieces/3")["outcome"], shop.get("quarantine")) == (
        1,
        "scrap",
        [],
    )


@pytest.mark.parametrize("when", ["Load 4 of hub/10", "Unload 4 of hub/10", "Load 4 of hub/20"])
def test_a_released_piece_goes_on_from_the_operation_that_it_has_had(shop, when):
    task_with(shop, when)
    set_aside(shop, 1)  # It stays on its face, so it is cut with the others.
    shop.do_tasks_until(lambda: not any(pallet.face_with(1) for pallet in shop.state.pallets.values()))
    (aside,) = shop.get("quarantine")
    assert aside["had"] == when.rpartition(" ")[2]
    assert decide(shop, 1, "release").status_code == 204
    shop.do_tasks_until(lambda: shop.state.stock["hub"] >= 4)
    piece = shop.get("pieces/1")
    assert ([cut["operation"] for cut in piece["cuts"]], piece["outcome"]) == (["hub/10", "hub/20"], "good")
    assert not shop.floor.fouls


@pytest.mark.parametrize(("operation", "again"), [("hub/20", ["hub/20"]), ("hub/10", ["hub/10", "hub/20"])])
def test_a_finished_piece_is_reworked_from_an_operation(shop, operation, again):
    finish(shop)
    shop.tell("PUT", "mode", mode="pause")
    set_aside(shop, 2)
    assert (shop.state.stock["hub"], reported(shop, "good")) == (3, 3)
    assert decide(shop, 2, "rework", operation="hub/30").status_code == 400
    assert decide(shop, 2, "rework", operation=operation).status_code == 204
    shop.tell("PUT", "mode", mode="run")
    assert "serial 2" in task_with(shop, "Load")["text"]
    finish(shop)
    piece = shop.get("pieces/2")
    assert ([cut["operation"] for cut in piece["cuts"][2:]], piece["outcome"]) == (again, "good")
    assert (shop.state.last_serial, reported(shop, "good"), shop.state.to_rework) == (4, 4, {})
    assert shop.get("history/report")["total"]["quality"] == pytest.approx(40 / (44 + 6 * (len(again) - 1)))


def test_a_delivered_piece_cannot_be_set_aside(shop):
    finish(shop)
    shop.run(24 * 60)
    assert "has been delivered" in shop.tell("POST", "pieces/1/quarantine", note="late news").json()["detail"]
    assert shop.tell("POST", "pieces/99/quarantine", note="x").status_code == 404


def test_quarantine_and_serials_survive_a_restart(open_system, tmp_path):
    with open_journal(tmp_path / "state") as journal:
        shop = open_system({"hub": 4}, without_plc=("L1",), journal=journal)
        task_with(shop, "Unload 4 of hub/10")
        label(shop, 1, "A")
        set_aside(shop, 1)
        task_with(shop, "Load 3")
        replayed = journal.recover(shop.state.plant)[0]
        assert json.loads(snapshot_of(replayed)) == json.loads(snapshot_of(shop.state))
        shop.restart(journal)
        assert [(one["label"], one["had"]) for one in shop.get("quarantine")] == [("A", "hub/10")]
        shop.stop()


def test_serials_and_notes_stay_text_in_exports(shop):
    task_with(shop, "Load 4 of hub/10")
    label(shop, 1, "=cmd()")
    shop.tell("POST", "notes", text="+1+1\n@two").raise_for_status()
    finish(shop)

    def column(path, name):
        text = shop.call("GET", f"/api/v1/{path}").content.decode("utf-8-sig")
        return {row[name] for row in csv.DictReader(io.StringIO(text))} - {""}

    assert column("exports/parts.csv", "label") == column("pieces.csv?machine=M1", "label") == {"'=cmd()"}
    assert column("exports/notes.csv", "text") == {"'+1+1\n'@two"}


def test_a_piece_in_quarantine_remembers_that_its_cycle_failed_and_no_correction_frees_it(shop):
    task = task_with(shop, "Load 4 of hub/10")
    set_aside(shop, 1)
    shop.do_tasks_until(lambda: shop.state.devices["M1"].command)
    shop.tell("PUT", "mode", mode="pause")
    shop.run(1)
    shop.floor.abort("M1")
    shop.run(1)
    shop.settle("scrap").raise_for_status()
    shop.tell("PATCH", f"pallets/{task['pallet']}", next_step="unload").raise_for_status()
    (aside,) = shop.get("quarantine")
    assert (aside["failed"], aside["had"], shop.state.pallets[task["pallet"]].loads[1].spoilt) == (
        True,
        "hub/10",
        (1,),
    )


def test_a_piece_that_waits_for_rework_is_no_raw_part(shop):
    finish(shop)
    shop.tell("PUT", "mode", mode="pause")
    set_aside(shop, 2)
    decide(shop, 2, "rework", operation="hub/10").raise_for_status()
    set_aside(shop, 2)
    decide(shop, 2, "release").raise_for_status()
    assert shop.get("pieces/2")["place"] == "waiting for rework from hub/10"
    renamed = {key.replace("10", "15"): row for key, row in shop.state.plant.operations.items()}
    with pytest.raises(InputError, match="waits for rework"):
        check_files(shop.state, replace(shop.state.plant, parts=renamed, tool_uses=()), ())


def test_scrap_that_is_left_off_at_loading_is_reported_once(shop):
    task = task_with(shop, "Load 4 of hub/20")
    shop.tell("POST", f"pallets/{task['pallet']}/scrap", serial=1).raise_for_status()
    shop.run(8)
    shop.tell("POST", f"tasks/{task['id']}/acknowledge", quantity=3).raise_for_status()
    finish(shop)
    assert (reported(shop, "scrap"), shop.get("history/report")["parts"][0]["scrap"]) == (1, {"scrap": 1})


def test_a_released_piece_stays_in_the_shift_that_made_it(shop):
    finish(shop)
    shop.run(8 * 60)
    shop.tell("PUT", "mode", mode="pause")
    set_aside(shop, 1)
    decide(shop, 1, "release").raise_for_status()
    assert [[part["good"] for part in shop.get("history/report", shift=n)["parts"]] for n in (1, 2)] == [
        [4],
        [],
    ]
