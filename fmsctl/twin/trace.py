"""Writes what happened on the simulated floor, and adds up a run's figures from it."""

import json
import math
import weakref
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, fill
from fmsctl.plant.scenario import Scenario


class Trace:
    def __init__(self, plant: Plant, scenario: Scenario, path: Path | None = None) -> None:
        self._plant, self._scenario = plant, scenario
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
        start, end = self._zero + record["start"], self._zero + record["end"]
        self._events[record["event"]] += record["end"] > 0
        if record["event"] == "cycle":
            self._cutting_minutes += min(
                record["cutting_minutes"], self.minutes_up(record["machine"], start, end)
            )
        elif record["event"] == "unload" and record["good"]:
            self._finished[self._scenario.day_index(end - 1e-3)][record["part"]] += 1

    def figures(self, until: float = math.inf) -> dict[str, float]:
        """`late_days` counts each product once for every day's end at which it is overdue.

        Of a run that was stopped early, only the days that had begun count.
        """
        plant, scenario = self._plant, self._scenario
        due = defaultdict(list)
        for order in scenario.orders:
            due[order.due].append(order)
        stock: Counter[str] = Counter()
        owed: list[Order] = []
        ordered = on_time = late_days = 0
        for (day, (start, end)), finished in zip(scenario.days.items(), self._finished, strict=True):
            if until < start:
                break
            owed, stock = owed + due[day], stock + finished
            filled = fill(plant, owed, stock)
            stock -= plant.parts_for((order.product, filled.get(order.id, 0)) for order in owed)
            ordered += sum(order.quantity for order in due[day])
            on_time += sum(filled.get(order.id, 0) for order in due[day])
            owed = [replace(o, quantity=n) for o in owed if (n := o.quantity - filled.get(o.id, 0))]
            if end <= until:
                late_days += sum(order.quantity for order in owed)
        up = sum(self.minutes_up(machine, scenario.start, until) for machine in plant.machines)
        return {
            "ordered": ordered,
            "on_time": on_time,
            "late_days": late_days,
            "cutting_share": round(self._cutting_minutes / up, 4) if up else 0,
            "tool_loads": self._events["tool_in"],
            "fixture_setups": self._events["setup"],
        }

    def minutes_up(self, machine: str, start: float, end: float) -> float:
        """Working minutes between two instants in which a machine was not down."""
        spans, total = self._up[machine], 0.0
        for n in range(bisect_right(spans, start, key=lambda span: span[1]), len(spans)):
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
