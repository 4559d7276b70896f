"""How fast the simulated floor makes parts with given fixtures, to check the queueing analysis by."""

import math
from collections.abc import Mapping
from datetime import date
from itertools import islice
from typing import Any

from fmsctl.planning.analysis.fixtures import with_pallets
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.scenario import scenario_of
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import good_pieces
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate


def parts_a_day(plant: Plant, fixtures: Mapping[str, int], daily: Mapping[str, float], day: date) -> float:
    """The pace with these pallets and no breakdown. Each operation of a piece counts as one.

    With people there throughout, it is the pace of one day, from its start to the last unloading.
    With attended hours, the `daily` products are ordered on each day of a week, and it is their mean.
    """
    plant, calendar = with_pallets(plant, fixtures), plant.calendar
    days = list(islice(calendar.days_from(day), len(calendar.working_days) if calendar.attended else 1))
    repeated = (
        Order(f"{product} {due}", product, math.ceil(mean * (n + 1)) - math.ceil(mean * n), due)
        for product, mean in daily.items()
        for n, due in enumerate(days)
    )
    scenario = scenario_of(plant, repeated, day)
    trace: list[dict[str, Any]] = []
    simulate(Floor(plant, scenario, opening_for(plant, scenario), trace.append))
    if calendar.attended:  # Count minutes, because the pieces of the last night are still on their pallets.
        pieces = plant.operations_for((order.product, order.quantity) for order in scenario.orders)
        cut: float = sum(event["cutting_minutes"] for event in trace if event["event"] == "cycle")
        return cut / plant.cutting_minutes(pieces) * pieces.total() / len(days)
    ends = [event["end"] for event in trace if event["event"] == "unload"]
    return sum(map(good_pieces, trace)) / max(ends, default=1) * calendar.day_minutes
