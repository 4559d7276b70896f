"""The question put to a planning method."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from fmsctl.plant.model import TOLERANCE, Magazine, Plant, tools_of
from fmsctl.plant.orders import Order

TODAY = 1  # The rank of the day's own orders. Overdue ones have 0.


@dataclass(frozen=True)
class Demand:
    product: str
    quantity: int
    priority: int = 1  # What one unit counts for, against others of its rank.
    rank: int = 0  # Nothing of a higher rank is made at the cost of a lower.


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
    stock: Mapping[str, int]
    minutes: Mapping[str, float]  # Cutting time on offer. A machine that is down is left out.
    magazines: Mapping[str, Magazine] | None = None  # What is loaded now, if that is known.
    tool_change_minutes: float = 0  # Taken from a machine's time for each tool that goes in or out.
    lot: int = 1  # Each part is cut in multiples of this: the paper's batch size b.
    allowed: Mapping[str, Collection[str]] | None = None  # The parts that each machine may cut.
    may_load: bool = True  # If not, the magazines stay as they are.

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

    def parts_to_cut(self, counts: Iterable[int]) -> Counter[str]:
        """The parts to cut for so many units of each demand."""
        products = zip((demand.product for demand in self.demands), counts, strict=True)
        short = self.plant.parts_for(products) - Counter(self.stock)
        return Counter({part: -(-count // self.lot) * self.lot for part, count in short.items()})

    @cached_property
    def held(self) -> Mapping[str, Counter[str]]:
        """How many of each tool each machine holds now."""
        magazines = self.magazines or {}
        return {m: tools_of(magazines.get(m, ())) for m in self.plant.machines}

    @cached_property
    def copies(self) -> Mapping[str, int]:
        """For each scarce tool, how many the working machines can hold. A stopped one keeps its own."""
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

    @cached_property
    def eligible(self) -> Mapping[str, list[str]]:
        """The parts that each working machine could cut at least one of."""
        plant = self.plant
        exhausted = {tool for tool, copies in self.copies.items() if not copies}
        slots = {p: plant.slots(plant.needs[p]) for p in self.required if not plant.needs[p] & exhausted}
        return {
            machine: [
                part
                for part, taken in slots.items()
                if (self.allowed is None or part in self.allowed.get(machine, ()))
                and (self.may_load or plant.needs[part] <= self.held[machine].keys())
                and taken <= plant.machines[machine].magazine_slots
                and self.most(part, machine)
            ]
            for machine in self.minutes
        }

    def most(self, part: str, machine: str) -> int:
        return min(
            self.required[part], int((self.minutes[machine] + TOLERANCE) / self.plant.parts[part].minutes)
        )

    def free_slots(self, machine: str) -> int:
        return self.plant.machines[machine].magazine_slots - self.plant.slots(self.held[machine].elements())


def lives(wear: Mapping[str, float], cuts: Mapping[str, int]) -> int:
    """How many of a tool these quantities use up. Each is taken to be fresh at the start."""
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


def whole_day(plant: Plant, down: Collection[str] = ()) -> dict[str, float]:
    """Each working machine's cutting minutes in one production day (the paper's AW, Table II)."""
    minutes = round(plant.calendar.day_minutes * plant.planning.efficiency)
    return {machine: minutes for machine in plant.machines if machine not in down}
