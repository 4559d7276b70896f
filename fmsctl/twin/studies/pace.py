"""How fast the simulated floor makes parts with given fixtures, to check the queueing analysis by."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from fmsctl.planning.analysis.fixtures import with_pallets
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.scenario import scenario_of
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import good_pieces
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate


def parts_a_day(plant: Plant, fixtures: Mapping[str, int], orders: Iterable[Order], day: date) -> float:
    """The pace of one day with these pallets, people there throughout, and no breakdown.

    It counts each operation of a piece, from the day's start to the last unloading.
    """
    plant = replace(
        with_pallets(plant, fixtures), calendar=plant.calendar.model_copy(update={"attended": None})
    )
    scenario = scenario_of(plant, (replace(order, due=day) for order in orders), day)
    trace: list[dict[str, Any]] = []
    simulate(Floor(plant, scenario, opening_for(plant, scenario), trace.append))
    ends = [event["end"] for event in trace if event["event"] == "unload"]
    return sum(map(good_pieces, trace)) / max(ends, default=1) * plant.calendar.day_minutes
