"""The input of a planning method.

The methods follow the paper, and so speak of parts. Each is one operation here, named by its key.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from fmsctl.planning.capacity import Shared, can_bind
from fmsctl.plant.model import TOLERANCE, Magazine, Plant, tools_of
from fmsctl.plant.orders import Order

TODAY = 1  # The rank of the day's own orders. Overdue ones have 0.


@dataclass(frozen=True)
class Demand:
    product: str
    quantity: int
    priority: int = 1  # The weight of one unit, compared with other demands of the same rank.
    rank: int = 0  # A demand with a lower rank is always served first.
    rush: bool = False


@dataclass(frozen=True)
class ToolClass:
    """Tools that exactly the same parts use, and so are loaded together or not at all."""

    parts: tuple[str, ...]
    tools: frozenset[str]


def tool_classes(plant: Plant, parts: Iterable[str]) -> list[ToolClass]:
    users = defaultdict(list)
    for part in parts:
        for tool in plant.needs[part]:
            users[tool].append(part)
    classes = defaultdict(set)
    for tool, sharing in users.items():
        classes[tuple(sharing)].add(tool)
    return [ToolClass(sharing, frozenset(tools)) for sharing, tools in sorted(classes.items())]


@dataclass(frozen=True, eq=False)
class Problem:
    plant: Plant
    demands: tuple[Demand, ...]
    stock: Mapping[str, int]  # By operation: the pieces that have had it.
    minutes: Mapping[str, float]  # Available cutting time. A machine that is down is left out.
    magazines: Mapping[str, Magazine] | None = None  # What is loaded now, if that is known.
    tool_change_minutes: float = 0  # Taken from a machine's time for each tool that goes in or out.
    lot: int = 1  # Each part is cut in multiples of this: the paper's batch size b.
    allowed: Mapping[str, Collection[str]] | None = None  # A method's own limit on each machine's parts.
    may_load: bool = True  # If not, the magazines stay as they are.
    shared: Mapping[Shared, float] = field(default_factory=dict)  # The available minutes of each.

    def with_quantities(self, counts: Iterable[int]) -> "Problem":
        demands = (replace(demand, quantity=n) for demand, n in zip(self.demands, counts, strict=True))
        return replace(self, demands=tuple(demands))

    @cached_property
    def ranks(self) -> list[int]:
        return sorted({demand.rank for demand in self.demands})

    @cached_property
    def required(self) -> Counter[str]:
        """The parts to cut if every demand is to be met."""
        return self.parts_to_cut(demand.quantity for demand in self.demands)

    @cached_property
    def product_minutes(self) -> Mapping[str, float]:
        """The cutting minutes for one unit of each product that is in demand."""
        operations = self.plant.product_operations
        return {d.product: self.plant.cutting_minutes(operations[d.product]) for d in self.demands}

    @cached_property
    def mean_product_minutes(self) -> float:
        minutes = sum(self.product_minutes[d.product] * d.quantity for d in self.demands)
        return minutes / (sum(demand.quantity for demand in self.demands) or 1)

    @cached_property
    def best_rate(self) -> float:
        """The most worth that a minute of cutting can give."""
        return max((d.priority / self.product_minutes[d.product] for d in self.demands), default=0)

    def parts_to_cut(self, counts: Iterable[int]) -> Counter[str]:
        """The parts to cut for so many units of each demand."""
        products = zip((demand.product for demand in self.demands), counts, strict=True)
        short = self.plant.operations_for(products) - Counter(self.stock)
        return Counter({part: -(-count // self.lot) * self.lot for part, count in short.items()})

    @cached_property
    def limits(self) -> Mapping[Shared, float]:
        """The entries of `shared` that could limit the machines' work."""
        cutting = sum(self.minutes.values())
        return {
            one: n for one, n in self.shared.items() if can_bind(self.plant, one, n, self.required, cutting)
        }

    def waiting_for(self, part: str) -> float:
        """The pieces that have had the operation before this one. A first operation waits for none."""
        before = self.plant.operation_before.get(part)
        return self.stock.get(before, 0) - self.stock.get(part, 0) if before else math.inf

    @cached_property
    def held(self) -> Mapping[str, Counter[str]]:
        """How many of each tool each machine holds now."""
        magazines = self.magazines or {}
        return {m: tools_of(magazines.get(m, ())) for m in self.plant.machines}

    @cached_property
    def copies(self) -> Mapping[str, int]:
        """For each scarce tool, how many copies the working machines can hold.

        A stopped machine keeps its copies.
        """
        stopped = [tools for machine, tools in self.held.items() if machine not in self.minutes]
        return {
            name: max(0, tool.copies - sum(tools[name] for tools in stopped))
            for name, tool in self.plant.tools.items()
            if tool.copies is not None
        }

    @cached_property
    def wear(self) -> Mapping[str, Mapping[str, float]]:
        """For each tool that may need sisters, the share of its life that one of each part takes."""
        shares: dict[str, dict[str, float]] = defaultdict(dict)
        for part in self.required:
            for tool, share in self.plant.wear[part].items():
                shares[tool][part] = share
        return {tool: by for tool, by in shares.items() if lives(by, self.required) > 1}

    def tools_for(self, cuts: Mapping[str, int]) -> Counter[str]:
        """What a magazine must hold for these quantities, sisters included."""
        tools = Counter(dict.fromkeys(sorted({tool for part in cuts for tool in self.plant.needs[part]}), 1))
        for tool in self.wear.keys() & tools.keys():
            tools[tool] = lives(self.wear[tool], cuts)
        return tools

    def tools_at(self, machine: str, cuts: Mapping[str, int]) -> Counter[str]:
        """`tools_for` on one machine. Empty if that machine's tools are not managed."""
        return self.tools_for(cuts) if self.is_managed(machine) else Counter()

    def is_managed(self, machine: str) -> bool:
        return machine in self.plant.magazine_slots

    @cached_property
    def slots(self) -> Mapping[str, int]:
        """Each machine's slots. A machine whose tools are not managed has room for all required tools."""
        managed = self.plant.magazine_slots
        if len(managed) == len(self.plant.machines):
            return managed
        enough = max(1, self.plant.slots(self.tools_for(self.required).elements()))
        return {machine: managed.get(machine, enough) for machine in self.plant.machines}

    def may_cut(self, machine: str, part: str) -> bool:
        by_method = self.allowed is None or part in self.allowed.get(machine, ())
        return by_method and machine in self.plant.allowed_machines[part]

    @cached_property
    def eligible(self) -> Mapping[str, list[str]]:
        """The parts that each working machine could cut at least one of."""
        needs = self.plant.needs
        exhausted = {tool for tool, copies in self.copies.items() if not copies}
        slots = {part: self.plant.slots(needs[part]) for part in self.required}

        def can_be_tooled(machine: str, part: str) -> bool:
            obtainable = self.may_load or needs[part] <= self.held[machine].keys()
            return obtainable and not needs[part] & exhausted and slots[part] <= self.slots[machine]

        return {
            machine: [
                part
                for part in self.required
                if self.may_cut(machine, part)
                and (not self.is_managed(machine) or can_be_tooled(machine, part))
                and self.most(part, machine)
            ]
            for machine in self.minutes
        }

    @cached_property
    def too_long(self) -> list[str]:
        """The parts whose cycle is longer than the time of every machine that may cut them."""
        counts = {
            p: [self.most(p, m) for m, n in self.minutes.items() if n and self.may_cut(m, p)]
            for p in self.required
        }
        return [part for part, most in counts.items() if most and not any(most)]

    def most(self, part: str, machine: str) -> int:
        return min(
            self.required[part],
            int((self.minutes[machine] + TOLERANCE) / self.plant.operations[part].minutes),
        )

    def free_slots(self, machine: str) -> int:
        return self.slots[machine] - self.plant.slots(self.held[machine].elements())


def lives(wear: Mapping[str, float], cuts: Mapping[str, int]) -> int:
    """How many copies of a tool these quantities wear out, if each copy is fresh at the start."""
    return max(1, math.ceil(sum(share * cuts.get(part, 0) for part, share in wear.items()) - TOLERANCE))


def demands_for(plant: Plant, orders: Iterable[Order], day: date) -> tuple[Demand, ...]:
    """Overdue orders rank first, then the day's own, then each day that may be built ahead."""
    days = [plant.calendar.regular_day_after(day, n) for n in range(plant.planning.build_ahead_days + 2)]
    merged: Counter[tuple[int, str, int]] = Counter()
    for order in orders:
        # An order due on a day off belongs to the working day before it.
        rank = sum((order.due or day) >= later for later in days)
        if rank < len(days):
            merged[rank, order.product, order.priority] += order.quantity
    return tuple(Demand(product, n, priority, rank) for (rank, product, priority), n in merged.items())
