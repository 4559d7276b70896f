"""Whole runs of shops that are unlike Torino."""

import json

import pytest

from fmsctl.devices.kinds import Action
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.plant.reading.folder import BUNDLED, read_plant
from fmsctl.plant.reading.scenario import read_scenario
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate
from fmsctl.twin.studies.forecast import forecast
from tests.conftest import REFEREE
from tests.plants import floor_for, pallet_system, write_folder
from tests.shapes import random_shop, write_orders
from tests.twin.test_floor import send

METHODS = ("optimal", "paper", "fixed")


def run(plant, folder, trace_file, method=OPTIMAL):
    scenario = read_scenario(folder, plant)
    trace = Trace(plant, scenario, trace_file)
    simulate(Floor(plant, scenario, opening_for(plant, scenario, method), trace), method)
    return trace


@pytest.mark.parametrize("seed", range(1, 13))
def test_a_random_shop_finishes_its_orders_under_each_method(tmp_path, seed):
    plant = random_shop(tmp_path, seed)
    write_orders(tmp_path, plant, seed, days=2, load=0.15)
    with (tmp_path / "orders.csv").open("a") as orders:
        orders.write("\np0,0,2027-01-06\np0,0,2027-01-07")
    trace = run(plant, tmp_path, None, Method(METHODS[seed % 3]))
    assert trace.figures()["ordered"]
    assert all(trace.late_orders().values())


@pytest.mark.parametrize("seed", range(13, 25))
def test_the_referee_agrees_about_a_random_shop(tmp_path, referee, seed):
    """It has no rule for a machine whose tools are not managed beside one whose are, so there all are."""
    plant = random_shop(tmp_path, seed, all_or_none_managed=True)
    trace = run(plant, write_orders(tmp_path, plant, seed, days=2), tmp_path / "trace.jsonl")
    assert referee("trace", tmp_path, tmp_path, tmp_path / "trace.jsonl") == trace.figures()


def test_the_first_days_of_the_bundled_tombstones_keep_both_machines_cutting_by_night(tmp_path):
    folder = BUNDLED / "tombstones"
    rows = [row for row in (folder / "orders.csv").read_text().splitlines() if not row[-10:] > "2027-04-08"]
    write_folder(tmp_path, {"orders.csv": "\n".join(["product,quantity,due", *rows])})
    run(read_plant(folder), tmp_path, tmp_path / "trace.jsonl")
    events = map(json.loads, (tmp_path / "trace.jsonl").read_text().splitlines())
    late_evening = [e["machine"] for e in events if e["event"] == "cycle" and 840 < e["start"] < 1440]
    assert set(late_evening) == {"H1", "H2"}


def test_fms_insights_sample_cell_is_run_at_least_as_well_as_by_a_priority_table(tmp_path, referee):
    folder = REFEREE.parent / "shops" / "insight"
    run(read_plant(folder), folder, tmp_path / "trace.jsonl")
    figures = referee("trace", folder, folder, tmp_path / "trace.jsonl")
    assert figures["cutting_share"] >= 0.96
    assert figures["late_days"] <= 381


@pytest.mark.parametrize("minutes", [3, 20, 37, 45, 70])
def test_a_forecast_from_any_moment_comes_close_to_what_then_happens(open_system, minutes):
    stations = [{"id": "L1", "kind": "load"}, {"id": "W", "kind": "wash"}]
    parts = "part,operation,minutes,fixture,per_face,then\nhub,10,6,first,4,wash/2\nhub,20,4,second,4,wash\n"
    shop = open_system({"hub": 16}, stations=stations, parts=parts, without_plc=("rack",))
    shop.do_tasks_until(lambda: shop.floor.now >= shop.floor.scenario.start + minutes + 4)
    (order,) = forecast(shop.state, shop.floor.now, OPTIMAL).orders
    shop.run_until(lambda: shop.state.stock == {"hub": 16})
    assert abs(shop.state.plant.calendar.minute(order.finish) - shop.floor.now) < 25


def load(face, part, quantity):
    return "L1", Action.LOAD, {"pallet": "T1", "part": part, "face": face, "quantity": quantity}


def move(source, destination, pallet="T1"):
    return "cart-main", Action.MOVE, {"pallet": pallet, "source": source, "destination": destination}


def cut(quantity):
    return "M1", Action.CUT, {"pallet": "T1", "part": "hub/10", "program": "hub-10", "quantity": quantity}


FETCH, LOADED = move("rack", "L1"), [move("rack", "L1"), load(1, "hub/10", 4)]


@pytest.mark.parametrize(
    ("done", "command", "foul"),
    [
        ([FETCH], load(2, "hub/20", 1), "have not had the operation before"),
        ([FETCH], load(2, "hub/10", 1), "wrong fixture"),
        ([FETCH], load(1, "hub/10", 5), "does not hold so many"),
        ([FETCH], load(3, "hub/10", 1), "no such face"),
        (LOADED, load(1, "hub/10", 1), "loaded already"),
        (LOADED, move("L1", "M2"), "M2 may not cut hub/10"),
        ([*LOADED, move("L1", "M1")], cut(3), "wrong program or quantity"),
        ([*LOADED, move("L1", "M1")], move("rack", "M1", "T2"), "has no room"),
        ([*LOADED, move("L1", "M1"), cut(4)], move("M1", "L1"), "the pallet is not there"),
        ([move("rack", "M2")], move("rack", "M2", "T2"), "has no room"),
    ],
)
def test_the_floor_calls_a_foul_on_what_faces_operations_and_changers_do_not_allow(
    tmp_path, done, command, foul
):
    parts = "part,operation,minutes,fixture,per_face,machines\nhub,10,1,first,4,M1\nhub,20,1,second,4,\n"
    machines = [{"id": "M1", "pallets": 2}, {"id": "M2", "pallets": 1}]
    floor = floor_for(pallet_system(tmp_path, parts=parts, machines=machines), {"hub": 1}, lambda _: None)
    for step in done:
        send(floor, *step)
        floor.advance(floor.now + 10)
    assert not floor.fouls
    send(floor, *command)
    assert foul in floor.fouls[0]


def test_the_floor_does_no_persons_task_while_nobody_is_there(tmp_path):
    plant = pallet_system(tmp_path, calendar={"attended": {"hours": ["08:00-09:00"]}})
    floor = floor_for(plant, {"hub": 1}, lambda _: None)
    send(floor, *FETCH)
    for minutes, begun in ((10, False), (120, True)):
        floor.advance(floor.now + minutes)
        send(floor, *load(1, "hub/10", 1))
        assert bool(floor.plcs["L1"].job) == begun
