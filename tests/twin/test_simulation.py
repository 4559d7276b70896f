import json
import random
from dataclasses import replace
from datetime import timedelta

import pytest

from fmsctl.devices.layout import devices_of
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.folder import BUNDLED, TORINO
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.reading.scenario import read_scenario
from fmsctl.plant.scenario import scenario_of
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate
from tests.plants import MONDAY, planning, random_plant, small_floor, write_folder
from tests.virtual_daemon import VirtualDaemon

ONE_DAY = BUNDLED / "scenarios" / "one-day"


def run(plant, folder, path, method=OPTIMAL):
    configure_logs("error")
    scenario = read_scenario(folder, plant, devices_of(plant))
    trace = Trace(plant, scenario, path)
    simulate(Floor(plant, scenario, opening_for(plant, scenario, method), trace), method)
    return trace.figures()


@pytest.fixture(scope="module")
def one_day(torino, tmp_path_factory):
    path = tmp_path_factory.mktemp("one-day") / "trace.jsonl"
    return run(torino, ONE_DAY, path), path


def test_torino_delivers_its_day_through_two_breakdowns(one_day):
    figures, _ = one_day
    assert (figures["ordered"], figures["on_time"], figures["late_days"]) == (88, 88, 0)


def test_a_run_that_is_stopped_is_not_late_for_the_days_that_it_never_reached(small):
    orders = [Order(str(n), "body", 5, MONDAY + timedelta(days=n)) for n in range(3)]
    scenario = scenario_of(small, orders, MONDAY)
    trace = Trace(small, scenario)
    trace({"event": "cycle", "machine": "A1", "start": 0, "end": 30, "cutting_minutes": 30})
    early, later = trace.figures(scenario.start + 100), trace.figures(scenario.start + 1500)
    assert (early["ordered"], early["late_days"], early["cutting_share"]) == (5, 0, 0.1)
    assert (later["ordered"], later["late_days"], trace.figures()["late_days"]) == (10, 5, 30)


def test_the_referee_agrees_with_torinos_figures(one_day, referee):
    figures, path = one_day
    assert referee("trace", TORINO, ONE_DAY, path) == figures


def random_case(folder, seed, *, rough=False):
    """Orders on two days, breakdowns on the first, and then days enough to catch up.

    In a `rough` one, tools wear, any device may break down, and the plant may plan by shift.
    """
    plant, draw = random_plant(folder / "plant", seed), random.Random(seed)
    if rough:
        tools = {
            name: tool.model_copy(update={"life_minutes": draw.choice((None, 8, 30))})
            for name, tool in plant.tools.items()
        }
        uses = tuple(
            use.model_copy(update={"cutting_minutes": draw.randint(1, 8)}) for use in plant.tool_uses
        )
        plant = planning(replace(plant, tools=tools, tool_uses=uses), period=draw.choice(("day", "shift")))
    days = [MONDAY + timedelta(days=n) for n in (0, 1, 2, 3, 4, 7, 8, 9, 10, 11)]
    orders = [
        f"{p},{draw.randint(0, 2) if day in days[:2] else 0},{day}" for day in days for p in plant.products
    ]
    breakdowns = [
        f"{machine},{MONDAY} {hour:02}:{draw.randint(0, 29):02},{MONDAY} {hour + draw.randint(0, 1):02}:30"
        for machine in (devices_of(plant) if rough else plant.machines)
        for hour in (6, 8, 10)
        if draw.random() < 0.5
    ]
    files = {
        "orders.csv": ["product,quantity,due", *orders],
        "breakdowns.csv": ["machine,start,end", *breakdowns],
    }
    return plant, write_folder(folder / "scenario", {name: "\n".join(rows) for name, rows in files.items()})


@pytest.mark.parametrize(("rough", "method"), [(False, "optimal"), (True, "optimal"), (True, "paper")])
@pytest.mark.parametrize("seed", [*range(12), 38, 155])
def test_a_random_plant_makes_all_that_it_can_without_a_foul(tmp_path, seed, rough, method):
    plant, scenario = random_case(tmp_path, seed, rough=rough)
    run(plant, scenario, tmp_path / "trace.jsonl", Method(method))
    events = [json.loads(line) for line in (tmp_path / "trace.jsonl").read_text().splitlines()]
    made = [event["part"] for event in events if event["event"] == "unload"]
    largest = max(machine.magazine_slots for machine in plant.machines.values())
    orders = read_orders(scenario / "orders.csv", plant)
    alone = {part for part, tools in plant.needs.items() if plant.slots(tools) <= largest}
    wanted = plant.parts_for(
        (o.product, o.quantity) for o in orders if plant.products[o.product].keys() <= alone
    )
    assert {
        part: count - made.count(part) for part, count in wanted.items() if made.count(part) < count
    } == {}


@pytest.mark.parametrize("seed", range(100, 104))
def test_the_referee_agrees_with_a_random_plants_figures(tmp_path, seed, referee):
    plant, scenario = random_case(tmp_path, seed)
    figures = run(plant, scenario, tmp_path / "trace.jsonl")
    assert referee("trace", tmp_path / "plant", scenario, tmp_path / "trace.jsonl") == figures


def test_a_simulation_makes_what_the_daemons_own_loop_and_link_make(small, virtual):
    orders, tooled, traces = {"body": 30, "lid": 20, "ring": 9}, {"A1": "body", "A2": "lid"}, ([], [])
    simulate(small_floor(small, orders, tooled, traces[0].append))

    async def run_daemon():
        await VirtualDaemon(small_floor(small, orders, tooled, traces[1].append)).run()

    virtual.run(run_daemon())
    ours, theirs = ([e["end"] for e in trace if e["event"] == "unload"] for trace in traces)
    assert (len(ours), len(theirs), max(ours)) == (59, 59, pytest.approx(max(theirs), rel=0.03))


def test_reading_a_short_commands_echo_with_its_end_changes_no_trace(torino, tmp_path, monkeypatch):
    run(torino, ONE_DAY, tmp_path / "with its end")
    monkeypatch.setattr("fmsctl.twin.simulation._Wiring._is_new_and_short", lambda *_: False)
    run(torino, ONE_DAY, tmp_path / "at once")
    assert (tmp_path / "with its end").read_text() == (tmp_path / "at once").read_text()
