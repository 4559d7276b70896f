"""The daily cycle (paper §4.6): plan on from now, and list the castings and tools that it will take."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from fmsctl.planning.plan import Plan, Purpose, Requisition, ToolNeed
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.plant.model import TOLERANCE, Plant, tools_of


def requisition_for(
    purpose: Purpose, horizon: Horizon, plan: Plan, plan_for: Callable[[Horizon], Plan]
) -> Requisition:
    """For the rest of today's stock, or for all of tomorrow."""
    plant, lives = horizon.problem.plant, horizon.lives
    days = list(dict.fromkeys(period.day for period in horizon.periods))
    day = days[purpose == "tomorrow"]
    cut: Counter[str] = Counter()
    loaded: Counter[str] = Counter()
    castings: Counter[str] = Counter()
    tools: Counter[str] = Counter()
    needs: dict[str, ToolNeed] = {}
    last = max(n for n, period in enumerate(horizon.periods) if period.day == day)
    due_today = horizon.due_by(last).required
    for n in range(last + 1):
        if n:
            horizon = horizon.after(plan)
            plan = plan_for(horizon)
        before = _tools(plant, cut, loaded, lives)
        parts = plan.parts(horizon.problem)
        worn_before, loaded_before = plant.wear_of(cut), loaded.copy()
        cut += parts
        for machine, magazine in plan.magazines.items():
            loaded += tools_of(magazine) - horizon.problem.held[machine]
        if horizon.periods[0].day == day:
            castings += parts
            tools += (more := _tools(plant, cut, loaded, lives) - before)
            (start, end), worn = _span(horizon), plant.wear_of(parts)
            for tool in more.keys() - needs.keys():
                # A replacement for a worn tool is needed when the remaining life ends, if wear is even.
                left = lives.get(tool, 0) + before[tool] - worn_before.get(tool, 0)
                share = 0 if loaded[tool] > loaded_before[tool] else left / worn.get(tool, math.inf)
                users = tuple(name for name in +parts if tool in plant.needs[name])
                needs[tool] = ToolNeed(users, start + min(1, max(0, share)) * (end - start))
    if purpose == "stock":
        castings -= due_today
    raw = {
        plant.operations[name].part: n for name, n in castings.items() if name not in plant.operation_before
    }
    return Requisition(
        purpose,
        day,
        dict(sorted(raw.items())),
        dict(sorted(tools.items())),
        plan.shortfall,
        dict(sorted(needs.items())),
    )


def _span(horizon: Horizon) -> tuple[float, float]:
    """The start and end of the first period: a day, or one shift."""
    plant, day = horizon.problem.plant, horizon.periods[0].day
    if plant.planning.period == "day":
        return plant.calendar.span(day)
    shift = plant.calendar.shifts_on(day) - sum(period.day == day for period in horizon.periods)
    return plant.calendar.shift_start(day, shift), plant.calendar.shift_start(day, shift + 1)


def _tools(plant: Plant, cut: Counter[str], loaded: Counter[str], lives: Mapping[str, float]) -> Counter[str]:
    """The tools to order: those that are loaded, or as many as the wear requires."""
    managed = plant.magazine_slots.keys()
    worn = plant.wear_of({part: n for part, n in cut.items() if plant.allowed_machines[part] & managed})
    return loaded | Counter({t: math.ceil(used - lives.get(t, 0) - TOLERANCE) for t, used in worn.items()})
