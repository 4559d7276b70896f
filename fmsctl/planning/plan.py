"""An allocation, written out for the shop floor: every tool to take out, move and put in."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from fmsctl.planning.day.allocation import Allocation, worth
from fmsctl.planning.day.pooling import Group, groups_of
from fmsctl.planning.magazines.placement import calls_for, place
from fmsctl.planning.magazines.pockets import keep_what_fits, make_room, pockets_known
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Magazine, Pocketed, tools_of


@dataclass(frozen=True)
class ProductPlan:
    ordered: int
    planned: int


@dataclass(frozen=True)
class Move:
    tool: str
    from_pocket: int
    to_pocket: int


@dataclass(frozen=True)
class MachinePlan:
    parts: dict[str, int]
    tools: list[str]  # The whole magazine afterwards. A tool with sisters appears once for each.
    load: list[str]
    unload: list[str]
    moves: list[Move]
    pockets: dict[int, str]  # The tool that starts in each. Empty if it is not known where the old ones are.

    @property
    def magazine(self) -> Magazine:
        return tuple(map(Pocketed._make, self.pockets.items() or ((0, tool) for tool in self.tools)))


@dataclass(frozen=True)
class Plan:
    status: Literal["optimal", "feasible"]  # Optimal only if the products are proven best.
    worth: int  # The products, weighted by priority.
    bound: int
    tool_loads: int
    fewest_tool_loads: int  # A bound: no plan with that worth has fewer.
    products: dict[str, ProductPlan]
    machines: dict[str, MachinePlan]
    groups: list[Group]

    @property
    def planned(self) -> int:
        return sum(product.planned for product in self.products.values())

    @property
    def ordered(self) -> int:
        return sum(product.ordered for product in self.products.values())


def make_plan(problem: Problem, allocation: Allocation, budget: Budget) -> Plan:
    """The budget is for shortening search times. The rest is quick, and always done."""
    plant = problem.plant
    ordered: Counter[str] = Counter()
    planned: Counter[str] = Counter()
    for demand, count in zip(problem.demands, allocation.counts, strict=True):
        ordered[demand.product] += demand.quantity
        planned[demand.product] += count
    needed = {machine: problem.tools_for(cuts) for machine, cuts in allocation.cuts.items()}
    machines = machine_plans(problem, allocation.cuts, needed, budget)
    cut = {part for machine in machines.values() for part in machine.parts}
    reached = sum(worth(problem, allocation.counts))
    bound = (
        sum(d.priority * d.quantity for d in problem.demands)
        if allocation.bound is None
        else allocation.bound
    )
    return Plan(
        "optimal" if reached == bound else "feasible",
        reached,
        bound,
        sum(len(machine.load) for machine in machines.values()),
        allocation.fewest_loads,
        {name: ProductPlan(ordered[name], planned[name]) for name in plant.products if name in ordered},
        machines,
        groups_of({m: cut.intersection(plant.tooled_parts(machines[m].tools)) for m in problem.minutes}),
    )


def machine_plans(
    problem: Problem,
    cuts: Mapping[str, Mapping[str, int]],
    needed: Mapping[str, Counter[str]],
    budget: Budget,
) -> dict[str, MachinePlan]:
    """For every machine, how its magazine comes to hold the tools that are `needed`."""
    unclaimed = {
        tool: n - sum(tools[tool] for tools in needed.values()) for tool, n in problem.copies.items()
    }
    machines = {}
    for n, machine in enumerate(problem.plant.machines):
        share = budget.share(1 / (len(problem.plant.machines) - n))
        # A machine that is down keeps its tools, whoever else wants them.
        own = unclaimed if machine in problem.minutes else {}
        machines[machine] = _machine_plan(
            problem, machine, dict(cuts.get(machine, {})), needed.get(machine, Counter()), own, share
        )
    return machines


def _machine_plan(
    problem: Problem,
    machine: str,
    cuts: dict[str, int],
    needed: Counter[str],
    unclaimed: dict[str, int],
    budget: Budget,
) -> MachinePlan:
    """A tool leaves only to make room, or because another machine needs that copy."""
    plant, held = problem.plant, problem.held[machine]
    size = plant.machines[machine].magazine_slots
    before = (problem.magazines or {}).get(machine, ())
    wanted = needed.copy()
    in_use = []
    spare = []
    for placed in before:
        wanted[placed.tool] -= 1
        if wanted[placed.tool] >= 0:
            in_use.append(placed)
        elif unclaimed.get(placed.tool, 1) > 0:
            spare.append(placed)
            if placed.tool in unclaimed:
                unclaimed[placed.tool] -= 1
    new = sorted((needed - held).elements())
    moves = []
    pockets = {}
    if pockets_known(plant, size, before):
        room = make_room(plant, size, in_use, spare, new)
        loose = place(
            plant, size, room, new + [tool for _, tool in room.moved], calls_for(plant, cuts), budget
        )
        pockets = dict(sorted(room.staying + loose))
        for pocket, tool in room.moved:
            loose.remove(target := next(placed for placed in loose if placed.tool == tool))
            moves.append(Move(tool, pocket, target.pocket))
        after = Counter(pockets.values())
    else:
        after = needed + tools_of(keep_what_fits(plant, size - plant.slots(needed.elements()), spare))
    parts = {part: units for part, units in sorted(cuts.items()) if units}
    return MachinePlan(
        parts, sorted(after.elements()), new, sorted((held - after).elements()), moves, pockets
    )
