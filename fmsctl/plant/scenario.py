"""Orders and breakdowns to play on a simulated floor."""

import random
from bisect import bisect_left
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import takewhile
from pathlib import Path

from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.files import Moment, Row
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, read_orders
from fmsctl.plant.tables.rows import Names, read_table, table_in


@dataclass(frozen=True)
class Breakdown:
    machine: str  # Or any other device.
    start: float
    end: float


@dataclass(frozen=True)
class Scenario:
    orders: tuple[Order, ...]
    breakdowns: tuple[Breakdown, ...]
    days: dict[date, tuple[float, float]]  # Those that orders name, and any extra shifts between them.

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
        """The plant's working days that no order names."""
        days = takewhile(max(self.days).__gt__, plant.calendar.days_from(min(self.days)))
        return [day for day in days if day not in self.days]

    def with_no_days_off(self, plant: Plant) -> "Scenario":
        days = sorted([*self.days, *self.days_off(plant)])
        return replace(self, days={day: plant.calendar.span(day) for day in days})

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
    """Orders with no date are due `today`."""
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
    path = table_in(folder, "breakdowns")
    breakdowns = _read_breakdowns(path, plant, devices) if path.exists() else ()
    return scenario_of(plant, on_working_days(plant, orders), min(dates), breakdowns)


def on_working_days(plant: Plant, orders: Iterable[Order]) -> list[Order]:
    """As for the daemon, an order that is due on a day off belongs to the production day before it."""
    return [replace(order, due=order.due and plant.calendar.day_by(order.due)) for order in orders]


def _read_breakdowns(path: Path, plant: Plant, devices: Collection[str]) -> list[Breakdown]:
    breakdowns, problems, back = list[Breakdown](), Problems(), dict[str, float]()
    places: list[str] = []
    known = {"machine": Names(sorted({*plant.machines, *devices}))}
    for where, row in read_table(path, _BreakdownRow, problems, known).rows:
        breakdowns.append(
            Breakdown(row.machine, plant.calendar.minute(row.start), plant.calendar.minute(row.end))
        )
        places.append(where)
    for one, where in sorted(
        zip(breakdowns, places, strict=True), key=lambda pair: (pair[0].start, pair[0].end)
    ):
        if one.end < one.start:
            problems.append(f"{where}: the breakdown ends before it starts.")
        elif one.start < back.get(one.machine, one.start):
            problems.append(f"{where}: {one.machine} is already down at that time. Merge the two rows.")
        back[one.machine] = max(one.end, back.get(one.machine, one.end))
    problems.raise_any()
    return breakdowns
