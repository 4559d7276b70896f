"""What a loading is worth: a linear program in which work flows through the periods.

Its unit is one product that is one period late.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

from fmsctl.planning.capacity import Shared, busiest
from fmsctl.planning.problem import TODAY, Demand
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.solvers.columns import ColumnLp, Optimum
from fmsctl.plant.model import TOLERANCE

DISCOUNT = 0.8  # For each period, because later periods are less certain.
# Lateness in the first period is certain, while a later plan may yet avoid the rest. So it counts this many
# times, unless more is due than the machines can cut: then any time spent on tools is never regained.
CERTAIN = 3
# A late demand gains worth: what its minutes would give at the best rate. It gains all of that on the first
# day and the share AGE on each further day, so slow products never wait for ever. A rush order gains more.
AGE, RUSH = 0.15, 10
# The worth of a product that is ready a period early. Each further period adds half as much.
JUST_IN_CASE = 0.3
LOOSE_PART = 0.01  # The worth of a part in stock, as a share of a product with the same minutes.
DOUBT = 0.005  # In the same unit: the cost of leaving a part to a machine that is still down.
# In later periods any machine can be re-tooled for any part. The model says that this adds this share to its
# minutes, and costs this much for each product's worth of them.
LATER_MINUTES, LATER_COST = 0.25, 0.05

Tooling = Mapping[str, frozenset[str]]  # The parts that each machine can cut.


class Flow:
    def __init__(self, horizon: Horizon, candidates: Tooling) -> None:
        """`candidates` are the parts that each machine could be tooled for."""
        self._horizon, problem, plant = horizon, horizon.problem, horizon.problem.plant
        self._lp = ColumnLp()
        self._periods = periods = range(len(horizon.periods))
        self._minutes = {part: plant.operations[part].minutes for part in problem.required}
        self.product_minutes = problem.mean_product_minutes
        fits = plant.cutting_minutes(horizon.due.required) <= sum(horizon.periods[0].minutes.values())
        self._first = CERTAIN if fits else 1
        self._time = {
            m: [self._lp.row(period.minutes.get(m, 0)) for period in horizon.periods] for m in candidates
        }
        self._cut = {part: [self._lp.row(0, least=0) for _ in periods] for part in self._minutes}
        self._use = {
            part: [self._lp.row(problem.stock.get(part, 0)) for _ in periods] for part in self._minutes
        }
        self._shared = self._shared_rows()
        self._count_parts()
        self._ready = [self._count_products(demand) for demand in problem.demands]
        self._allow_later_retooling(candidates)
        self._shares: dict[str, dict[str, list[int]]] = {machine: {} for machine in candidates}
        self._tooled = dict.fromkeys(candidates, frozenset[str]())
        self._stopped = dict.fromkeys(candidates, 0.0)

    def solve(self, tooling: Tooling, stopped: Mapping[str, float]) -> Optimum:
        """Each machine is first `stopped` for so many minutes, while its tools are changed."""
        changed = {
            column: math.inf if part in parts else 0
            for machine, parts in tooling.items()
            for part in sorted(parts ^ self._tooled[machine])
            for column in self._share_columns(machine, part)
        }
        self._lp.limit_columns(changed)
        for machine, parts in tooling.items():
            self._tooled[machine] = parts
            if (lost := stopped.get(machine, 0)) != self._stopped[machine]:
                self._stopped[machine] = lost
                for row, period in zip(self._time[machine], self._horizon.periods, strict=True):
                    offered = period.minutes.get(machine, 0)
                    self._lp.limit_row(row, max(0, offered - lost))
                    lost = max(0, lost - offered)
        return self._lp.solve()

    def ready(self, optimum: Optimum) -> list[float]:
        """How much of each demand is complete by the end of the first period."""
        return [optimum.levels[columns[0]] if 0 in columns else 0 for columns in self._ready]

    def shares(self, optimum: Optimum, machine: str, parts: Collection[str]) -> dict[str, list[float]]:
        """How many of each of its parts a machine cuts in each period."""
        return {part: [optimum.levels[n] for n in self._shares[machine][part]] for part in sorted(parts)}

    def minute_worth(self, optimum: Optimum, machine: str) -> float:
        """The worth of one more minute of the machine's time now."""
        return optimum.prices[self._time[machine][0]]

    def promise(self, optimum: Optimum, machine: str, part: str) -> float:
        """Roughly what tooling a machine for a part would gain, estimated from the dual prices."""
        gain = 0.0
        left = float(self._horizon.problem.required[part])
        minutes = self._minutes[part]
        for cut, time, period in zip(
            self._cut[part], self._time[machine], self._horizon.periods, strict=True
        ):
            if (each := optimum.prices[cut] - minutes * optimum.prices[time]) > 0:
                units = min(left, period.minutes.get(machine, 0) / minutes)
                gain, left = gain + each * units, left - units
        return gain

    def binding(self, optimum: Optimum) -> str:
        """What holds the machines back in the first period, if anything does."""
        prices = {one.title: optimum.prices[row] / one.count for one, row in self._shared[0].items()}
        return max(
            (title for title in prices if prices[title] > TOLERANCE), key=prices.__getitem__, default=""
        )

    def _shared_rows(self) -> list[dict[Shared, int]]:
        """For each period: the shared equipment that would be about as busy as the machines, or busier.

        With nights, `nights` counts them, and this program only chooses the tools.
        """
        horizon, problem = self._horizon, self._horizon.problem
        busy = busiest(problem.plant, len(problem.minutes), (problem.required, horizon.due.required))
        busy = [one for one in busy if one in horizon.periods[0].shared and not horizon.has_nights]
        return [{one: self._lp.row(period.shared[one]) for one in busy} for period in horizon.periods]

    def _count_parts(self) -> None:
        """A column for all that has been cut of a part by each period's end: no more than may be built.

        An operation cannot get ahead of the one before it.
        """
        problem = self._horizon.problem
        after, before = problem.plant.operation_after, problem.plant.operation_before
        for t, period in enumerate(self._horizon.periods):
            limit = problem.parts_to_cut(d.quantity * (d.rank <= period.reach) for d in problem.demands)
            behind = {
                part: self._lp.row(problem.waiting_for(part))
                for part in self._minutes
                if before.get(part) in self._minutes
            }
            for part, minutes in self._minutes.items():
                entries = [(self._cut[part][t], 1.0), (self._use[part][t], -1.0)]
                entries += [(row, -1.0) for row in self._cut[part][t + 1 : t + 2]]
                for rows, sign in zip(self._shared[t : t + 2], (1, -1), strict=False):
                    entries += [
                        (row, sign * one.minutes[part]) for one, row in rows.items() if part in one.minutes
                    ]
                entries += [
                    (behind[p], sign) for p, sign in ((part, 1.0), (after.get(part), -1.0)) if p in behind
                ]
                self._lp.column(
                    DISCOUNT**t * LOOSE_PART * minutes / self.product_minutes, limit[part], entries
                )

    def _count_products(self, demand: Demand) -> dict[int, int]:
        """A column for how much of a demand is complete at the end of each period in which it may be."""
        problem, columns = self._horizon.problem, {}
        work, parts = (
            problem.product_minutes[demand.product],
            problem.plant.product_operations[demand.product],
        )
        for t, period in enumerate(self._horizon.periods):
            if demand.rank <= period.reach:
                age = t - (demand.rank - TODAY)
                if age >= 0:
                    days = min(age, 1) + AGE * max(0, age - 1) + RUSH * demand.rush
                    worth = (demand.priority + days * problem.best_rate * work) * (1 if t else self._first)
                else:  # Stock is valued by its cutting time. For equal time, more products are better.
                    worth = JUST_IN_CASE * 2 ** (age + 1) * (0.9 * work / self.product_minutes + 0.1)
                entries = [(self._use[part][t], each) for part, each in parts.items() if part in self._use]
                columns[t] = self._lp.column(DISCOUNT**t * worth, demand.quantity, entries)
        return columns

    def _allow_later_retooling(self, candidates: Tooling) -> None:
        """Machines with the same candidates pool the time that they have to spare."""
        pools = defaultdict(list)
        for machine, parts in candidates.items():
            pools[parts].append(machine)
        for parts, machines in pools.items():
            for t in self._periods[1:]:
                pool = self._lp.row(0)
                for machine in machines:
                    self._lp.column(0, math.inf, [(self._time[machine][t], 1), (pool, -1)])
                for part in sorted(parts):
                    cost = DISCOUNT**t * LATER_COST * self._minutes[part] / self.product_minutes
                    entries = [(pool, (1 + LATER_MINUTES) * self._minutes[part]), (self._cut[part][t], -1)]
                    self._lp.column(-cost, math.inf, entries)

    def _share_columns(self, machine: str, part: str) -> list[int]:
        if part not in self._shares[machine]:
            minutes = self._minutes[part]
            rows = zip(self._time[machine], self._cut[part], strict=True)
            doubt = DOUBT * minutes / self.product_minutes * (machine in self._horizon.guessed)
            self._shares[machine][part] = [
                self._lp.column(-doubt, 0, [(time, minutes), (cut, -1)]) for time, cut in rows
            ]
        return self._shares[machine][part]
