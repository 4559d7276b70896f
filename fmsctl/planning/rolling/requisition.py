"""The daily cycle (paper §4.6): plan on from now, and list the castings and tools that it will take."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from fmsctl.planning.rolling.horizon import Horizon, Purpose, Requisition, Schedule
from fmsctl.plant.model import TOLERANCE, Plant, tools_of


def requisition_for(
    purpose: Purpose, horizon: Horizon, schedule: Schedule, plan: Callable[[Horizon], Schedule]
) -> Requisition:
    """For the rest of today's stock, or for all of tomorrow."""
    plant, lives = horizon.problem.plant, horizon.lives
    days = list(dict.fromkeys(period.day for period in horizon.periods))
    day = days[purpose == "tomorrow"]
    cut: Counter[str] = Counter()
    loaded: Counter[str] = Counter()
    castings: Counter[str] = Counter()
    tools: Counter[str] = Counter()
    last = max(n for n, period in enumerate(horizon.periods) if period.day == day)
    due_today = horizon.due_by(last).required
    for n in range(last + 1):
        if n:
            horizon = horizon.after(schedule)
            schedule = plan(horizon)
        before = _tools(plant, cut, loaded, lives)
        parts = schedule.parts(horizon.problem)
        cut += parts
        for machine, magazine in schedule.magazines.items():
            loaded += tools_of(magazine) - horizon.problem.held[machine]
        if horizon.periods[0].day == day:
            castings += parts
            tools += _tools(plant, cut, loaded, lives) - before
    if purpose == "stock":
        castings -= due_today
    return Requisition(
        purpose, day, dict(sorted(castings.items())), dict(sorted(tools.items())), schedule.shortfall
    )


def _tools(plant: Plant, cut: Counter[str], loaded: Counter[str], lives: Mapping[str, float]) -> Counter[str]:
    """Those that are loaded, or as many as it takes to make up for wear."""
    worn: dict[str, float] = {}
    for part, units in cut.items():
        for tool, share in plant.wear[part].items():
            worn[tool] = worn.get(tool, 0) + share * units
    return loaded | Counter({t: math.ceil(used - lives.get(t, 0) - TOLERANCE) for t, used in worn.items()})
