"""Orders and breakdowns to play on a simulated floor."""

import random
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import takewhile
from pathlib import Path

from fmsctl.plant.calendar import ONE_DAY
from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.fields import Moment, Row
from fmsctl.plant.files import optional_table, table_in
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, read_orders
from fmsctl.plant.tables.names import Names
from fmsctl.plant.tables.rows import read_table

MOST_YEARS = 10


@dataclass(frozen=True)
class Breakdown:
    machine: str  # Or any other device.
    start: float
    end: float


@dataclass(frozen=True)
class Scenario:
    orders: tuple[Order, ...]
    breakdowns: tuple[Breakdown, ...]
    days: dict[date, tuple[float, float]]  # Those on which the plant works, each with its span.

    @cached_property
    def start(self) -> float:
        return min(self.days.values())[0]

    @cached_property
    def end(self) -> float:
        return max(self.days.values())[1]

    @cached_property
    def spans(self) -> list[tuple[float, float]]:
        return list(self.days.values())

    def day_index(self, minute: float) -> int:
        """Of the first day that has not ended before then."""
        return bisect_left(self.spans, minute, key=lambda span: span[1])

    def at_work(self, minute: float) -> bool:
        return minute <= self.end and self.spans[self.day_index(minute)][0] <= minute

    def days_off(self, plant: Plant) -> list[date]:
        """The plant's working days on which this scenario has it rest."""
        last = max(self.days)
        days = takewhile(lambda day: day < last, plant.calendar.days_from(min(self.days)))
        return [day for day in days if day not in self.days]

    def days_out_of_reach(self, plant: Plant) -> list[date]:
        """Those on which no order may be worked on, unless it is late."""
        ahead = min(plant.planning.build_ahead_days, plant.planning.firm_days)
        due = sorted({order.due for order in self.orders if order.due and order.quantity})
        return [
            day
            for day in self.days
            if bisect_left(due, day) == bisect_right(due, plant.calendar.regular_day_after(day, ahead))
        ]

    def with_its_days(self, plant: Plant) -> Plant:
        if not (off := self.days_off(plant)):
            return plant
        holidays = plant.calendar.holidays.union(off)
        return replace(plant, calendar=plant.calendar.model_copy(update={"holidays": holidays}))


class _BreakdownRow(Row):
    TABLE = "breakdowns"

    machine: str
    start: Moment
    end: Moment


def scenario_of(
    plant: Plant, orders: Iterable[Order], today: date, breakdowns: Iterable[Breakdown] = ()
) -> Scenario:
    """It has the days that orders name, and extra shifts between them. Those with no date are due `today`."""
    dated = tuple(replace(order, due=order.due or today) for order in orders)
    days = sorted({order.due for order in dated if order.due}) or [today]
    days = sorted({*days, *(day for day in plant.calendar.extra_shifts if days[0] < day < days[-1])})
    return Scenario(dated, tuple(breakdowns), {day: plant.calendar.span(day) for day in days})


def with_drawn_breakdowns(
    scenario: Scenario, plant: Plant, seed: int, hours_to_failure: float, hours_to_repair: float
) -> Scenario:
    """In place of its own. Both times are exponential, in working hours.

    Each machine has its own draws, so that variants of a plant meet the same breakdowns.
    """
    calendar, breakdowns = scenario.with_its_days(plant).calendar, []
    for machine in plant.machines:
        draw, end = random.Random(f"{seed} {machine}"), scenario.start
        left = calendar.working_minutes(scenario.start, scenario.end)
        while (up := 60 * draw.expovariate(1 / hours_to_failure)) < left:
            down = min(left - up, 60 * draw.expovariate(1 / hours_to_repair))
            start = calendar.after_working(end, up)
            end, left = calendar.after_working(start, down), left - up - down
            breakdowns.append(Breakdown(machine, start, end))
    return replace(scenario, breakdowns=tuple(breakdowns))


def read_scenario(folder: Path, plant: Plant, devices: Collection[str] = ()) -> Scenario:
    """Beside the machines, these `devices` may break down."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. A scenario is a folder that holds orders.csv.")
    orders = read_orders(file := table_in(folder, "orders"), plant)
    dates = [order.due for order in orders if order.due]
    if not dates or len(dates) < len(orders):
        raise InputError(f'{file}: a scenario needs orders, each with a "due" date.')
    breakdowns = read_breakdowns(folder, plant, devices)
    return scenario_of(plant, _on_working_days(plant, orders), min(dates), breakdowns)


def read_own_scenario(
    folder: Path, plant: Plant, today: date, devices: Collection[str] = (), first: date | None = None
) -> Scenario:
    """A plant folder's own orders, as the daemon would meet them: it works on every working day.

    Orders with no date are due on the `first` day, and those from before it are its backlog.
    """
    calendar, file = plant.calendar, table_in(folder, "orders")
    orders = _on_working_days(plant, read_orders(file, plant))
    dates = [order.due for order in orders if order.due]
    first = calendar.day_after(first - ONE_DAY) if first else _first_day(plant, dates, today)
    last = max([first, *dates])
    if last.year - first.year > MOST_YEARS:
        raise InputError(f"{file}: it would run from {first} to {last}. The limit is {MOST_YEARS} years.")
    days = takewhile(lambda day: day <= last, calendar.days_from(first))
    return Scenario(
        tuple(replace(order, due=order.due or first) for order in orders),
        tuple(read_breakdowns(folder, plant, devices)),
        {day: calendar.span(day) for day in days},
    )


def _first_day(plant: Plant, dates: Collection[date], today: date) -> date:
    """When the first order may be begun. Past days are run only if all of the orders lie there."""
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
