"""What to cut by day and what to keep for the nights: a linear program over the stretches ahead.

While nobody is there, each face is cut once at most, and nothing is unloaded. So long cycles end up in the
nights and weekends, first operations are cut in time for them, and what is due is unloaded before people
leave. Its unit is one product that is one day late, as in `flow`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from fmsctl.planning.capacity import faces_of, minutes_on_offer, round_minutes, shared_by_machines
from fmsctl.planning.problem import TODAY, Demand
from fmsctl.planning.rolling.flow import AGE, CERTAIN, RUSH, Tooling
from fmsctl.planning.rolling.horizon import Horizon, Stretch
from fmsctl.planning.solvers.columns import ColumnLp, Entries
from fmsctl.plant.model import TOLERANCE

MOST_STRETCHES = 8  # Enough to include a weekend from the Monday before it.
DISCOUNT = 0.97  # For each period.
EARLY = 0.1  # The worth of a product that is ready one stretch early.
# The worth of cutting anything for an average product's minutes: an idle night is never regained.
CUTTING = 4
OVERFILL = 1.1  # A night's work should last until the first pallets of the morning are loaded.

Pieces = dict[str, float]  # By operation.


@dataclass(frozen=True)
class NightPlan:
    ready: list[tuple[Demand, float]]  # How much of each demand is unloaded by the end of the first period.
    steps: list[Pieces]  # What is cut by day and then by night, stretch by stretch.
    own_steps: int  # The number of steps that begin in the first period.
    shares: dict[str, Pieces]  # The pieces of those steps, by machine.
    longest_night: dict[str, Pieces]  # By machine: the most of each operation in any one night.
    limit: str  # What holds back the first day's work, if that is not the machines.


def plan_nights(horizon: Horizon, tooling: Tooling, candidates: Tooling) -> NightPlan:
    """In the first period the machines have this `tooling`. Later they may have any of their `candidates`."""
    return _Nights(horizon, tooling, candidates).solve()


class _Nights:
    def __init__(self, horizon: Horizon, tooling: Tooling, candidates: Tooling) -> None:
        self._horizon, self._lp = horizon, ColumnLp()
        self._problem = problem = horizon.problem
        self._plant = problem.plant
        stretches = [(n, one) for n, period in enumerate(horizon.periods) for one in period.stretches]
        self._stretches = stretches[: max(MOST_STRETCHES, len(horizon.periods[0].stretches))]
        self._operations = list(problem.required)
        # A step is a day or a night. Its rows add up each operation's pieces, from now to its end.
        steps = range(2 * len(self._stretches))
        self._sum = [self._rows(0, least=0) for _ in steps]
        self._cuts: list[dict[tuple[tuple[str, ...], str], int]] = [{} for _ in steps]
        self._entries: dict[tuple[int, str], Entries] = {}  # What one piece takes in a step.
        self._ready: dict[Demand, int] = {}
        self._shared = [self._shared_rows(stretch) for _, stretch in self._stretches]
        for t, (period, _) in enumerate(self._stretches):
            self._add_stretch(t, candidates if period else tooling)

    def solve(self) -> NightPlan:
        optimum, machines = self._lp.solve(), self._plant.machines
        levels = optimum.levels
        steps: list[Pieces] = [defaultdict(float) for _ in self._cuts]
        shares: dict[str, Pieces] = {machine: defaultdict(float) for machine in machines}
        longest: dict[str, Pieces] = {machine: defaultdict(float) for machine in machines}
        own_steps = 2 * len(self._horizon.periods[0].stretches)
        for step, cuts in enumerate(self._cuts):
            offered = self._offered(step)
            for (pool, name), column in cuts.items():
                if levels[column] > 0:
                    steps[step][name] += levels[column]
                    for machine in pool:
                        share = levels[column] * offered[machine] / sum(map(offered.__getitem__, pool))
                        shares[machine][name] += share * (step < own_steps)
                        longest[machine][name] = max(longest[machine][name], share * (step % 2))
        ready = [(d, levels[self._ready[d]] if d in self._ready else 0) for d in self._problem.demands]
        if not any(stretch.attended for stretch in self._horizon.periods[0].stretches):
            ready = self._from_what_is_unloaded(ready)
        rows = zip(shared_by_machines(self._plant), self._shared[0], strict=True)
        prices = {one.title: optimum.prices[row] for one, row in rows if optimum.prices[row] > TOLERANCE}
        binding = max(prices, key=prices.__getitem__, default="") if self._stretches[0][1].attended else ""
        return NightPlan(ready, steps, own_steps, shares, longest, binding or "the attended hours")

    def _from_what_is_unloaded(self, ready: list[tuple[Demand, float]]) -> list[tuple[Demand, float]]:
        """Pieces that are cut, but still on their pallets, stay there until people are back."""
        if self._horizon.finished is None:
            return ready
        stock, capped = Counter(self._horizon.finished), []
        for demand, units in sorted(ready, key=lambda item: item[0].rank):
            parts = self._plant.products[demand.product]
            count = min(round(units), *(stock[part] // each for part, each in parts.items()))
            stock.subtract({part: each * count for part, each in parts.items()})
            capped.append((demand, float(count)))
        return capped

    def _rows(self, most: float, least: float = -math.inf) -> dict[str, int]:
        return {name: self._lp.row(most, least) for name in self._operations}

    def _offered(self, step: int) -> Mapping[str, float]:
        """A night has no margin, because nobody can load more if the floor is faster than planned."""
        _, stretch = self._stretches[step // 2]
        if step % 2:
            return {m: n * OVERFILL for m, n in stretch.by_night.items()}
        return {machine: minutes_on_offer(self._plant, n) for machine, n in stretch.by_day.items()}

    def _shared_rows(self, stretch: Stretch) -> list[int]:
        """The rows for what is loaded in a stretch.

        It assumes that the night before left as much to unload.
        """
        rows = []
        for shared in shared_by_machines(self._plant):
            by_night = not shared.by_hand and shared.kind != "pallets"
            minutes = minutes_on_offer(self._plant, stretch.attended + by_night * stretch.alone)
            rows.append(self._lp.row(shared.count * minutes))
        return rows

    def _add_stretch(self, t: int, tooling: Tooling) -> None:
        lp, plant, problem = self._lp, self._plant, self._problem
        reach = self._horizon.periods[self._stretches[t][0]].reach
        limit = problem.parts_to_cut(d.quantity * (d.rank <= reach) for d in problem.demands)
        after, before = plant.operation_after, plant.operation_before
        # Only pieces that have come off a pallet can be delivered, or loaded for their next operation.
        delivered = {n: lp.row(problem.stock.get(n, 0)) for n in self._operations if n not in after}
        behind = {
            n: lp.row(problem.waiting_for(n)) for n in self._operations if before.get(n) in problem.required
        }
        faces = {fixtures: lp.row(count) for fixtures, count in faces_of(plant).items()}
        for name in self._operations:
            unloaded = delivered.get(name, behind.get(after.get(name, "")))
            self._add_sum(2 * t, name, limit[name], [] if unloaded is None else [(unloaded, -1)])
            self._add_sum(2 * t + 1, name, limit[name], [(behind[name], 1)] if name in behind else [])
            loaded = min(limit[name], self._horizon.loaded.get(name, 0)) if t == 0 else 0
            self._note_what_a_piece_takes(t, name, faces, loaded)
        for step in (2 * t, 2 * t + 1):
            self._add_cuts(step, tooling)
        self._add_deliveries(t, delivered)

    def _note_what_a_piece_takes(
        self, t: int, name: str, faces: Mapping[frozenset[str], int], loaded: int
    ) -> None:
        """What a piece uses besides its machine.

        `faces` are the rows that count the faces loaded for the night.
        """
        lp, plant, (_, stretch) = self._lp, self._plant, self._stretches[t]
        row = plant.operations[name]
        face = [(on, 1 / row.per_face) for fixtures, on in faces.items() if row.fixture in fixtures]
        handling, pallet = list[tuple[int, float]](), list[tuple[int, float]]()
        for on, one in zip(self._shared[t], shared_by_machines(plant), strict=True):
            if name in one.minutes:
                (pallet if one.kind == "pallets" else handling).append((on, one.minutes[name]))
        begun = [(lp.row(math.inf, least=loaded), 1.0)] if loaded else []
        if loaded:  # Loaded pieces keep their faces until they are cut, or are unloaded again at a cost.
            lp.column(0, math.inf, begun + face)
            lp.column(-1, math.inf, begun)
            # Most of their handling is done.
            lp.column(0, loaded, [(on, -minutes) for on, minutes in handling])
        # By day a pallet makes a whole number of rounds.
        rounds = (
            stretch.attended // round_minutes(plant, name) * faces_of(plant).get(frozenset([row.fixture]), 0)
        )
        most = rounds * row.per_face + loaded * (row.minutes * row.per_face < stretch.attended)
        self._entries[2 * t, name] = [*begun, *handling, *pallet, (lp.row(most), 1)]
        self._entries[2 * t + 1, name] = [*begun, *handling, *face]

    def _add_sum(self, step: int, name: str, most: float, entries: Entries) -> None:
        later = [(rows[name], -1.0) for rows in self._sum[step + 1 : step + 2]]
        self._lp.column(0, most, [(self._sum[step][name], 1), *later, *entries])

    def _add_cuts(self, step: int, tooling: Tooling) -> None:
        """Machines that can cut the same operations pool their time."""
        offered, pools = self._offered(step), defaultdict(list)
        for machine, minutes in offered.items():
            if minutes > 0:
                pools[tooling[machine]].append(machine)
        worth = (
            DISCOUNT ** (self._stretches[step // 2][0] + step % 2 / 2)
            * CUTTING
            / (self._problem.mean_product_minutes or 1)
        )
        for names, machines in pools.items():
            time = self._lp.row(sum(offered[machine] for machine in machines))
            for name in sorted(names):
                minutes = self._plant.operations[name].minutes
                entries = [(time, minutes), (self._sum[step][name], -1), *self._entries[step, name]]
                self._cuts[step][tuple(machines), name] = self._lp.column(worth * minutes, math.inf, entries)

    def _add_deliveries(self, t: int, delivered: Mapping[str, int]) -> None:
        """Until the next stretch, only what is unloaded in this one can be delivered at a period's end."""
        plant, (first, _) = self._plant, self._stretches[t]
        last = self._stretches[t + 1][0] if t + 1 < len(self._stretches) else first + 1
        soon = self._stretches[t + 2][0] if t + 2 < len(self._stretches) else last + 1
        for demand in self._problem.demands if last > first else ():
            due, work = demand.rank - TODAY, self._problem.product_minutes[demand.product]
            late = range(max(first, due), last)
            worth = sum(
                DISCOUNT**n
                * (1 if n else CERTAIN)
                * (demand.priority + (AGE * (n - due) + demand.rush * RUSH) * self._problem.best_rate * work)
                for n in late
            )
            if due < soon and demand.rank <= self._horizon.periods[first].reach:
                entries = [
                    (delivered[n], each)
                    for n, each in plant.product_operations[demand.product].items()
                    if n in delivered
                ]
                column = self._lp.column(
                    worth or DISCOUNT**first * EARLY * demand.priority, demand.quantity, entries
                )
                if first == 0:
                    self._ready[demand] = column
