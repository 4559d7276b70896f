"""Seeded scenarios of the same kinds as those in `config/scenarios`, for any number of days."""

import random
from itertools import islice

from fmsctl.plant.orders import Order
from fmsctl.plant.reading.folder import TORINO
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.scenario import scenario_of, with_drawn_breakdowns
from tests.plants import MONDAY, write_folder

# The load, the product types a day, and the mean hours to failure and to repair.
KINDS = {
    "nominal": (0.8, 6, 100, 4),
    "long": (0.8, 6, 200, 24),
    "tight": (0.88, 4, 100, 8),
    "overload": (1.05, 6, 100, 4),
}


def write_scenario(folder, torino, kind, seed, days=20):
    load, types, *hours = KINDS[kind]
    draw, mix, orders = random.Random(f"{kind} {seed}"), read_orders(TORINO / "orders.csv", torino), []
    for day in islice(torino.calendar.days_from(MONDAY), days):
        chosen = draw.sample(mix, types)
        parts = torino.parts_for((order.product, order.quantity) for order in chosen)
        work = sum(torino.parts[part].minutes * units for part, units in parts.items())
        scale = load * len(torino.machines) * torino.calendar.day_minutes / work
        orders += [
            Order("", o.product, round(o.quantity * scale * draw.uniform(0.9, 1.1)), day) for o in chosen
        ]
    scenario = with_drawn_breakdowns(scenario_of(torino, orders, MONDAY), torino, seed, *hours)

    def local(minute):
        return f"{torino.calendar.moment(minute):%Y-%m-%d %H:%M}"

    tables = {
        "orders.csv": ["product,quantity,due", *(f"{o.product},{o.quantity},{o.due}" for o in orders)],
        "breakdowns.csv": ["machine,start,end"]
        + [f"{b.machine},{local(b.start)},{local(b.end)}" for b in scenario.breakdowns],
    }
    return write_folder(folder, {name: "\n".join(rows) + "\n" for name, rows in tables.items()})
