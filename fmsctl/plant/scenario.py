"""Orders and breakdowns to play on a simulated floor."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.files import Moment, Row, read_table
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, read_orders


@dataclass(frozen=True)
class Breakdown:
    machine: str
    start: float
    end: float


@dataclass(frozen=True)
class Scenario:
    orders: tuple[Order, ...]
    breakdowns: tuple[Breakdown, ...]
    days: dict[date, tuple[float, float]]  # Each day on which something is due, with its start and end.

    @cached_property
    def start(self) -> float:
        return min(self.days.values())[0]

    @cached_property
    def end(self) -> float:
        return max(self.days.values())[1]


class _BreakdownRow(Row):
    machine: str
    start: Moment
    end: Moment


def scenario_of(
    plant: Plant, orders: Iterable[Order], today: date, breakdowns: Iterable[Breakdown] = ()
) -> Scenario:
    """Orders with no date are due `today`."""
    dated = tuple(replace(order, due=order.due or today) for order in orders)
    days = sorted({order.due for order in dated if order.due}) or [today]
    return Scenario(dated, tuple(breakdowns), {day: plant.calendar.span(day) for day in days})


def read_scenario(folder: Path, plant: Plant) -> Scenario:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. A scenario is a folder that holds orders.csv.")
    orders = read_orders(folder / "orders.csv", plant)
    dates = [order.due for order in orders if order.due]
    if not dates or len(dates) < len(orders):
        raise InputError(f'{folder / "orders.csv"}: a scenario needs orders, each with a "due" date.')
    for day in dates:
        if plant.calendar.day_at(plant.calendar.span(day)[0]) != day:
            raise InputError(f"{folder / 'orders.csv'}: {day} is not one of the plant's working_days.")
    path = folder / "breakdowns.csv"
    return scenario_of(plant, orders, min(dates), _read_breakdowns(path, plant) if path.exists() else ())


def _read_breakdowns(path: Path, plant: Plant) -> list[Breakdown]:
    breakdowns: list[Breakdown] = []
    for where, row in read_table(path, _BreakdownRow):
        if row.machine not in plant.machines:
            raise InputError(f"{where}: {unknown('machine', row.machine, plant.machines)}")
        start, end = plant.calendar.minute(row.start), plant.calendar.minute(row.end)
        if end < start:
            raise InputError(f"{where}: the breakdown ends before it starts.")
        if any(b.machine == row.machine and b.start < end and start < b.end for b in breakdowns):
            raise InputError(f"{where}: {row.machine} is already down at that time. Merge the two rows.")
        breakdowns.append(Breakdown(row.machine, start, end))
    return breakdowns
