"""A solved loading as a plan: the targets for dispatch, the magazines, and the shortfall."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from fmsctl.planning.capacity import minutes_on_offer, shared_on_offer
from fmsctl.planning.magazines.changes import magazines_for
from fmsctl.planning.plan import Plan, Shortfall
from fmsctl.planning.problem import TODAY, Demand, Problem
from fmsctl.planning.rolling.flow import Tooling
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.rolling.nights import NightPlan
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Magazine, Plant

SLIVER = 0.01  # A smaller share of a part or a product is a rounding error.
# Free slots get sisters for so many nights' wear. Pallets are not shared out evenly, tools are not all fresh,
# and with a sister loaded a tool is used to the end of its life.
SPARE_LIFE = 4

Shares = Mapping[str, Mapping[str, float]]  # By machine, for each part that it is tooled for.


def plan_of(
    horizon: Horizon,
    ready: Iterable[tuple[Demand, float]],
    shares: Shares,
    budget: Budget,
    lasting: Shares | None = None,
) -> Plan:
    """`ready` is how much of each demand is complete by the end of the period.

    Free slots get the sisters that it takes to cut `lasting`, or else the shares, with no replacement.
    """
    problem, plant = horizon.problem, horizon.problem.plant
    counts = [(demand, math.floor(units + SLIVER)) for demand, units in ready]
    products: Counter[str] = Counter()
    for demand, count in counts:
        products[demand.product] += count * (demand.rank <= TODAY)
    targets = targets_of(plant, ((d.rank, d.product, count) for d, count in counts))
    quantities = {
        machine: {part: round(units, 2) for part, units in shares.get(machine, {}).items() if units > SLIVER}
        for machine in plant.machines
    }
    magazines = _magazines(problem, shares, lasting or shares, budget)
    return Plan(dict(+products), targets, quantities, magazines, _shortfall(horizon.due, products))


def plan_with_nights(horizon: Horizon, nights: NightPlan, tooling: Tooling, budget: Budget) -> Plan:
    """First what is due, then the rest of the day's work, and then the night's."""
    plant, stock = horizon.problem.plant, horizon.problem.stock
    shares = {m: {part: nights.shares[m].get(part, 0) for part in sorted(tooling[m])} for m in tooling}
    lasting = {
        m: {p: max(n, SPARE_LIFE * nights.longest_night[m].get(p, 0)) for p, n in shares[m].items()}
        for m in shares
    }
    plan = plan_of(horizon, [(d, n * (d.rank <= TODAY)) for d, n in nights.ready], shares, budget, lasting)
    targets, cut = list(plan.targets), Counter[str]()
    for step in nights.steps:
        cut.update(step)
        reached = Counter(targets[-1] if targets else {})
        for part, units in cut.items():
            face = plant.operations[part].per_face
            reached[part] = max(reached[part], stock.get(part, 0) + face * math.floor(units / face + 0.5))
        targets.append(dict(+reached))
    own = len(plan.targets) + nights.own_steps
    return replace(plan, targets=targets[:own], later=targets[own:] or targets[-1:])


def targets_of(plant: Plant, products: Iterable[tuple[int, str, int]]) -> list[dict[str, int]]:
    """From ranks, products and counts: the parts for each rank together with all before it."""
    total: Counter[str] = Counter()
    by_rank = {}
    for rank, product, count in sorted(products):
        if count:
            total.update(plant.operations_for([(product, count)]))
            by_rank[rank] = dict(total)
    return list(by_rank.values())


def _shortfall(due: Problem, products: Counter[str]) -> Shortfall | None:
    plant, ordered = due.plant, Counter[str]()
    for demand in due.demands:
        ordered[demand.product] += demand.quantity
    if not (backlog := ordered - products):
        return None
    parts = plant.operations_for(backlog.items()) & due.required
    minutes = plant.cutting_minutes(parts)
    length = plant.calendar.shift_minutes
    shifts = [minutes / (minutes_on_offer(plant, length) * max(1, len(due.minutes)))]
    shifts += [one.minutes_for(parts) / n for one, n in shared_on_offer(plant, length, length).items()]
    return Shortfall(math.ceil(minutes), math.ceil(max(shifts)), dict(sorted(parts.items())), dict(backlog))


def _magazines(problem: Problem, shares: Shares, lasting: Shares, budget: Budget) -> dict[str, Magazine]:
    cuts = {
        m: {part: math.ceil(n - SLIVER) for part, n in shares.get(m, {}).items()}
        for m in problem.minutes
        if problem.is_managed(m)
    }
    needed = {machine: _kit(problem.plant, parts) for machine, parts in cuts.items()}
    for machine in needed:
        _add_sisters(
            problem, machine, {p: math.ceil(lasting[machine][p] - SLIVER) for p in cuts[machine]}, needed
        )
    if problem.magazines and all(tools <= problem.held[machine] for machine, tools in needed.items()):
        return dict(problem.magazines)
    return magazines_for(problem, cuts, needed, budget)


def _kit(plant: Plant, parts: Iterable[str]) -> Counter[str]:
    kit: dict[str, int] = {}
    for part in parts:
        for tool, count in plant.kits[part].items():
            if count > kit.get(tool, 0):
                kit[tool] = count
    return Counter(kit)


def _add_sisters(
    problem: Problem, machine: str, cuts: Mapping[str, int], needed: Mapping[str, Counter[str]]
) -> None:
    """In the slots that are free, for the tools that would otherwise be replaced most often."""
    if not problem.wear:
        return
    plant, tools = problem.plant, needed[machine]
    wanted = problem.tools_for(cuts)
    room = problem.slots[machine] - plant.slots(tools.elements())
    while short := [
        tool
        for tool in wanted - tools
        if plant.slots([tool]) <= room
        and sum(others[tool] for others in needed.values()) < problem.copies.get(tool, math.inf)
    ]:
        tool = max(
            short, key=lambda tool: (tools[tool] < problem.held[machine][tool], wanted[tool] / tools[tool])
        )
        tools[tool] += 1
        room -= plant.slots([tool])
