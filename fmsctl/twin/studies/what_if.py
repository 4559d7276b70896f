"""Plans that are shown but never carried out.

Each uses its own copy of the state, in the solver's process.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from fmsctl.control import events
from fmsctl.control.apply import apply
from fmsctl.control.dispatch.planner_input import horizon_of, premises_of
from fmsctl.control.state.model import State
from fmsctl.planning.analysis.outages import Outage, outages
from fmsctl.planning.day.optimal import products_and_loads
from fmsctl.planning.day.report import make_plan
from fmsctl.planning.methods import Method
from fmsctl.planning.plan import Plan, Shortfall
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Magazine, tools_of


@dataclass(frozen=True)
class Retooling:
    machine: str
    gains: list[str]  # Parts that the machine can cut after the change.
    loses: list[str]  # Parts that the machine can no longer cut.
    load: list[str]
    unload: list[str]


@dataclass(frozen=True)
class WhatIf:
    machine: str
    hours: float
    products_now: int  # The due products that will be ready.
    products: int
    shortfall: Shortfall | None
    retooling: list[Retooling]


def retooling(state: State, before: dict[str, Magazine], after: dict[str, Magazine]) -> list[Retooling]:
    found = []
    for machine in state.plant.machines:
        old = tools_of(before.get(machine, ()))
        if (new := tools_of(after.get(machine, before.get(machine, ())))) != old:
            could, can = (set(state.plant.cut_by(machine, tools.elements())) for tools in (old, new))
            changes = can - could, could - can, (new - old).elements(), (old - new).elements()
            found.append(Retooling(machine, *map(sorted, changes)))
    return found


def what_if(
    state: State, now: float, method: Method, machine: str, hours: float, budget: Budget
) -> Iterator[WhatIf]:
    """The plan if the machine stops now for the given working hours."""
    back_at = state.plant.calendar.after_working(now, 60 * hours)
    as_is = method.plan(_horizon(state, now), budget, 0.4)
    horizon = _horizon(state, now, events.DeviceServiced(machine, True, back_at))
    stopped = method.plan(horizon, budget)
    changed = {m: tools for m, tools in stopped.magazines.items() if m in horizon.problem.minutes}
    changes = retooling(state, {m: state.magazine(m) for m in state.plant.machines}, changed)
    products = sum(as_is.products.values()), sum(stopped.products.values())
    yield WhatIf(machine, hours, *products, stopped.shortfall, changes)


def n_minus_1(state: State, now: float, budget: Budget) -> Iterator[list[Outage]]:
    """The N-1 report for what is due by the end of the current day or shift."""
    due = _horizon(state, now).due
    allocation = products_and_loads(due, budget.share(0.3))
    yield []
    yield from outages(due, allocation, make_plan(due, allocation, budget.share(0.1)), budget)


def _horizon(state: State, now: float, *supposed: events.Event) -> Horizon:
    state = state.copy()
    state.plan, state.plan_request = Plan(), None
    for event in supposed:
        apply(state, event, now)
    apply(state, events.PlanRequested(premises_of(state, now), "a preview"), now)
    return horizon_of(state, now)
