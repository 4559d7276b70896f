"""The daily cycle (paper §4.6): plan on from now, and list the castings and tools that it will take."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from fmsctl.planning.plan import Plan, Purpose, Requisition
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
    last = max(n for n, period in enumerate(horizon.periods) if period.day == day)
    due_today = horizon.due_by(last).required
    for n in range(last + 1):
        if n:
            horizon = horizon.after(plan)
            plan = plan_for(horizon)
        before = _tools(plant, cut, loaded, lives)
        parts = plan.parts(horizon.problem)
        cut += parts
        for machine, magazine in plan.magazines.items():
            loaded += tools_of(magazine) - horizon.problem.held[machine]
        if horizon.periods[0].day == day:
            castings += parts
            tools += _tools(plant, cut, loaded, lives) - before
    if purpose == "stock":
        castings -= due_today
    raw = {
        plant.operations[name].part: n for name, n in castings.items() if name not in plant.operation_before
    }
    return Requisition(purpose, day, dict(sorted(raw.items())), dict(sorted(tools.items())), plan.shortfall)


def _tools(plant: Plant, cut: Counter[str], loaded: Counter[str], lives: Mapping[str, float]) -> Counter[str]:
    """Those that are loaded, or as many as it takes to make up for wear."""
    managed = plant.magazine_slots.keys()
    worn = plant.wear_of({part: n for part, n in cut.items() if plant.allowed_machines[part] & managed})
    return loaded | Counter({t: math.ceil(used - lives.get(t, 0) - TOLERANCE) for t, used in worn.items()})
