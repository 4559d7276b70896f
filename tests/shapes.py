"""Seeded random pallet systems: each draws some of everything that a plant's files can say."""

import random
from itertools import islice

import tomli_w

from fmsctl.plant.calendar import WEEK
from fmsctl.plant.reading.folder import read_plant
from tests.plants import MONDAY, write_folder

HOURS = (["06:00-08:00", "09:00-05:00"], ["07:00-15:00", "23:00-05:30"], ["06:00-10:00", "10:30-22:00"])


def random_shop(folder, seed, *, parts=4, all_or_none_managed=False):
    """It works round the clock, and every part can be made."""
    draw = random.Random(f"shop {seed}")
    machines = _machines(draw, (0, 1) if all_or_none_managed else (0, 0.6, 1, 1))
    stations = _stations(draw, sorted({machine["cell"] for machine in machines}))
    fixtures = [f"F{n}" for n in range(draw.randint(1, 3))]
    toml = {
        "calendar": {"working_days": WEEK},
        "castings": {
            "containers": draw.random() < 0.4,
            "container_size": draw.randint(1, 6),
            "containers_per_cell": draw.randint(1, 3),
        },
        "minutes": {"cart_move": draw.choice((0.5, 1))},
        "machines": machines,
        "stations": stations,
    }
    if draw.random() < 0.5:
        toml["calendar"]["attended"] = {"days": WEEK, "hours": draw.choice(HOURS)}
    operations = _operations(draw, parts, machines, stations, fixtures)
    tables = {
        "parts.csv": [
            "part,operation,minutes,fixture,setup,per_face,machines,then,load_minutes",
            *operations,
        ],
        "pallets.csv": ["pallet,face,fixture", *_pallets(draw, fixtures)],
    }
    if any("magazine_slots" in machine for machine in machines):
        tables |= _tools(draw, operations)
    files = {name: "\n".join(rows) + "\n" for name, rows in tables.items()}
    return read_plant(write_folder(folder, {"plant.toml": tomli_w.dumps(toml), **files}))


def write_orders(folder, plant, seed, days=3, load=0.5):
    """For each day, with a first day on which nothing is due."""
    draw, rows = random.Random(f"orders {seed}"), [f"{next(iter(plant.products))},0,{MONDAY}"]
    share = load * len(plant.machines) * plant.calendar.day_minutes / len(plant.products)
    for day in islice(plant.calendar.days_from(MONDAY), 1, days):
        for product, operations in plant.product_operations.items():
            rows.append(
                f"{product},{round(draw.uniform(0, 2) * share / plant.cutting_minutes(operations))},{day}"
            )
    return write_folder(folder, {"orders.csv": "\n".join(["product,quantity,due", *rows])})


def _machines(draw, shares_managed):
    cells, managed = draw.choice(("A", "A", "AB")), draw.choice(shares_managed)
    return [
        {
            "id": f"M{n}",
            "cell": draw.choice(cells),
            "group": draw.choice(("H", "V")),
            "pallets": draw.randint(1, 3),
        }
        | (
            {"magazine_slots": draw.randint(7, 14), "loads_while_cutting": draw.random() < 0.5}
            if draw.random() < managed
            else {}
        )
        for n in range(draw.randint(1, 3))
    ]


def _stations(draw, cells):
    counts = {"load": draw.randint(1, 3)} | {
        kind: draw.choice((0, 0, 1, 1, 2)) for kind in ("setup", "wash", "measure", "deburr")
    }
    return [
        {"id": f"{kind}{n + 1}", "kind": kind}
        | ({"cell": draw.choice(cells)} if draw.random() < 0.4 else {})
        | ({"by_hand": True, "minutes": 2} if kind == "deburr" else {})
        for kind, count in counts.items()
        for n in range(count)
    ]


def _pallets(draw, fixtures):
    most_faces = draw.choice((1, 2, 3))
    faces = [(n, face + 1) for n in range(draw.randint(2, 7)) for face in range(draw.randint(1, most_faces))]
    carried = [
        (*face, f)
        for face in faces
        for f in draw.sample(fixtures, min(len(fixtures), draw.choice((1, 1, 2))))
    ]
    carried += [(*draw.choice(faces), f) for f in fixtures if f not in {fixture for *_, fixture in carried}]
    return [f"P{n},{face},{fixture}" for n, face, fixture in carried]


def _operations(draw, parts, machines, stations, fixtures):
    kinds = sorted({station["kind"] for station in stations} - {"load", "setup"})
    allowed = ["", "", *(machine[key] for machine in machines for key in ("id", "group"))]
    setups, most = draw.choice((("",), ("1", "2"))), draw.choice((1, 2, 4))
    rows = []
    for part in range(parts):
        for number in range(draw.choice((1, 2, 2, 3))):
            visits = draw.sample(kinds, draw.randint(0, len(kinds)))
            then = " ".join(kind + draw.choice(("", "", "/2", "/3")) for kind in visits)
            row = draw.randint(4, 20), draw.choice(fixtures), draw.choice(setups), draw.randint(1, most)
            more = draw.choice(allowed), then, draw.choice(("", 0.5, 1))
            rows.append(",".join(map(str, (f"p{part}", 10 * (number + 1), *row, *more))))
    return rows


def _tools(draw, operations):
    lives = {f"t{n}": draw.choice(("", "", 12, 40)) for n in range(10)}
    uses = [
        f"{','.join(row.split(',')[:2])},{tool},{draw.randint(1, 4)}"
        for row in operations
        for tool in draw.sample(list(lives), draw.randint(1, 3))
    ]
    return {
        "tools.csv": [
            "tool,slots,life_minutes",
            *(f"{t},{draw.choice((1, 1, 2))},{n}" for t, n in lives.items()),
        ],
        "part_tools.csv": ["part,operation,tool,cutting_minutes", *uses],
    }
