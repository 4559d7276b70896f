"""The order book as demands on the coming days or shifts, and how far ahead each may be built (§4.5, §6)."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import takewhile

from fmsctl.planning.problem import TODAY, Demand
from fmsctl.planning.rolling.targets import targets_of
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order

Deadline = tuple[date, int]  # A day, and its shift from 0. When planning by day, the shift is always 0.


@dataclass(frozen=True)
class WorkPeriod:
    day: date
    start: float
    end: float
    reach: int  # The highest rank that may be built in it.


@dataclass(frozen=True)
class Requirements:
    periods: tuple[WorkPeriod, ...] = ()  # The current one, and the rest of those whose orders are firm.
    demands: tuple[Demand, ...] = ()
    # By operation, rank by rank: what may be built.
    targets: list[dict[str, int]] = field(default_factory=list)
    due: dict[str, int] = field(default_factory=dict)  # By operation: for the current period and before.
    overdue: dict[str, int] = field(default_factory=dict)  # The part of `due` that is for earlier periods.

    @property
    def all(self) -> dict[str, int]:
        """By operation: everything that may be built now."""
        return self.targets[-1] if self.targets else {}


def requirements_of(plant: Plant, orders: Iterable[Order], day: date, shift: int) -> Requirements:
    calendar = plant.calendar
    planning = plant.planning
    by_shift = plant.planning.period == "shift"
    ahead = planning.days_ahead
    last = calendar.regular_day_after(day, max(1, ahead, planning.firm_days - 1))
    days = list(takewhile(lambda other: other <= last, calendar.days_from(day)))
    if by_shift:
        keys = [(d, n) for d in days for n in range(max(1, calendar.shifts_on(d))) if (d, n) >= (day, shift)]
        periods = [
            WorkPeriod(d, calendar.shift_start(d, n), calendar.shift_start(d, n + 1), TODAY + t + ahead)
            for t, (d, n) in enumerate(keys)
        ]
    else:
        keys = [(d, 0) for d in days]
        periods = [
            WorkPeriod(
                d, *calendar.span(d), TODAY + bisect_right(days, calendar.regular_day_after(d, ahead)) - 1
            )
            for d in days
        ]
    beyond = calendar.day_after(last)
    pieces = [
        (deadline, order, units)
        for order in orders
        if order.due and (order.rush or order.due < beyond)
        for deadline, units in _deadlines(plant, order)
    ]
    overdue = sorted({deadline for deadline, _, _ in pieces if deadline < keys[0]})
    # An order that is due on a day off belongs to the period before it.
    ranked: Counter[tuple[int, str, int, bool]] = Counter()
    for deadline, order, units in pieces:
        rank = TODAY - len(overdue) + bisect_right(overdue + keys, deadline) - 1
        ranked[rank, order.product, order.priority, order.rush] += units
    demands = tuple(
        Demand(name, n, priority, rank, rush) for (rank, name, priority, rush), n in (+ranked).items()
    )
    return Requirements(
        tuple(periods),
        demands,
        targets_of(plant, ((d.rank, d.product, d.quantity) for d in demands if d.rank <= periods[0].reach)),
        dict(plant.operations_for((d.product, d.quantity) for d in demands if d.rank <= TODAY)),
        dict(plant.operations_for((d.product, d.quantity) for d in demands if d.rank < TODAY)),
    )


def _deadlines(plant: Plant, order: Order) -> Iterator[tuple[Deadline, int]]:
    """By shift, an order that names none is spread evenly over its day."""
    assert order.due is not None
    shifts = plant.calendar.shifts_on(order.due) if plant.planning.period == "shift" else 1
    if order.rush:
        yield (date.min, 0), order.quantity
    elif order.shift or shifts <= 1:
        yield (order.due, max(0, min(order.shift or 1, shifts) - 1)), order.quantity
    else:
        for n in range(shifts):
            yield (order.due, n), (order.quantity + shifts - 1 - n) // shifts
