"""One day's plan, and what `fmsctl plan` reports of it: every tool to take out, move and put in."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Literal

from fmsctl.planning.day.allocation import Allocation, worth
from fmsctl.planning.day.pooling import Group, groups_of
from fmsctl.planning.magazines.changes import magazines_for
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import TODAY, Problem
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Magazine, Pocketed, tools_of


@dataclass(frozen=True)
class ProductLine:
    ordered: int
    planned: int


@dataclass(frozen=True)
class DueLine(ProductLine):
    """The sum of the three below."""

    overdue: ProductLine
    due: ProductLine  # On the day itself.
    ahead: ProductLine  # Due later. It only fills spare time.


@dataclass(frozen=True)
class Move:
    tool: str
    from_pocket: int
    to_pocket: int


@dataclass(frozen=True)
class MachineLine:
    parts: dict[str, int]
    tools: list[str]  # The whole magazine afterwards. A tool with sisters appears once for each.
    load: list[str]
    unload: list[str]
    moves: list[Move]
    # The tool that starts in each pocket. Empty if the old tools' pockets are not known.
    pockets: dict[int, str]
    begins: list[str] = field(
        default_factory=list
    )  # After its other parts: a cycle that ends on a later day.

    @property
    def magazine(self) -> Magazine:
        return tuple(map(Pocketed._make, self.pockets.items() or ((0, tool) for tool in self.tools)))


@dataclass(frozen=True)
class Report:
    """Programs rely on these fields, as the JSON of `fmsctl plan`."""

    status: Literal["optimal", "feasible"]  # Optimal only if the products are proven best.
    worth: int
    bound: int
    tool_loads: int
    fewest_tool_loads: int
    products: dict[str, DueLine]
    machines: dict[str, MachineLine]
    groups: list[Group]

    @property
    def planned(self) -> int:
        return sum(product.planned for product in self.products.values())

    @property
    def ordered(self) -> int:
        return sum(product.ordered for product in self.products.values())


def make_plan(problem: Problem, allocation: Allocation, budget: Budget) -> Plan:
    """The budget is for shortening search times. The rest is quick, and always done."""
    planned: Counter[str] = Counter()
    for demand, count in zip(problem.demands, allocation.counts, strict=True):
        planned[demand.product] += count
    allocation = replace(allocation, cuts=_with_long_cycles(problem, allocation))
    needed = {machine: problem.tools_at(machine, cuts) for machine, cuts in allocation.cuts.items()}
    return Plan(
        products=dict(planned),
        quantities={machine: dict(cuts) for machine, cuts in allocation.cuts.items()},
        magazines=magazines_for(problem, allocation.cuts, needed, budget),
        worth=sum(worth(problem, allocation.counts)),
        bound=allocation.bound,
        fewest_tool_loads=allocation.fewest_loads,
    )


def _with_long_cycles(problem: Problem, allocation: Allocation) -> dict[str, dict[str, int]]:
    """A cycle that is longer than the day is begun on the least busy machine that can take its tools."""
    plant, cuts = problem.plant, {machine: dict(own) for machine, own in allocation.cuts.items()}
    free = sorted(cuts, key=lambda machine: plant.cutting_minutes(cuts[machine]))

    def fits(machine: str, own: dict[str, int]) -> bool:
        tools = {m: problem.tools_at(m, theirs) for m, theirs in (cuts | {machine: own}).items()}
        enough = all(sum(held[tool] for held in tools.values()) <= n for tool, n in problem.copies.items())
        return enough and plant.slots(tools[machine].elements()) <= problem.slots[machine]

    for part in problem.too_long:
        wanted = min(problem.required[part], problem.waiting_for(part))
        for machine in [machine for machine in free if problem.may_cut(machine, part)]:
            tries = (own | {part: 0} for own in (cuts[machine], dict(+Counter(cuts[machine]))))
            if wanted > 0 and (own := next((own for own in tries if fits(machine, own)), None)):
                cuts[machine], wanted = own, wanted - 1
                free.remove(machine)
    return cuts


def report_of(problem: Problem, plan: Plan) -> Report:
    plant, ordered = problem.plant, defaultdict[str, list[int]](lambda: [0, 0, 0])
    for demand in problem.demands:
        ordered[demand.product][(demand.rank >= TODAY) + (demand.rank > TODAY)] += demand.quantity
    machines = {name: _machine_line(problem, plan, name) for name in plant.machines}
    cut = {part for machine in machines.values() for part in machine.parts}
    bound = sum(d.priority * d.quantity for d in problem.demands) if plan.bound is None else plan.bound
    return Report(
        "optimal" if plan.worth == bound else "feasible",
        plan.worth,
        bound,
        sum(len(machine.load) for machine in machines.values()),
        plan.fewest_tool_loads,
        {name: _due_line(ordered[name], plan.products[name]) for name in plant.products if name in ordered},
        machines,
        groups_of({m: cut.intersection(plant.cut_by(m, machines[m].tools)) for m in problem.minutes}),
    )


def _due_line(ordered: list[int], planned: int) -> DueLine:
    """What is made fills the oldest orders first."""
    lines = (ProductLine(n, max(0, min(n, planned - sum(ordered[:k])))) for k, n in enumerate(ordered))
    return DueLine(sum(ordered), planned, *lines)


def _machine_line(problem: Problem, plan: Plan, machine: str) -> MachineLine:
    before, after = (problem.magazines or {}).get(machine, ()), plan.magazines.get(machine, ())
    held, tools = tools_of(before), tools_of(after)
    pockets = {pocket: tool for pocket, tool in after if pocket}
    moves = []
    arriving = [placed for placed in after if placed.pocket and placed not in before]
    for pocket, tool in sorted({*before} - {*after}):
        if target := next((placed for placed in arriving if placed.tool == tool), None):
            arriving.remove(target)
            moves.append(Move(tool, pocket, target.pocket))
    parts = {part: int(units) for part, units in sorted(plan.quantities.get(machine, {}).items()) if units}
    load, unload = sorted((tools - held).elements()), sorted((held - tools).elements())
    begins = [part for part in problem.too_long if part in plan.quantities.get(machine, {})]
    return MachineLine(parts, sorted(tools.elements()), load, unload, moves, pockets, begins)
