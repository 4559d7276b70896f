"""Orders and breakdowns to play on a simulated floor."""

import random
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import takewhile
from operator import itemgetter

from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order


@dataclass(frozen=True)
class Breakdown:
    machine: str  # Or any other device.
    start: float
    end: float


@dataclass(frozen=True)
class Scenario:
    orders: tuple[Order, ...]
    breakdowns: tuple[Breakdown, ...]
    days: dict[date, tuple[float, float]]  # The days on which the plant works, each with its span.
    stock: Mapping[str, int] = field(default_factory=dict)  # At its start, as `stock.csv` has it.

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
        """The index of the first day that has not ended before `minute`."""
        return bisect_left(self.spans, minute, key=itemgetter(1))

    def at_work(self, minute: float) -> bool:
        return minute <= self.end and self.spans[self.day_index(minute)][0] <= minute

    def days_off(self, plant: Plant) -> list[date]:
        """The plant's working days that this scenario leaves out."""
        last = max(self.days)
        days = takewhile(lambda day: day < last, plant.calendar.days_from(min(self.days)))
        return [day for day in days if day not in self.days]

    def days_out_of_reach(self, plant: Plant) -> list[date]:
        """The days on which no order may be worked on, unless it is late."""
        ahead = plant.planning.days_ahead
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


def scenario_of(
    plant: Plant, orders: Iterable[Order], today: date, breakdowns: Iterable[Breakdown] = ()
) -> Scenario:
    """The scenario has the days that orders name, and extra shifts between them.

    Orders with no date are due `today`.
    """
    dated = tuple(replace(order, due=order.due or today) for order in orders)
    days = sorted({order.due for order in dated if order.due}) or [today]
    days = sorted({*days, *(day for day in plant.calendar.extra_shifts if days[0] < day < days[-1])})
    return Scenario(dated, tuple(breakdowns), {day: plant.calendar.span(day) for day in days})


def with_drawn_breakdowns(
    scenario: Scenario, plant: Plant, seed: int, hours_to_failure: float, hours_to_repair: float
) -> Scenario:
    """Replaces the scenario's breakdowns with random ones. Both times are exponential, in working hours.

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
