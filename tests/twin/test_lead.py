"""Dispatch keeps its lead over two simple controllers.

They are `greedy_baseline.py` and `pallet_baseline.py` of the reference material, which is not part of this
project. So their late days are recorded here, and are measured again wherever that material is at hand.
"""

import json
import random
import shutil
import subprocess
import sys
from itertools import islice

import pytest
import tomli_w

from fmsctl.plant.reading.folder import BUNDLED, read_plant
from tests.conftest import REFEREE
from tests.plants import MONDAY, write_folder
from tests.twin.test_simulation import run

# The slots of a magazine, the machines of each cell, the pallets, the setups, and the minutes of a setup.
SHAPES = {
    "few pallets": (70, (2, 2), 6, 4, 10),
    "small magazines": (22, (3,), 10, 2, 10),
    "slow setups": (70, (2,), 6, 4, 45),
}
GREEDY_LATE_DAYS = {"few pallets": [0, 0], "small magazines": [0, 0], "slow setups": [15, 46]}
PALLET_TABLE_LATE_DAYS = 25


def busy_week(folder, shape, seed):
    """Four days on two shifts, whose orders take 78% of the machines' time."""
    (slots, cells, pallets, setups, setup_minutes), draw = SHAPES[shape], random.Random(seed)
    machines = [
        {"id": f"{cell}{n}", "cell": cell, "magazine_slots": slots}
        for cell, size in zip("AB", cells, strict=False)
        for n in range(size)
    ]
    toml = {
        "calendar": {"shifts": 2},
        "minutes": {"fixture_setup": setup_minutes},
        "fixtures": {"F": pallets},
        "machines": machines,
    }
    minutes = {f"p{n}": draw.randint(30, 80) for n in range(10)}
    tables = {
        "tools.csv": ["tool,slots", *(f"t{n},1" for n in range(90))],
        "parts.csv": [
            "part,minutes,fixture,setup",
            *(f"{p},{m},F,{draw.randint(1, setups)}" for p, m in minutes.items()),
        ],
        "part_tools.csv": ["part,tool", *(f"{p},t{n}" for p in minutes for n in draw.sample(range(90), 16))],
        "orders.csv": ["product,quantity,due"],
    }
    for day in range(4):
        parts = draw.sample(list(minutes), 6)
        each = 0.78 * 960 * len(machines) / len(parts)
        tables["orders.csv"] += [
            f"{p},{round(each / minutes[p])},{MONDAY.replace(day=MONDAY.day + day)}" for p in parts
        ]
    files = {name: "\n".join(rows) + "\n" for name, rows in tables.items()}
    return write_folder(folder, {"plant.toml": tomli_w.dumps(toml), **files})


def tombstones_over_a_weekend(folder):
    """The bundled shop's first nine days."""
    shutil.copytree(BUNDLED / "tombstones", folder)
    header, *rows = (folder / "orders.csv").read_text().splitlines()
    days = set(islice(sorted({row.rpartition(",")[2] for row in rows}), 9))
    return write_folder(
        folder, {"orders.csv": "\n".join([header, *(row for row in rows if row.rpartition(",")[2] in days)])}
    )


def late_days(folder):
    return run(read_plant(folder), folder, None)["late_days"]


def baseline(script, folder):
    if not (path := REFEREE.parent / "yardsticks" / script).exists():
        pytest.skip("the reference material is not beside this checkout")
    said = subprocess.check_output([sys.executable, "-B", path, folder, folder], text=True)
    return json.loads(said.splitlines()[-1])["late_days"]


@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_never_clearly_later_than_a_greedy_controller(tmp_path, shape):
    ours = [late_days(busy_week(tmp_path / str(seed), shape, seed)) for seed in (1, 2)]
    assert all(late <= greedy + 1 for late, greedy in zip(ours, GREEDY_LATE_DAYS[shape], strict=True)), ours


def test_with_nights_it_has_at_most_half_the_late_days_of_a_priority_table(tmp_path):
    assert late_days(tombstones_over_a_weekend(tmp_path / "shop")) <= PALLET_TABLE_LATE_DAYS / 2


def test_the_recorded_figures_are_those_of_the_baselines(tmp_path):
    greedy = {
        shape: [
            baseline("greedy_baseline.py", busy_week(tmp_path / f"{shape}{seed}", shape, seed))
            for seed in (1, 2)
        ]
        for shape in SHAPES
    }
    table = baseline("pallet_baseline.py", tombstones_over_a_weekend(tmp_path / "shop"))
    assert (greedy, table) == (GREEDY_LATE_DAYS, PALLET_TABLE_LATE_DAYS)
