"""The minutes of cutting that a plan may count on. Every plan asks here."""

from collections.abc import Collection

from fmsctl.plant.model import Plant


def minutes_on_offer(plant: Plant, working_minutes: float) -> float:
    """Of one machine, in so much working time."""
    return plant.planning.efficiency * max(0, working_minutes)


def whole_day(plant: Plant, down: Collection[str] = ()) -> dict[str, float]:
    """Each working machine's cutting minutes in one production day (the paper's AW, Table II)."""
    minutes = round(minutes_on_offer(plant, plant.calendar.day_minutes))
    return {machine: minutes for machine in plant.machines if machine not in down}
