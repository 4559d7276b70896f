"""Stations are data: any number of any kind, or none."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import fmsctl.control
from fmsctl.control.state.pallets import Load, next_step
from tests.plants import pallet_system

VICES = "pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(6))
LOAD = {"id": "L1", "kind": "load"}


def test_no_rule_names_a_kind_of_station_that_a_plant_may_lack():
    """Not even in a message. Only the flaw `failed_measuring`, which operators report, has such a word."""
    for file in Path(fmsctl.control.__file__).parent.rglob("*.py"):
        code = ast.unparse(ast.parse(file.read_text())).lower().replace("failed_measuring", "")
        assert not re.findall(r"wash|measur|['\"]load-", code), file


def test_a_route_visits_its_stations_in_order_and_samples_one_load_in_so_many(open_system):
    stations = [{"id": name, "kind": name, "minutes": 2} for name in ("deburr", "blow", "gauge")]
    parts = "part,minutes,fixture,then\nhub,20,vice,blow deburr gauge/3\n"
    shop = open_system({"hub": 7}, stations=[LOAD, *stations], parts=parts, pallets=VICES)
    shop.run_until(lambda: shop.state.stock == {"hub": 7})
    assert [len(shop.events(kind)) for kind in ("blow", "deburr", "gauge")] == [7, 7, 3]
    first = [e["event"] for e in shop.trace if e.get("pallet") == "P0" and e["end"] and e["event"] != "move"]
    assert first[:6] == ["load", "cycle", "blow", "deburr", "gauge", "unload"]


def test_the_next_load_is_sampled_when_the_sample_is_scrapped(open_system):
    stations = [LOAD, {"id": "CMM", "kind": "measure"}]
    parts = "part,minutes,fixture,then\nhub,20,vice,measure/5\n"
    shop = open_system({"hub": 1}, stations=stations, parts=parts, pallets=VICES)
    shop.run_until(lambda: shop.floor.plcs["L1"].job)
    shop.tell("PUT", "mode", mode="drain")
    shop.tell("POST", "pallets/P0/scrap", serial=1).raise_for_status()
    shop.run_until(lambda: shop.events("unload"))
    shop.tell("PUT", "mode", mode="run")
    shop.run_until(lambda: shop.state.stock == {"hub": 1})
    assert len(shop.events("measure")) == 1


def test_two_stations_of_a_kind_share_the_work_and_one_carries_on_alone(open_system):
    washers = [{"id": name, "kind": "wash", "minutes": 30} for name in ("W1", "W2")]
    parts = "part,minutes,fixture,then\nhub,10,vice,wash\n"
    shop = open_system({"hub": 8}, stations=[LOAD, *washers], parts=parts, pallets=VICES)
    shop.run_until(lambda: shop.floor.plcs["W1"].job and shop.floor.plcs["W2"].job)
    shop.tell("PUT", "devices/W1/service", out_of_service=True)
    shop.run_until(lambda: shop.state.stock == {"hub": 8})
    assert len(shop.events("move", to="W1")) == 1


def test_routes_that_cross_do_not_block_each_other(open_system):
    stations = [LOAD, *({"id": kind, "kind": kind, "minutes": 15} for kind in ("a", "b"))]
    parts = "part,minutes,fixture,then\nhub,5,vice,a b\ncap,5,vice,b a\n"
    shop = open_system({"hub": 5, "cap": 5}, stations=stations, parts=parts, pallets=VICES)
    shop.run_until(lambda: shop.state.stock == {"hub": 5, "cap": 5})
    assert len(shop.events("a")) == len(shop.events("b")) == 10


def test_one_visit_serves_two_faces_where_their_routes_allow_it():
    def loads(*routes):
        return {
            n: Load("x", "x", (n,), (*route.split(), "unload")) for n, route in enumerate(routes, start=1)
        }

    assert next_step(loads("wash", "deburr wash")) == "deburr"
    assert next_step(loads("", "wash")) == "wash"


def test_with_no_setup_station_a_face_is_set_up_at_a_load_station(open_system):
    parts = "part,minutes,fixture,setup\nhub,10,vice,A\ncap,10,vice,B\n"
    shop = open_system({"hub": 2, "cap": 2}, parts=parts, pallets="pallet,fixture\nP1,vice\n")
    shop.run_until(lambda: shop.state.stock == {"hub": 2, "cap": 2})
    assert len(shop.events("setup")) == 1


def test_two_load_stations_share_the_containers_of_their_cell(open_system):
    shop = open_system(
        {"hub": 12},
        machines=[{"id": "M1"}, {"id": "M2"}],
        stations=[LOAD, {"id": "L2", "kind": "load"}],
        castings={"container_size": 5, "containers_per_cell": 1},
    )
    shop.run_until(lambda: shop.state.stock == {"hub": 12})
    assert {event["to"] for event in shop.events("move")} >= {"L1", "L2"}
    assert [event.get("bay") for event in shop.events("load", operation="20")] == [None] * 3


def test_editing_a_route_changes_no_pallet_that_is_already_loaded(open_system, tmp_path):
    stations = [LOAD, {"id": "W", "kind": "wash"}]
    shop = open_system({"hub": 1}, stations=stations, parts="part,minutes,fixture,then\nhub,20,first,wash\n")
    shop.run_until(lambda: shop.floor.plcs["M1"].job)
    edited = pallet_system(
        tmp_path / "edited", stations=stations, parts="part,minutes,fixture\nhub,20,first\n"
    )
    shop.supervisor.take_files(edited, shop.floor.scenario.orders)
    shop.run_until(lambda: shop.state.stock == {"hub": 1})
    assert len(shop.events("wash")) == 1


def test_a_pallet_whose_next_station_is_gone_raises_an_alarm(open_system):
    shop = open_system({"hub": 4})
    shop.run_until(lambda: shop.floor.plcs["M1"].job)
    pallet = shop.state.pallets["T1"]
    pallet.set_load(1, replace(pallet.loads[1], steps=("cut", "wash", "unload")))
    shop.run(minutes=40)
    assert "no longer has a station of that kind" in shop.alarms()["T1"]
    shop.tell("PATCH", "pallets/T1", next_step="unload").raise_for_status()
    shop.run_until(lambda: shop.state.stock == {"hub": 4})


def test_pallets_that_wait_in_the_rack_for_a_station_go_in_the_order_of_their_loading(open_system):
    shop = open_system(
        {"hub": 30},
        machines=[{"id": "M1"}],
        stations=[{"id": "L1", "kind": "load"}, {"id": "W", "kind": "wash", "minutes": 30}],
        parts="part,minutes,fixture,then\nhub,8,vice,wash\n",
        pallets="pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(9)),
    )
    shop.run_until(lambda: shop.finished("hub") == 20, within=900)
    loaded, washed = ([event["pallet"] for event in shop.events(kind)][:20] for kind in ("load", "wash"))
    assert washed == loaded
