"""Changes while the plant runs."""

from dataclasses import replace
from datetime import timedelta

import pytest

from fmsctl.control.requests.planner import check_files
from fmsctl.plant.errors import InputError
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.folder import read_plant
from fmsctl.storage.journal import open_journal
from tests.cell import running_cell
from tests.plants import MONDAY, SMALL, TOOLS, planning, write_folder

ORDERS = "/api/v1/orders"


@pytest.fixture
def shop(open_shop, small, tmp_path):
    orders = [Order("a/1", "body", 10, MONDAY), Order("b", "lid", 4, MONDAY + timedelta(days=1))]
    with open_journal(tmp_path / "state") as journal:
        shop = open_shop(
            orders, {"A1": "body lid"}, journal=journal, plant=planning(small, build_ahead_days=0)
        )
        shop.journal = journal
        shop.break_down("A2")
        shop.break_down("B1")
        shop.run(minutes=15)
        yield shop


def test_an_order_is_added_once_however_often_it_is_sent(shop):
    for _ in range(2):
        response = shop.call("PUT", f"{ORDERS}/new", json={"product": "lid", "quantity": 2})
    assert (response.json()["due"], response.json()["delivered"]) == (str(MONDAY), 0)
    shop.run(minutes=600)
    assert shop.state.stock == {"body": 10, "lid": 2}


def test_a_quantity_is_changed(shop):
    assert shop.call("PATCH", f"{ORDERS}/a/1", json={"quantity": 3}).json()["product"] == "body"
    shop.run(minutes=300)
    assert shop.state.stock == {"body": 3}


def test_a_held_order_is_neither_made_nor_delivered_until_it_is_released(shop):
    shop.call("PATCH", f"{ORDERS}/a/1", json={"held": True})
    shop.run(minutes=1440)
    assert (shop.state.stock["body"], shop.state.delivered["a/1"]) == (2, 0)
    shop.call("PATCH", f"{ORDERS}/a/1", json={"held": False})
    shop.run_until(lambda: shop.finished("body") == 10)


def test_a_rushed_order_goes_before_all_others_and_leaves_today(shop):
    shop.call("PATCH", f"{ORDERS}/b", json={"rush": True})
    shop.run(minutes=1440)
    assert [event["part"] for event in shop.events("load")][2:7] == [*["lid"] * 4, "body"]
    assert shop.call("GET", ORDERS).json() == []
    assert len(shop.call("GET", ORDERS, params={"delivered": True}).json()) == 2


def test_a_cancelled_order_stops_and_what_was_loaded_is_finished(shop):
    assert shop.call("DELETE", f"{ORDERS}/a/1").status_code == 204
    shop.run(minutes=300)
    assert shop.state.stock == {"body": 2}
    assert shop.call("DELETE", f"{ORDERS}/a/1").status_code == 404


@pytest.mark.parametrize("change", ["cancel", "rush"])
def test_a_casting_whose_tools_have_gone_gives_up_its_fixture(open_shop, small, change):
    shop = open_shop(
        {"lid": 9, "body": 9}, {"A1": "body lid"}, plant=replace(small, fixtures={"F1": 2, "F2": 1})
    )
    shop.break_down("A2")
    shop.break_down("B1")
    shop.run_until(lambda: (job := shop.floor.plcs["load-A"].job) and job.record["part"] == "lid")
    if change == "cancel":
        shop.call("DELETE", f"{ORDERS}/lid")
    shop.call("PUT", f"{ORDERS}/new", json={"product": "ring", "quantity": 60, "rush": change == "rush"})
    shop.run_until(lambda: shop.finished("ring") >= 2, within=900)


def test_an_id_that_is_used_again_starts_with_nothing_delivered(shop):
    shop.supervisor.take_files(
        shop.state.plant, [Order("a/1", "body", 2, MONDAY), Order("undated", "lid", 1)]
    )
    shop.run(minutes=1440)
    assert shop.state.delivered == {"a/1": 2, "undated": 1}
    shop.supervisor.take_files(shop.state.plant, [])
    assert shop.state.delivered == {"a/1": 2}
    shop.call("PUT", f"{ORDERS}/a/1", json={"product": "body", "quantity": 2})
    shop.call("DELETE", f"{ORDERS}/a/1")
    assert shop.call("PUT", f"{ORDERS}/a/1", json={"product": "lid", "quantity": 1}).json()["delivered"] == 0


@pytest.mark.parametrize(
    ("gone", "message"),
    [("body", "has a piece of it"), ("lid", 'the wide tool "l2"'), ("ring", "order new is open")],
)
def test_files_that_drop_what_is_in_use_are_refused(shop, small_folder, gone, message):
    shop.call("PUT", f"{ORDERS}/new", json={"product": "ring", "quantity": 1, "held": True})
    for name in ("parts.csv", "part_tools.csv", "tools.csv"):
        rows = [row for row in SMALL[name].splitlines() if row.split(",")[0] not in (gone, *TOOLS[gone])]
        (small_folder / name).write_text("\n".join(rows))
    with pytest.raises(InputError, match=message):
        check_files(shop.state, read_plant(small_folder), [])


def test_changes_survive_a_restart_until_the_file_changes_the_same_order(shop):
    shop.call("PUT", f"{ORDERS}/new", json={"product": "lid", "quantity": 2})
    shop.call("DELETE", f"{ORDERS}/b")
    shop.call("PATCH", f"{ORDERS}/a/1", json={"quantity": 3, "rush": True})
    shop.restart(shop.journal)

    def book():
        return {o["id"]: (o["quantity"], o["rush"]) for o in shop.call("GET", ORDERS).json()}

    assert book() == {"a/1": (3, True), "new": (2, False)}
    shop.supervisor.take_files(shop.state.plant, [Order("a/1", "body", 5, MONDAY)])
    assert book() == {"a/1": (5, True), "new": (2, False)}


@pytest.mark.parametrize(
    ("changes", "status", "message"),
    [
        ({"product": "lidd"}, 400, 'Did you mean \\"lid\\"'),
        ({"quantity": 9}, 400, "10 have been delivered"),
        ({"product": "lid"}, 400, "cannot change"),
        ({"quantity": -1}, 422, "quantity"),
        ({"quantity": None}, 422, "quantity"),
        ({"due": 1800000000}, 422, "write it like"),
        ({"due": "9999-12-31"}, 422, "year"),
        ({"hold": True}, 422, "hold"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(shop, changes, status, message):
    shop.state.delivered["a/1"] = 10
    before = dict(shop.state.orders)
    response = shop.call("PATCH", f"{ORDERS}/a/1", json=changes)
    assert (response.status_code, shop.state.orders) == (status, before)
    assert message in response.text


async def test_a_new_part_and_its_tools_are_taken_on_with_no_restart(small_folder):
    async with running_cell(small_folder, {"lid": 1}, {"A1": "lid"}) as cell:
        await cell.until(lambda state: state["stock"])
        write_folder(small_folder, {"parts.csv": SMALL["parts.csv"] + "cap,15,F1,1\n"})
        refusal = await cell.http.post("/api/v1/reload")
        assert (refusal.status_code, 'the part "cap" has no tools' in refusal.json()["detail"]) == (400, True)
        files = {"tools.csv": "c1,1\n", "part_tools.csv": "cap,c1\n", "orders.csv": f"\ncap,2,{MONDAY}"}
        write_folder(
            small_folder, {name: (small_folder / name).read_text() + rows for name, rows in files.items()}
        )
        assert (await cell.http.post("/api/v1/reload")).status_code == 204
        await cell.until(lambda state: state["stock"] == {"lid": 1, "cap": 2})
        write_folder(small_folder, {"plant.toml": SMALL["plant.toml"].replace("F1 = 5", "F1 = 6")})
        assert "restart fmsctl" in (await cell.http.post("/api/v1/reload")).json()["detail"]
