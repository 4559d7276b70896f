"""Writes what happened on the simulated floor, and adds up a run's figures from it."""

import json
from bisect import bisect_left
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import fill
from fmsctl.plant.scenario import Scenario


class Trace:
    def __init__(self, plant: Plant, scenario: Scenario, path: Path | None = None) -> None:
        self._plant, self._scenario, self._path = plant, scenario, path
        try:
            if path:
                path.write_text("")
        except OSError as error:
            raise InputError(f"{path}: the trace cannot be written: {error.strerror}.") from None
        self._zero = scenario.start
        self._day_ends = [end for _, end in scenario.days.values()]
        self._finished: list[Counter[str]] = [Counter() for _ in scenario.days]
        self._events: Counter[str] = Counter()
        self._cutting_minutes = 0.0

    def __call__(self, record: dict[str, Any]) -> None:
        if self._path:
            with self._path.open("a") as file:
                file.write(json.dumps(record) + "\n")
        start, end = self._zero + record["start"], self._zero + record["end"]
        self._events[record["event"]] += record["end"] > 0
        if record["event"] == "cycle":
            minutes = self._plant.parts[record["part"]].minutes
            self._cutting_minutes += min(minutes, self._minutes_up(record["machine"], start, end))
        elif record["event"] == "unload" and record["good"]:
            self._finished[bisect_left(self._day_ends, end - 1e-4)][record["part"]] += 1

    def figures(self) -> dict[str, float]:
        """`late_days` counts each product once for every day's end at which it is overdue."""
        plant, scenario = self._plant, self._scenario
        left = {order.id: order.quantity for order in scenario.orders}
        stock: Counter[str] = Counter()
        on_time = late_days = 0
        for day, finished in zip(scenario.days, self._finished, strict=True):
            stock += finished
            owed = [
                replace(o, quantity=left[o.id])
                for o in scenario.orders
                if o.due and o.due <= day and left[o.id]
            ]
            filled = fill(plant, owed, stock)
            for order in owed:
                count = filled.get(order.id, 0)
                stock -= plant.parts_for([(order.product, count)])
                left[order.id] -= count
                on_time += count * (order.due == day)
                late_days += left[order.id]
        up = sum(self._minutes_up(machine, scenario.start, scenario.end) for machine in plant.machines)
        return {
            "ordered": sum(order.quantity for order in scenario.orders),
            "on_time": on_time,
            "late_days": late_days,
            "cutting_share": round(self._cutting_minutes / up, 4) if up else 0,
            "tool_loads": self._events["tool_in"],
            "fixture_setups": self._events["setup"],
        }

    def _minutes_up(self, machine: str, start: float, end: float) -> float:
        """Working minutes between two instants in which a machine was not down."""
        spans = [
            (max(start, a), min(end, b)) for a, b in self._scenario.days.values() if a < end and start < b
        ]
        outages = [outage for outage in self._scenario.breakdowns if outage.machine == machine]
        down = sum(max(0, min(b, o.end) - max(a, o.start)) for a, b in spans for o in outages)
        return sum(b - a for a, b in spans) - down
