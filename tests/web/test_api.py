import asyncio
import json
import re

import pytest

from fmsctl.web.api import CONSOLE
from fmsctl.web.state_view import state_view
from tests.cell import running_cell


@pytest.fixture
def shop(open_shop):
    return open_shop({"body": 4, "ring": 1}, {"A1": "body", "A2": "ring"}, manual=True)


@pytest.fixture
def call(shop):
    return shop.call


def test_the_state_shows_the_floor(shop, call):
    shop.run(minutes=25)
    state = call("GET", "/api/v1/state").json()
    assert state["time"].startswith("2027-01-04T06:25")
    on_table = state["devices"]["A1"]["pallets"]["pallet_on_table"]
    assert (on_table, state["pallets"][on_table]["part"]) == (shop.shows("A1", "pallet_on_table"), "body")
    assert state["machines"]["A1"]["minutes_left"] == round(
        shop.floor.plcs["A1"].job.ends_at - shop.floor.now, 1
    )
    assert state["machines"]["B1"]["wait"]["text"] == "no work left that it has the tools for"
    assert state["products"]["body"] == {"owed": 4, "complete": 0, "planned": 4}
    assert state["bays"]["A"][0] == {"part": "body", "castings": 2}


def test_every_machine_is_either_cutting_or_says_why_not(open_shop):
    shop = open_shop({"body": 8, "lid": 6, "ring": 6}, {"A1": "body", "A2": "lid ring", "B1": "lid"})
    for minute in range(500):
        shop.run(minutes=0.5)
        if minute == 90:
            shop.break_down("A1")
        view = state_view(shop.desk)
        assert all(machine.wait or machine.cycle_minutes for machine in view.machines.values())


def test_health_names_the_devices_with_no_link(shop, call):
    shop.run(minutes=1)
    shop.state.devices["wash"].offline = "unplugged"
    response = call("GET", "/healthz")
    assert (response.status_code, response.json()["offline"]) == (503, ["wash"])


@pytest.mark.parametrize("headers", [{"origin": "http://elsewhere.example"}, {"host": "elsewhere.example"}])
def test_a_page_from_another_site_cannot_acknowledge(shop, call, headers):
    task = shop.run_until(lambda: shop.state.devices["setup"].command)
    route = f"/api/v1/tasks/{task.id}/acknowledge"
    assert call("POST", route, headers=headers).status_code == 403
    assert not shop.state.devices["setup"].acknowledged
    assert call("POST", route, headers={"origin": "http://127.0.0.1:8080"}).status_code == 204
    assert shop.state.devices["setup"].acknowledged


def test_the_console_is_served_whole_and_loads_nothing_from_elsewhere(call):
    page = call("GET", "/")
    assert page.headers["content-security-policy"].startswith("default-src 'self'")
    files = re.findall(r'(?:href|src)="(.+?)"', page.text)
    for script in CONSOLE.rglob("*.js"):
        imported = re.findall(r'from "(.+)"', script.read_text())
        files += [f"/console/{(script.parent / name).resolve().relative_to(CONSOLE)}" for name in imported]
    assert {call("GET", file).status_code for file in set(files)} == {200}
    assert not [file for file in CONSOLE.rglob("*.[jc]*s") if "://" in file.read_text()]
    assert "/api/v1/events" in call("GET", "/openapi.json").json()["paths"]


async def test_the_event_stream_follows_a_part_into_stock(small_folder):
    async with (
        running_cell(small_folder, {"lid": 1}, {"A1": "lid"}) as cell,
        cell.http.stream("GET", "/api/v1/events") as stream,
        asyncio.timeout(60),
    ):
        stocks = []
        async for line in stream.aiter_lines():
            if line.startswith("data:"):
                stocks.append(json.loads(line.removeprefix("data:"))["stock"])
                if stocks[-1]:
                    break
    assert stocks[-1] == {"lid": 1}
