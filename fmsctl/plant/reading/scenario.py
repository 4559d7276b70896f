"""Reads a scenario folder, or a plant's own orders as a scenario."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date
from itertools import takewhile
from pathlib import Path

from fmsctl.plant.calendar import ONE_DAY
from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.fields import Moment, Row
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.files import optional_table, table_in
from fmsctl.plant.reading.holdings import read_stock
from fmsctl.plant.reading.names import Names
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.reading.rows import read_table
from fmsctl.plant.scenario import Breakdown, Scenario, scenario_of

MOST_YEARS = 10


class _BreakdownRow(Row):
    TABLE = "breakdowns"

    machine: str
    start: Moment
    end: Moment


def read_scenario(folder: Path, plant: Plant, devices: Collection[str] = ()) -> Scenario:
    """The machines may break down, and so may these `devices`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. A scenario is a folder that holds orders.csv.")
    orders = read_orders(file := table_in(folder, "orders"), plant)
    dates = [order.due for order in orders if order.due]
    if not dates or len(dates) < len(orders):
        raise InputError(f'{file}: a scenario needs orders, each with a "due" date.')
    breakdowns = read_breakdowns(folder, plant, devices)
    return scenario_of(plant, _on_working_days(plant, orders), min(dates), breakdowns)


@dataclass(frozen=True)
class OwnFiles:
    """What a plant folder says of its own orders, stock and breakdowns."""

    file: Path
    orders: tuple[Order, ...]
    stock: dict[str, int]
    breakdowns: tuple[Breakdown, ...]

    def scenario(
        self, plant: Plant, today: date, first: date | None = None, more: Iterable[Order] = ()
    ) -> Scenario:
        """The orders as the daemon would run them: the plant works on every working day.

        Orders with no date are due on the `first` day, and those from before it are its backlog.
        """
        calendar, orders = plant.calendar, _on_working_days(plant, [*self.orders, *more])
        dates = [order.due for order in orders if order.due]
        wanted = [order.due for order in orders if order.due and order.quantity]
        first = calendar.day_after(first - ONE_DAY) if first else _first_day(plant, wanted or dates, today)
        last = max([first, *dates])
        if last.year - first.year > MOST_YEARS:
            raise InputError(
                f"{self.file}: it would run from {first} to {last}. The limit is {MOST_YEARS} years."
            )
        days = takewhile(lambda day: day <= last, calendar.days_from(first))
        return Scenario(
            tuple(replace(order, due=order.due or first) for order in orders),
            self.breakdowns,
            {day: calendar.span(day) for day in days},
            self.stock,
        )


def read_own_files(folder: Path, plant: Plant, devices: Collection[str] = ()) -> OwnFiles:
    orders = read_orders(file := table_in(folder, "orders"), plant)
    stock = read_stock(optional_table(folder, "stock"), plant)
    return OwnFiles(file, orders, stock, tuple(read_breakdowns(folder, plant, devices)))


def _first_day(plant: Plant, dates: Collection[date], today: date) -> date:
    """The day on which the first order may be begun. Past days are run only if all orders are in the past."""
    if not dates:
        return today
    soonest = plant.calendar.regular_day_before(min(dates), plant.planning.build_ahead_days)
    return max(soonest, today) if today <= max(dates) else soonest


def _on_working_days(plant: Plant, orders: Iterable[Order]) -> list[Order]:
    return [replace(order, due=order.due and plant.calendar.day_by(order.due)) for order in orders]


def read_breakdowns(folder: Path, plant: Plant, devices: Collection[str]) -> list[Breakdown]:
    if not (path := optional_table(folder, "breakdowns")):
        return []
    problems, minute = Problems(), plant.calendar.minute
    table = read_table(
        path, _BreakdownRow, plant.habits, problems, {"machine": Names(sorted({*plant.machines, *devices}))}
    )
    rows = [(where, Breakdown(row.machine, minute(row.start), minute(row.end))) for where, row in table.rows]
    back: dict[str, float] = {}
    for where, one in sorted(rows, key=lambda row: (row[1].start, row[1].end)):
        if one.end < one.start:
            problems.append(f"{where}: the breakdown ends before it starts.")
        elif one.start < back.get(one.machine, one.start):
            problems.append(f"{where}: {one.machine} is already down at that time. Merge the two rows.")
        back[one.machine] = max(one.end, back.get(one.machine, one.end))
    problems.raise_any()
    return [breakdown for _, breakdown in rows]
