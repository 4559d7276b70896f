"""A plan as tables."""

from collections import Counter
from collections.abc import Iterator

from fmsctl.cli.tables import show, table
from fmsctl.planning.limits import Limit
from fmsctl.planning.outages import Outage
from fmsctl.planning.plan import MachinePlan, Plan
from fmsctl.planning.problem import Problem
from fmsctl.plant.model import Magazine, Pocketed


def print_plan(problem: Problem, plan: Plan, limits: list[Limit], outages: list[Outage]) -> None:
    products = [
        (name, p.ordered, p.planned, p.ordered - p.planned or "") for name, p in plan.products.items()
    ]
    groups = [
        (" ".join(group.machines), " ".join(group.parts), " ".join(group.partly_pooled_with))
        for group in plan.groups
    ]
    changes = [
        (name, *change)
        for name, machine in plan.machines.items()
        for change in _changes((problem.magazines or {}).get(name, ()), machine)
    ]
    losses = [
        (
            o.machine,
            o.lost_as_tooled,
            o.lost_after_retooling,
            o.tool_loads,
            "" if o.proven else "or fewer lost",
        )
        for o in outages
    ]
    show(
        _headline(problem, plan),
        *(f"Limited by {limit.limit}: {limit.text}." for limit in limits),
        table(["Product", "Ordered>", "Planned>", "Short>"], products),
        table(["Machine", "Minutes>", "Slots>", "Cuts", "Sisters"], _machines(problem, plan)),
        table(["Pooled machines", "Tooled for", "Partly pooled with"], groups),
        table(["Machine", "Change", "Tool@pocket"], changes),
        table(["If this stops", "Lost as tooled>", "Lost after re-tooling>", "Tool loads>", ""], losses),
    )


def _headline(problem: Problem, plan: Plan) -> str:
    verdict = "proven best"
    if plan.status != "optimal":
        weighted = f"worth {plan.worth} by priority; " * (plan.worth != plan.planned)
        verdict = f"{weighted}no plan can beat {plan.bound}"
    loads = f"{plan.tool_loads} tool load" + "s" * (plan.tool_loads != 1)
    if problem.magazines is not None and plan.tool_loads:
        proven = plan.tool_loads == plan.fewest_tool_loads
        loads += (
            " (proven fewest)"
            if proven
            else f" (at least {plan.fewest_tool_loads})" * bool(plan.fewest_tool_loads)
        )
    if moves := sum(len(machine.moves) for machine in plan.machines.values()):
        loads += f", {moves} moved"
    return f"{problem.plant.name}: {plan.planned} of {plan.ordered} products ({verdict}), {loads}"


def _machines(problem: Problem, plan: Plan) -> Iterator[tuple[str, ...]]:
    plant = problem.plant
    for name, machine in plan.machines.items():
        minutes = plant.cutting_minutes(machine.parts)
        yield (
            name,
            f"{minutes:g}/{problem.minutes[name]:g}" if name in problem.minutes else "down",
            f"{plant.slots(machine.tools)}/{plant.machines[name].magazine_slots}",
            ", ".join(f"{part}:{count}" for part, count in machine.parts.items()),
            ", ".join(f"{tool}:{count}" for tool, count in Counter(machine.tools).items() if count > 1),
        )


def _changes(before: Magazine, machine: MachinePlan) -> Iterator[tuple[str, str]]:
    """In the order in which they can be done."""
    after = set(map(Pocketed._make, machine.pockets.items()))
    gone = set(before) - after - {(move.from_pocket, move.tool) for move in machine.moves}
    new = after - set(before) - {(move.to_pocket, move.tool) for move in machine.moves}
    steps = {
        "take out": [f"{tool}@{pocket}" for pocket, tool in sorted(gone)] if after else machine.unload,
        "move": [f"{move.tool}@{move.from_pocket}>{move.to_pocket}" for move in machine.moves],
        "put in": [f"{tool}@{pocket}" for pocket, tool in sorted(new)] if after else machine.load,
    }
    return ((f"{verb} {len(tools)}", " ".join(tools)) for verb, tools in steps.items() if tools)
