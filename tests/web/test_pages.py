"""What the pages show."""

import csv
import io
from datetime import date

import pytest

from fmsctl.history.queries import Queries
from fmsctl.history.store import open_store
from fmsctl.plant.calendar import Calendar
from fmsctl.storage.journal import open_journal
from fmsctl.supervisor.logs import configure_logs


@pytest.fixture
def shop(open_shop):
    return open_shop({"body": 6, "lid": 4}, {"A1": "body", "A2": "lid", "B1": "lid"})


def upload(shop, text, path="uploads", **params):
    return shop.call("POST", f"/api/v1/{path}", content=text, params=params)


def test_the_setup_station_is_told_what_comes_next(open_shop):
    shop = open_shop({"ring": 30}, {"A1": "ring", "A2": "ring", "B1": "ring"}, manual=True)
    task = shop.run_until(lambda: shop.state.devices["setup"].command)
    promised = shop.get("stations")["stations"]["setup"]["upcoming"]
    assert len(promised) == 3
    assert task.text("pallet") not in " ".join(promised)
    shop.tell("POST", f"tasks/{task.id}/acknowledge")
    shop.run_until(lambda: (other := shop.state.devices["setup"].command) and other.id != task.id)
    assert shop.get("state")["devices"]["setup"]["doing"] in promised


def test_the_tool_setter_and_the_plan_show_what_a_breakdown_changes(shop):
    shop.run(minutes=10)
    shop.break_down("A1")
    shop.run_until(lambda: shop.state.plan_request.reason == "A1 is down")
    plan, upcoming = shop.get("plan"), shop.get("stations")["stations"]["tools"]["upcoming"]
    assert plan["last"]["reason"] == "A1 is down"
    assert {part for change in plan["last"]["retooling"] for part in change["gains"]} == {"body"}
    assert (plan["pooling"]["body"], plan["pooling"]["lid"]) == ([], ["A2", "B1"])
    assert any("Put in tool b" in line for line in upcoming)


def test_what_if_and_n_minus_1_change_nothing(open_shop):
    shop = open_shop({"body": 36, "lid": 100}, {"A1": "body", "A2": "lid", "B1": "lid"})
    shop.run(minutes=10)
    changes, found = shop.supervisor.changes, shop.get("plan/what-if", machine="A1", hours=24)
    assert found["products"] < found["products_now"]
    assert found["shortfall"]["minutes"] == pytest.approx(36 * 30 + 100 * 20 - 2 * 0.9 * 1420, abs=50)
    report = {outage["machine"]: outage for outage in shop.get("plan/n-minus-1")}
    assert report["A1"]["lost_as_tooled"] >= report["A1"]["lost_after_retooling"] > 0
    assert shop.supervisor.changes == changes


def test_an_upload_is_previewed_and_then_taken_whole_or_not_at_all(shop):
    text = "id;product;quantity\nbody;body;9\nlid;lid;4\n;ring;2\n"
    preview = upload(shop, text, "uploads/preview").json()
    assert [row["change"] for row in preview["rows"]] == ["changed", "same", "new"]
    bad = upload(shop, text + ";rign;1\n", name="week.csv")
    assert bad.json()["detail"] == 'week.csv, row 5: there is no product "rign". Did you mean "ring"?'
    assert [order["quantity"] for order in shop.get("orders")] == [6, 4]
    shop.tell("PATCH", "orders/body", quantity=7)
    assert upload(shop, text, version=preview["version"]).status_code == 409
    for _ in range(2):
        assert upload(shop, text).status_code == 200
    assert [order["quantity"] for order in shop.get("orders")] == [9, 4, 2]


def test_one_cause_makes_one_alarm_which_keeps_its_name_over_a_restart_and_clears(open_shop, tmp_path):
    with open_journal(tmp_path / "state") as journal:
        shop = open_shop({"body": 6}, {"A1": "body"}, journal=journal)
        shop.run(minutes=20)
        shop.break_down("A1")
        shop.break_down("magazine-A1")
        shop.run(minutes=1)
        (alarm,) = shop.get("state")["alarms"]
        assert (alarm["subject"], alarm["remedy"].startswith("Have it repaired")) == ("A1", True)
        assert shop.tell("POST", f"alarms/{alarm['id']}/acknowledge").status_code == 204
        shop.restart(journal)
        shop.keeper.look()
        shop.run(minutes=1)
        assert shop.get("state")["alarms"] == [alarm | {"acknowledged_by": "demo"}]
        shop.repair("A1")
        shop.repair("magazine-A1")
        shop.run(minutes=1)
        assert shop.get("state")["alarms"] == []
        assert shop.tell("POST", f"alarms/{alarm['id']}/acknowledge").status_code == 409
        (past,) = shop.get("history/alarms")
        assert (past["acknowledged_by"], past["cleared"][11:16]) == ("demo", "06:23")
        shop.stop()


def test_the_history_agrees_with_what_the_floor_did(shop):
    shop.run(minutes=50)
    shop.break_down("A1")
    shop.run(minutes=40)
    shop.repair("A1")
    shop.run(minutes=430)
    first_shift = [use for use in shop.get("history/shifts") if use["shift"] == 1]
    for use in first_shift:
        cut = sum(cycle["cutting_minutes"] for cycle in shop.events("cycle", machine=use["machine"]))
        assert use["minutes"]["cutting"] == pytest.approx(cut, abs=0.3)
        assert use["minutes"].get("down", 0) == pytest.approx(40 * (use["machine"] == "A1"), abs=0.3)
        assert use["utilisation"] == pytest.approx(cut / 480, abs=0.002)
    assert len(first_shift) == 3
    lids = shop.get("history/parts", search="LID")
    assert [part["outcome"] for part in lids] == ["good"] * shop.finished("lid")
    route = [
        step["device"]
        for step in shop.get(f"history/parts/{lids[-1]['serial']}")
        if "cart" not in step["device"]
    ]
    assert route[1:4] == [lids[-1]["machine"], "wash", "measure"]
    assert len(route) == 5


@pytest.mark.parametrize(("day", "hours"), [(date(2027, 3, 27), 7), (date(2027, 10, 30), 9)])
def test_the_night_shift_has_seven_or_nine_hours_when_the_clocks_change(tmp_path, day, hours):
    calendar = Calendar(working_days=("Sat",))
    with open_store(tmp_path) as store:
        store.write("INSERT INTO spans VALUES ('A1', 'cutting', 'body', ?, ?, '')", *calendar.span(day))
        shifts = Queries(store, calendar, day, day).shifts()
    assert [use.minutes["cutting"] / 60 for use in shifts] == [8, 8, hours]


def test_a_history_that_cannot_be_written_does_not_stop_the_floor(shop):
    shop.desk.history.write("PRAGMA query_only = ON")
    shop.run_until(lambda: shop.state.stock == {"body": 6, "lid": 4})
    assert shop.get("history/parts") == []


def test_a_users_text_stays_text_in_a_spreadsheet_and_in_the_log(shop, capsys):
    configure_logs("info")
    shop.tell(
        "PUT", "devices/A1/service", out_of_service=True, reason="x;=1+1\n\x1b[2J12:00:00 [error] forged"
    )
    shop.desk.history.write("INSERT INTO actions VALUES (?, '@me', ' =cmd()')", shop.floor.now)
    rows = list(
        csv.DictReader(
            io.StringIO(shop.call("GET", "/api/v1/exports/actions.csv").content.decode("utf-8-sig"))
        )
    )
    assert (rows[0]["user"], rows[0]["what"]) == ("'@me", "' =cmd()")
    assert "x;'=1+1" in rows[1]["what"]
    (line,) = capsys.readouterr().err.splitlines()
    assert ("\x1b" not in line, "forged" in line) == (True, True)


@pytest.mark.parametrize("table", ["spans", "shifts", "parts"])
def test_an_export_has_the_rows_of_its_table(shop, table):
    shop.run(minutes=100)
    text = shop.call("GET", f"/api/v1/exports/{table}.csv").content.decode("utf-8-sig")
    exported, shown = list(csv.DictReader(io.StringIO(text))), shop.get(f"history/{table}")
    assert [row["machine"] for row in exported] == [row["machine"] for row in shown] != []
