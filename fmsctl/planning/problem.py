"""The question put to a planning method."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order


@dataclass(frozen=True)
class Demand:
    product: str
    quantity: int
    priority: int = 1  # What one unit counts for, against others of its rank.
    rank: int = 0  # Nothing of a higher rank is made at the cost of a lower.


@dataclass(frozen=True, eq=False)
class Problem:
    plant: Plant
    demands: tuple[Demand, ...]
    stock: Mapping[str, int]
    minutes: Mapping[str, float]  # Cutting time on offer. A machine that is down is left out.
    magazines: Mapping[str, frozenset[str]] | None = None  # What is loaded now, if that is known.
    tool_change_minutes: float = 0  # Taken from a machine's time for each tool that goes in or out.

    @cached_property
    def required(self) -> Counter[str]:
        """The parts to cut if every demand is to be met."""
        return self.parts_to_cut(demand.quantity for demand in self.demands)

    def parts_to_cut(self, counts: Iterable[int]) -> Counter[str]:
        """The parts to cut for so many units of each demand."""
        products = zip((demand.product for demand in self.demands), counts, strict=True)
        return self.plant.parts_for(products) - Counter(self.stock)

    def held(self, machine: str) -> frozenset[str]:
        return (self.magazines or {}).get(machine, frozenset())

    @cached_property
    def copies(self) -> Mapping[str, int]:
        """For each scarce tool, how many working machines can hold it. A stopped one keeps its own."""
        stopped = [self.held(machine) for machine in self.plant.machines if machine not in self.minutes]
        return {
            name: max(0, tool.copies - sum(name in tools for tools in stopped))
            for name, tool in self.plant.tools.items()
            if tool.copies is not None
        }


def demands_for(plant: Plant, orders: Iterable[Order], day: date) -> tuple[Demand, ...]:
    """Overdue orders rank first, then the day's own, then each day that may be built ahead."""
    days = [day]
    for _ in range(plant.planning.build_ahead_days + 1):
        days.append(plant.calendar.day_after(days[-1]))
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
