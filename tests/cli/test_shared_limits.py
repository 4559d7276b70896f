"""A day's plan counts what the machines share, and the simulated floor keeps it."""

import json

import pytest

from tests.plants import MONDAY, pallet_system, write_folder

STATIONS = [{"id": "L1", "kind": "load"}, {"id": "W", "kind": "wash"}]
PARTS = "part,minutes,fixture,then\nhub,30,vice,wash\ncap,20,vice,wash\n"
BINDING = {
    "time": {},
    "the one wash station": {"minutes": {"wash": 20}},
    "the one load station": {"minutes": {"load": 10, "unload": 8}},
    "the one cart": {"minutes": {"cart_move": 4}},
    "the one forklift": {"minutes": {"container_change": 20}, "castings": {"container_size": 1}},
    "the 2 vice pallets": {"pallets": "pallet,fixture\nP1,vice\nP2,vice\n"},
    "before people leave": {
        "calendar": {"shifts": 2, "attended": {"hours": ["06:00-11:00"]}},
        "minutes": {"load": 0.5, "unload": 0.5, "wash": 1, "cart_move": 0.5},
    },
}


def overloaded(folder, **changes):
    shape = {
        "calendar": {"shifts": 2},
        "machines": [{"id": f"M{n}"} for n in range(3)],
        "stations": STATIONS,
        "parts": PARTS,
        "pallets": "pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(10)),
    }
    pallet_system(folder, **shape | changes)
    return write_folder(folder, {"orders.csv": f"product,quantity,due\nhub,90,{MONDAY}\ncap,40,{MONDAY}\n"})


@pytest.mark.parametrize("limit", BINDING)
def test_the_floor_keeps_the_plan_and_the_plan_names_what_binds(fmsctl, tmp_path, limit):
    folder = overloaded(tmp_path, **BINDING[limit])
    plan = json.loads(fmsctl("plan", folder, "--json")[1])
    made = json.loads(fmsctl("simulate", folder, "--scenario", folder, "--json")[1])["on_time"]
    planned = sum(product["planned"] for product in plan["products"].values())
    assert 0.95 * planned <= made <= planned / 0.8
    assert limit in json.dumps(plan["limits"][0])


@pytest.mark.parametrize("method", ["paper", "fixed"])
def test_the_other_methods_count_the_wash_too(fmsctl, tmp_path, method):
    folder = overloaded(tmp_path, **BINDING["the one wash station"])
    plan = json.loads(fmsctl("plan", folder, "--method", method, "--json")[1])
    assert (
        36 <= sum(product["planned"] for product in plan["products"].values()) <= plan["bound"] == 864 // 21
    )


def test_the_plan_says_what_is_proven_and_check_warns_of_the_wash(fmsctl, tmp_path):
    folder = overloaded(tmp_path, **BINDING["the one wash station"])
    assert "90% of the time of the machines, stations, carts and pallets" in fmsctl("plan", folder)[1]
    code, _, warnings = fmsctl("check", folder)
    assert (code, "the one wash station can keep the machines cutting for only 43%" in warnings) == (0, True)
    assert "Warning" not in fmsctl("check", overloaded(tmp_path))[2]


def test_a_cycle_that_is_longer_than_the_day_is_begun_and_is_not_promised(fmsctl, tmp_path):
    folder = overloaded(tmp_path, parts="part,minutes,fixture\nhub,1200,vice\ncap,20,vice\n")
    plan = json.loads(fmsctl("plan", folder, "--json")[1])
    assert [machine["begins"] for machine in plan["machines"].values()] == [["hub"]] * 3
    assert {name: row["planned"] for name, row in plan["products"].items()} == {"hub": 0, "cap": 40}


def test_a_running_plants_shortfall_and_castings_count_the_wash(open_system):
    vices = "pallet,fixture\n" + "".join(f"P{n},vice\n" for n in range(10))
    machines = [{"id": f"M{n}"} for n in range(3)]
    shop = open_system(
        {"hub": 130}, machines=machines, stations=STATIONS, parts=PARTS, pallets=vices, minutes={"wash": 20}
    )
    shop.run(minutes=2)
    shortfall = shop.get("state")["shortfall"]
    assert (shortfall["limit"], shortfall["backlog"], shortfall["extra_shifts"]) == (
        "the one wash station",
        {"hub": 70},
        4,
    )
    tomorrow = shop.run_until(lambda: shop.state.requisitions.get("tomorrow"), within=1440)
    assert tomorrow.castings["hub"] <= 1296 / 21 + 1
