"""The loading problem (paper §4.2) as one mixed-integer program."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import pulp

from fmsctl.planning.plan import Plan, make_plan
from fmsctl.planning.problem import Problem

# What a part's first, second and third machine are worth. §4.2.2 asks for "preferably two or three".
POOLING_WORTH = (4, 2, 1)


@dataclass(frozen=True)
class ToolClass:
    """Tools that exactly the same parts use, and so are loaded together or not at all."""

    parts: tuple[str, ...]
    tools: frozenset[str]


def tool_classes(problem: Problem) -> list[ToolClass]:
    users = defaultdict(list)
    for part in problem.required:
        for tool in problem.plant.needs[part]:
            users[tool].append(part)
    classes = defaultdict(set)
    for tool, parts in users.items():
        classes[tuple(parts)].add(tool)
    return [ToolClass(parts, frozenset(tools)) for parts, tools in sorted(classes.items())]


class LoadingModel:
    """The constraints, and each objective as an expression to maximise."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lp = pulp.LpProblem("loading", pulp.LpMaximize)
        self._serial = count()
        self._classes = tool_classes(problem)
        parts, machines = problem.required, problem.minutes
        self._made = [self._variable(demand.quantity) for demand in problem.demands]
        self._cut = {(p, m): self._variable(self._most(p, m)) for p in parts for m in machines}
        self._tooled = {key: self._variable(1) for key in self._cut}
        self._holds = {(c, m): self._variable(1, whole=False) for c in self._classes for m in machines}
        self._busiest = self._variable(1, whole=False)
        self._complete_products()
        self._scarce_tools()
        self.tool_loads = pulp.lpSum(self._limit_machine(machine) for machine in machines)
        self.pooling = pulp.lpSum(self._pool(part) for part in parts)
        self.balance = -100 * self._busiest  # In percent of a machine's time.

    def products_by_rank(self) -> Iterator[pulp.LpAffineExpression]:
        demands = list(zip(self.problem.demands, self._made, strict=True))
        for rank in sorted({demand.rank for demand, _ in demands}):
            yield pulp.lpSum(demand.priority * made for demand, made in demands if demand.rank == rank)

    def start_from(self, plan: Plan) -> None:
        """Give every variable the value that it has in a plan."""
        problem, plant = self.problem, self.problem.plant
        for variable in self.lp.variables():
            variable.varValue = 0
        self._busiest.varValue = 1
        left = {product: line.planned for product, line in plan.products.items()}
        demands = zip(problem.demands, self._made, strict=True)
        for demand, made in sorted(demands, key=lambda pair: (pair[0].rank, -pair[0].priority)):
            made.varValue = min(demand.quantity, left[demand.product])
            left[demand.product] -= made.varValue
        for (part, machine), cut in self._cut.items():
            cut.varValue = plan.machines[machine].parts.get(part, 0)
            self._tooled[part, machine].varValue = plant.needs[part] <= set(plan.machines[machine].tools)
        for (tools, machine), holds in self._holds.items():
            holds.varValue = max(self._tooled[part, machine].varValue for part in tools.parts)

    def plan(self, *, proven: bool) -> Plan:
        parts, machines = self.problem.required, self.problem.minutes
        quantities = {m: {p: self._cut[p, m].varValue for p in parts} for m in machines}
        tooled = {m: [p for p in parts if self._tooled[p, m].varValue] for m in machines}
        counts = [made.varValue for made in self._made]
        return make_plan(self.problem, counts, quantities, tooled, proven=proven)

    def _variable(self, most: float, *, whole: bool = True) -> pulp.LpVariable:
        category = pulp.LpInteger if whole else pulp.LpContinuous
        return self.lp.add_variable(f"v{next(self._serial):07}", 0, most, category)

    def _most(self, part: str, machine: str) -> int:
        fit = self.problem.minutes[machine] / self.problem.plant.parts[part].minutes
        return min(self.problem.required[part], int(fit + 1e-9))

    def _complete_products(self) -> None:
        problem = self.problem
        uses = defaultdict(list)
        for demand, made in zip(problem.demands, self._made, strict=True):
            for part, each in problem.plant.products[demand.product].items():
                uses[part].append(each * made)
        for part, used in uses.items():
            cut = pulp.lpSum(self._cut.get((part, machine), 0) for machine in problem.minutes)
            self.lp += pulp.lpSum(used) <= cut + problem.stock.get(part, 0)
        for key, cut in self._cut.items():
            self.lp += cut <= cut.upBound * self._tooled[key]
        for (tools, machine), holds in self._holds.items():
            for part in tools.parts:
                self.lp += self._tooled[part, machine] <= holds

    def _scarce_tools(self) -> None:
        copies = self.problem.copies
        for tools in self._classes:
            if scarce := [copies[tool] for tool in tools.tools if tool in copies]:
                self.lp += pulp.lpSum(self._holds[tools, m] for m in self.problem.minutes) <= min(scarce)

    def _limit_machine(self, machine: str) -> pulp.LpAffineExpression:
        """Keep a machine within its slots and its minutes. Returns its tool loads."""
        problem, plant = self.problem, self.problem.plant
        room, held = plant.machines[machine].magazine_slots, problem.held(machine)
        holds = [(tools.tools, self._holds[tools, machine]) for tools in self._classes]
        self.lp += pulp.lpSum(plant.slots(tools) * holding for tools, holding in holds) <= room
        loads = pulp.lpSum(len(tools - held) * holding for tools, holding in holds)
        cutting = pulp.lpSum(plant.parts[p].minutes * self._cut[p, machine] for p in problem.required)
        # There are at most as many unloads as the new tools take slots beyond the free ones.
        new_slots = pulp.lpSum(plant.slots(tools - held) * holding for tools, holding in holds)
        overflow = new_slots - (room - plant.slots(held))
        for changes in (loads, loads + overflow) if problem.tool_change_minutes else (0,):
            self.lp += (
                cutting + problem.tool_change_minutes * changes <= problem.minutes[machine] * self._busiest
            )
        return loads

    def _pool(self, part: str) -> pulp.LpAffineExpression:
        """What a part's machines are worth, in proportion to its hours of work."""
        problem = self.problem
        levels = [self._variable(1, whole=False) for _ in POOLING_WORTH]
        self.lp += pulp.lpSum(levels) <= pulp.lpSum(self._tooled[part, m] for m in problem.minutes)
        hours = max(1, round(problem.required[part] * problem.plant.parts[part].minutes / 60))
        return hours * pulp.lpDot(POOLING_WORTH, levels)
