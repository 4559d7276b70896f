"""Writes what happened on the simulated floor, and adds up a run's figures from it."""

import json
import math
import weakref
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from operator import itemgetter
from pathlib import Path
from typing import Any

from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, fill
from fmsctl.plant.scenario import Scenario


def good_pieces(record: dict[str, Any]) -> int:
    """The good pieces that an event of the trace takes off a pallet."""
    good = record["event"] == "unload" and record["good"]
    return int(record.get("quantity", 1) - record.get("scrap", 0)) if good else 0


def finished_by(plant: Plant, record: dict[str, Any]) -> int:
    """The good pieces of an event that have had their last operation."""
    if not (good := good_pieces(record)):
        return 0
    key = f"{record['part']}/{record.get('operation')}"
    return 0 if key in plant.operation_after else good


class Trace:
    def __init__(self, plant: Plant, scenario: Scenario, path: Path | None = None) -> None:
        self._plant, self.scenario = plant, scenario
        try:
            # Line by line, so that a run that is killed loses nothing.
            self._file = path and path.open("w", buffering=1, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: the trace cannot be written: {error.strerror}.") from None
        if self._file:
            weakref.finalize(self, self._file.close)
        self._zero = scenario.start
        self._up = {machine: _times_up(scenario, machine) for machine in plant.machines}
        self._finished: list[Counter[str]] = [Counter() for _ in scenario.days]
        self._events: Counter[str] = Counter()
        self._cutting_minutes = 0.0

    def __call__(self, record: dict[str, Any]) -> None:
        if self._file:
            self._file.write(json.dumps(record) + "\n")
        event = record["event"]
        if event == "cycle":
            up = self.minutes_up(record["machine"], self._zero + record["start"], self._zero + record["end"])
            self._cutting_minutes += min(record["cutting_minutes"], up)
        elif event == "unload" and (finished := finished_by(self._plant, record)):
            day = self.scenario.day_index(self._zero + record["end"] - 1e-3)
            self._finished[day][record["part"]] += finished
        elif event in ("tool_in", "setup"):
            self._events[event] += record["end"] > 0

    def figures(self, until: float = math.inf) -> dict[str, float]:
        """`late_days` counts each product once for every day's end at which it is overdue.

        Of a run that was stopped early, only the days that had begun count.
        """
        plant, scenario = self._plant, self.scenario
        ordered = on_time = late_days = 0
        for day, new, owed in self._deliveries(until):
            ordered += sum(order.quantity for order in new)
            on_time += sum(order.quantity - owed.get(order, 0) for order in new if order.due == day)
            if scenario.days[day][1] <= until:
                late_days += sum(owed.values())
        up = sum(self.minutes_up(machine, scenario.start, until) for machine in plant.machines)
        return {
            "ordered": ordered,
            "on_time": on_time,
            "late_days": late_days,
            "cutting_share": round(self._cutting_minutes / up, 4) if up else 0,
            "tool_loads": self._events["tool_in"],
            "fixture_setups": self._events["setup"],
        }

    def late_orders(self, until: float = math.inf) -> dict[Order, date | None]:
        """The late orders, each with the day by whose end it was complete."""
        late: dict[Order, date | None] = {}
        for day, new, owed in self._deliveries(until):
            ended = self.scenario.days[day][1] <= until
            late |= {o: None for o in new if o.quantity and (o.due != day or (ended and o in owed))}
            late |= {order: day for order, complete in late.items() if not (complete or order in owed)}
        return late

    def _deliveries(self, until: float) -> Iterator[tuple[date, list[Order], dict[Order, int]]]:
        """For each day that has begun: the orders that fall due, and what is still owed at its end."""
        plant, days = self._plant, self.scenario.days
        first, due = min(days), defaultdict(list)
        for order in self.scenario.orders:
            due[max(first, order.due or first)].append(order)
        stock = Counter(self.scenario.stock)
        owed: dict[Order, int] = {}
        for day, finished in zip(days, self._finished, strict=True):
            if until < days[day][0]:
                return
            owed |= {order: order.quantity for order in due[day]}
            stock += finished
            filled = fill(plant, [replace(order, quantity=left) for order, left in owed.items()], stock)
            stock -= plant.parts_for((order.product, filled.get(order.id, 0)) for order in owed)
            owed = {order: n for order, left in owed.items() if (n := left - filled.get(order.id, 0))}
            yield day, due[day], owed

    def minutes_up(self, machine: str, start: float, end: float) -> float:
        """Working minutes between two instants in which a machine was not down."""
        spans, total = self._up[machine], 0.0
        for n in range(bisect_right(spans, start, key=itemgetter(1)), len(spans)):
            if spans[n][0] >= end:
                break
            total += min(end, spans[n][1]) - max(start, spans[n][0])
        return total


def _times_up(scenario: Scenario, machine: str) -> list[tuple[float, float]]:
    outages = sorted((o.start, o.end) for o in scenario.breakdowns if o.machine == machine)
    spans = []
    for start, end in scenario.spans:
        for down, up in outages:
            if down < end and start < up:
                spans.append((start, down))
                start = up
        spans.append((start, end))
    return [(start, end) for start, end in spans if start < end]
