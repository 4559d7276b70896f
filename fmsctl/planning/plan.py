"""A planning method's answer."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from fmsctl.planning.problem import Problem


@dataclass(frozen=True)
class ProductPlan:
    ordered: int
    planned: int


@dataclass(frozen=True)
class MachinePlan:
    parts: dict[str, int]
    tools: list[str]  # The whole magazine afterwards.
    load: list[str]
    unload: list[str]


@dataclass(frozen=True)
class Plan:
    status: Literal["optimal", "feasible"]  # Optimal only if the number of products is proven best.
    products: dict[str, ProductPlan]
    machines: dict[str, MachinePlan]

    @property
    def planned(self) -> int:
        return sum(product.planned for product in self.products.values())

    @property
    def ordered(self) -> int:
        return sum(product.ordered for product in self.products.values())

    @property
    def tool_loads(self) -> int:
        return sum(len(machine.load) for machine in self.machines.values())


def make_plan(
    problem: Problem,
    counts: Sequence[int],
    quantities: Mapping[str, Mapping[str, int]],
    tooled: Mapping[str, Collection[str]],
    *,
    proven: bool = False,
) -> Plan:
    """Write out a plan from the units of each demand, and each machine's quantities and tooled parts."""
    plant = problem.plant
    ordered: Counter[str] = Counter()
    planned: Counter[str] = Counter()
    for demand, count in zip(problem.demands, counts, strict=True):
        ordered[demand.product] += demand.quantity
        planned[demand.product] += count
    needed = {m: set().union(*(plant.needs[part] for part in tooled.get(m, ()))) for m in problem.minutes}
    spare = {tool: n - sum(tool in tools for tools in needed.values()) for tool, n in problem.copies.items()}
    uncut = problem.parts_to_cut(counts)
    machines = {}
    for machine in plant.machines:
        held = problem.held(machine)
        tools = _keep_what_fits(problem, machine, needed[machine], spare) if machine in needed else held
        # Parts that complete no product are dropped.
        parts = Counter(quantities.get(machine, {})) & uncut
        uncut -= parts
        machines[machine] = MachinePlan(
            dict(sorted(parts.items())), sorted(tools), sorted(tools - held), sorted(held - tools)
        )
    products = {name: ProductPlan(ordered[name], planned[name]) for name in plant.products if name in ordered}
    return Plan("optimal" if proven else "feasible", products, machines)


def _keep_what_fits(
    problem: Problem, machine: str, needed: set[str], spare: dict[str, int]
) -> frozenset[str]:
    """A tool leaves only to make room, or because another machine needs that copy."""
    plant = problem.plant
    tools = set(needed)
    room = plant.machines[machine].magazine_slots - plant.slots(tools)
    for tool in sorted(problem.held(machine) - needed, key=lambda tool: (plant.slots([tool]), tool)):
        if plant.slots([tool]) <= room and spare.get(tool, 1) > 0:
            tools.add(tool)
            room -= plant.slots([tool])
            if tool in spare:
                spare[tool] -= 1
    return frozenset(tools)
