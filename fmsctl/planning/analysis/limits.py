"""Why orders do not fit. A limit is reported if the search finds a better plan without that one limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from fmsctl.planning.capacity import SharedKind
from fmsctl.planning.day.allocation import Allocation, worth
from fmsctl.planning.day.search import search
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.errors import some_of

ROUNDS = 60
MARGIN = 0.03
NEARLY_FULL = 0.95


@dataclass(frozen=True)
class Limit:
    limit: Literal["time", "slots", "copies", "method", "attended hours", "waiting"] | SharedKind
    text: str


def binding_limits(problem: Problem, allocation: Allocation, budget: Budget) -> list[Limit]:
    plant = problem.plant
    if list(allocation.counts) == [demand.quantity for demand in problem.demands]:
        return []

    def best(lifted: Problem) -> Allocation:
        *_, found = search(lifted, budget.share(0.3), ROUNDS, allocation)
        return found

    limits = []
    needed = plant.cutting_minutes(problem.required)
    offered = sum(problem.minutes.values())
    cut = problem.parts_to_cut(allocation.counts)
    for shared, minutes in problem.limits.items():
        lacking = problem.required - cut
        longest = max(
            (
                shared.minutes_for(plant.product_operations[d.product])
                for d in problem.demands
                if lacking.keys() & plant.product_operations[d.product]
            ),
            default=0,
        )
        if shared.minutes_for(cut) + longest > minutes:
            takes = shared.minutes_for(problem.required)
            text = f"the orders take {takes:,.0f} minutes of {shared.title}, and there are {minutes:,.0f}"
            limits.append(Limit(shared.kind, text))
    if needed > offered and (not limits or plant.cutting_minutes(cut) > NEARLY_FULL * offered):
        until = " before people leave" if plant.calendar.attended else ""
        text = f"the orders take {needed:,.0f} minutes, and the machines have {offered:,.0f}{until}"
        limits.append(Limit("attended hours" if until else "time", text))
    if too_long := some_of(problem.too_long):
        limits.append(Limit("time", f"one cycle of {too_long} is longer than a machine's time in this day"))
    reached = worth(problem, allocation.counts)
    proven = allocation.bound == sum(reached)
    luck = 0.0
    if not proven:  # Then a gain counts only if it is clearly more than the search gains by itself.
        unaided = worth(problem, best(problem).counts)
        luck = min(allocation.bound or math.inf, (1 + MARGIN) * sum(unaided) + 1)
        if unaided > reached:
            limits.append(Limit("method", "a better plan exists within the same limits"))

    def gains_by(**lifted: Problem) -> dict[str, Allocation]:
        found = {name: best(other) for name, other in lifted.items()}
        return {
            name: a
            for name, a in found.items()
            if (new := worth(problem, a.counts)) > reached and sum(new) > luck
        }

    roomy = _with_any_slots(problem)
    gains = gains_by(slots=roomy)
    if problem.copies:
        gains |= gains_by(copies=_with_any_copies(problem))
        if not gains and (gains := gains_by(copies=_with_any_copies(roomy))):
            gains["slots"] = gains["copies"]
    if "slots" in gains:
        largest = max(problem.slots[machine] for machine in problem.minutes)
        misfits = [
            part
            for part in problem.required
            if plant.slots(problem.tools_for({part: 1}).elements()) > largest
        ]
        which = f"; no magazine holds the tools of {some_of(misfits)}" if misfits else ""
        limits.append(Limit("slots", f"larger magazines would make more{which}"))
    if "copies" in gains:
        tools = [problem.tools_at(machine, cuts) for machine, cuts in gains["copies"].cuts.items()]
        scarce = [
            tool for tool, copies in problem.copies.items() if sum(held[tool] for held in tools) > copies
        ]
        limits.append(Limit("copies", f"more copies of {some_of(scarce) or 'some tools'} would make more"))
    if not proven and not limits:
        return [Limit("method", "this method found no more in the time, though a better plan may exist")]
    return limits or [Limit("time", "no machine that can cut the parts has time for another whole product")]


def waiting_limit(problem: Problem, allocation: Allocation, made: Sequence[int]) -> Limit:
    """Explains why the simulated floor made fewer units than the allocation has."""
    cut = problem.parts_to_cut(allocation.counts)
    shares = {one.title: one.minutes_for(cut) / minutes for one, minutes in problem.shared.items() if minutes}
    text = (
        f"the minutes would allow {sum(allocation.counts)} products, but the simulated floor made "
        f"{sum(made)}, because pallets, carts, stations and machines also wait for each other"
    )
    if shares:
        busiest = max(shares, key=shares.__getitem__)
        text += f". Apart from the machines, the most work falls on {busiest}"
    return Limit("waiting", text)


def _with_any_slots(problem: Problem) -> Problem:
    plant = problem.plant
    slots = plant.slots(problem.tools_for(problem.required).elements())
    machines = {
        name: machine.model_copy(update={"magazine_slots": plant.magazine_slots[name] + slots})
        if problem.is_managed(name)
        else machine
        for name, machine in plant.machines.items()
    }
    return replace(problem, plant=replace(plant, machines=machines))


def _with_any_copies(problem: Problem) -> Problem:
    tools = {name: tool.model_copy(update={"copies": None}) for name, tool in problem.plant.tools.items()}
    return replace(problem, plant=replace(problem.plant, tools=tools))
