"""Ruin and recreate: take some work off a few machines, refill them greedily, and keep what is promising.

It needs no solver. It gives the exact methods their start, and replaces them in a large shop.
"""

import math
import random
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import count
from operator import mul

from fmsctl.planning.day.allocation import Allocation, worth
from fmsctl.planning.day.draft import Draft
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget

TEMPERATURE = 0.25  # A loss of this many products is accepted about one time in three.
GOAL_STEP = 50  # How much more each goal counts than the next.
# The worth of spare time and slots, as a share of the products that would fit in them.
TIME_WORTH, SLOT_WORTH = 0.3, 0.1
NOISE = 0.15  # How much chance may raise the cost of a demand in one round.
REACH = 1.7  # A demand that is this many times as slow as the planned ones is tried only sometimes.
PATIENCE = 120  # Rounds with no gain, times the machines squared. Then two machines start from nothing.
MOST_RUINED = 3  # Machines in a round, and batches on each of them.


def search(
    problem: Problem,
    budget: Budget,
    rounds: int | None,
    start: Allocation | None = None,
    enough: Sequence[int] | None = None,
) -> Iterator[Allocation]:
    """Ever better allocations, the first at once. The same arguments give the same ones.

    It ends early once it has `enough`: the worth of each rank, and then, if given, the tool loads negated.
    """
    enough = list(enough or worth(problem, [demand.quantity for demand in problem.demands]))
    draft = Draft(problem, start and start.without_pooling())
    shaker = _Shaker(draft)
    shaker.settle(draft, range(len(draft.parts)))
    shaker.recreate(draft, range(len(problem.demands)))
    best = reached = shaker.goals(draft)
    yield draft.allocation()
    stalled = 0
    for _ in count() if rounds is None else range(rounds):
        if best[: len(enough)] >= enough or budget.spent or not any(draft.cut):
            return
        stalled = (stalled + 1) % (PATIENCE * len(draft.machines) ** 2)
        trial = shaker.shake(draft, thoroughly=not stalled)
        goals = shaker.goals(trial)
        if goals > best:
            best, stalled = goals, 1
            yield trial.allocation()
        # A small loss is accepted only on the first goal that is not reached yet.
        focus = next((n for n, target in enumerate(enough) if best[n] < target), 0)
        gain = sum(
            (new - old) * GOAL_STEP ** (focus - n)
            for n, (new, old) in enumerate(zip(goals, reached, strict=True))
        )
        gain += shaker.promise(trial) - shaker.promise(draft)
        if not stalled or gain > TEMPERATURE * shaker.unit * math.log(1 - shaker.draw.random()):
            draft, reached = trial, goals


class _Shaker:
    def __init__(self, draft: Draft) -> None:
        self.draw = random.Random(0)
        self._demands = demands = draft.problem.demands
        self._users: list[list[tuple[int, int]]] = [[] for _ in draft.parts]
        for demand, uses in enumerate(draft.uses):
            for part, each in uses:
                self._users[part].append((demand, each))
        self._minutes = [sum(draft.minutes[part] * each for part, each in uses) for uses in draft.uses]
        self._priorities = [demand.priority for demand in demands]
        self._by_rank = [[d.priority * (d.rank == rank) for d in demands] for rank in draft.problem.ranks]
        self._slot_minutes = sum(draft.problem.minutes.values()) / max(1, sum(draft.slots))
        self._minutes_per_worth = math.inf
        self.unit = min(self._priorities, default=1)

    def goals(self, draft: Draft) -> list[int]:
        known = draft.problem.magazines is not None
        loads = sum(map(draft.loads, count(), draft.tools)) if known else 0
        return [*(sum(map(mul, weights, draft.made)) for weights in self._by_rank), -loads]

    def promise(self, draft: Draft) -> float:
        slots = sum(map(int.bit_count, draft.tools))
        return (
            TIME_WORTH * sum(draft.left) - SLOT_WORTH * self._slot_minutes * slots
        ) / self._minutes_per_worth

    def shake(self, draft: Draft, *, thoroughly: bool) -> Draft:
        draw, trial = self.draw, draft.copy()
        if self._minutes_per_worth == math.inf:
            minutes = sum(map(mul, draft.minutes, draft.cut))
            self._minutes_per_worth = minutes / sum(map(mul, self._priorities, draft.made))
        busy, taken = [machine for machine, cuts in enumerate(draft.cuts) if cuts], []
        for machine in draw.sample(busy, min(len(busy), 2 if thoroughly else draw.randint(1, MOST_RUINED))):
            batches = list(draft.cuts[machine].items())
            draw.shuffle(batches)
            for part, units in batches if thoroughly else batches[: draw.randint(1, MOST_RUINED)]:
                trial.take(
                    machine, part, units if thoroughly or draw.random() < 0.7 else draw.randint(1, units)
                )
                taken.append(part)
        self.settle(trial, taken)
        reach = REACH * self._minutes_per_worth / (1 - draw.random()) ** 0.25
        lost = zip(trial.made, draft.made, self._minutes, self._priorities, strict=True)
        self.recreate(
            trial,
            (
                d
                for d, (now, was, minutes, priority) in enumerate(lost)
                if now < was or minutes <= reach * priority
            ),
        )
        return trial

    def settle(self, draft: Draft, parts: Collection[int]) -> None:
        """Give up the products that lack these parts, and then the parts that no product needs."""
        loose = set(parts)
        for part in parts:
            while (missing := draft.missing(part)) > 0:
                demand, each = self.draw.choice([use for use in self._users[part] if draft.made[use[0]]])
                units = max(1, (missing - draft.problem.lot + 1) // each)
                draft.count(demand, -min(draft.made[demand], units))
                loose.update(other for other, _ in draft.uses[demand])
        for part in sorted(loose):
            while (surplus := -draft.missing(part)) > 0:
                machine = self.draw.choice([m for m, cuts in enumerate(draft.cuts) if cuts.get(part)])
                draft.take(machine, part, min(surplus, draft.cuts[machine][part]))

    def recreate(self, draft: Draft, candidates: Iterable[int]) -> None:
        """Again and again, add the demand whose units take the least time and new slots for their worth."""
        draw, demands = self.draw, self._demands
        slot_minutes = self._slot_minutes * 1.5 * draw.random()
        scales = {
            d: (1 + NOISE * draw.random()) / demands[d].priority
            for d in candidates
            if draft.made[d] < demands[d].quantity
        }
        while scales:
            machines = zip(draft.left, draft.tools, draft.slots, strict=True)
            room = sorted(
                ((left, ~tools, slots - tools.bit_count()) for left, tools, slots in machines), reverse=True
            )
            costs = {}
            for d, scale in scales.items():
                if (slots := self._new_slots(draft, d, room)) < math.inf:
                    costs[d] = demands[d].rank, (self._minutes[d] + slot_minutes * slots) * scale
            if not costs:
                return
            chosen = min(costs, key=costs.__getitem__)
            self._add(draft, chosen)
            scales = {d: scales[d] for d in costs if d != chosen}

    def _new_slots(self, draft: Draft, demand: int, room: list[tuple[float, int, int]]) -> float:
        """The new slots for one unit, if each part goes where it needs fewest.

        Infinite if a part fits nowhere.
        """
        total, wanted = 0.0, self._demands[demand].quantity - draft.made[demand]
        for part, each in draft.uses[demand]:
            if draft.short[part] + each > draft.cut[part]:
                least = math.inf
                takes = draft.minutes[part]
                need = draft.needs[part]
                for left, absent, free in room:
                    if left < takes:
                        break
                    if (new := (need & absent).bit_count()) <= free:
                        least = min(least, new / min(wanted, left // takes / each))
                if least == math.inf:
                    return least
                total += least
        return total

    def _add(self, draft: Draft, demand: int) -> None:
        """Add as many units as fit."""
        units = self._demands[demand].quantity - draft.made[demand]
        while units > 0:
            before = draft.cuts[:], draft.tools[:], draft.left[:], draft.cut[:]
            draft.count(demand, units)
            lacking = (-(-self._supply(draft, part) // each) for part, each in draft.uses[demand])
            if not (too_many := next(filter(None, lacking), 0)):
                return
            draft.count(demand, -units)
            draft.cuts, draft.tools, draft.left, draft.cut = before
            units -= max(1, too_many - draft.problem.lot + 1)

    def _supply(self, draft: Draft, part: int) -> int:
        """Plan the missing pieces of a part. Returns how many fit on no machine."""
        missing = draft.missing(part)
        takes = draft.minutes[part]
        need = draft.needs[part]
        if missing <= 0:
            return 0
        options = []
        for machine, (left, tools) in enumerate(zip(draft.left, draft.tools, strict=True)):
            if left >= takes and (need | tools).bit_count() <= draft.slots[machine]:
                new = need & ~tools
                slots = new.bit_count() + 4 * (new & ~draft.held[machine]).bit_count()
                options.append((slots / min(missing, left // takes), self.draw.random(), machine))
        for *_, machine in sorted(options):
            units = int(min(missing, draft.left[machine] / takes, max(0, draft.room_for(part))))
            while units and not draft.put(machine, part, units):
                units -= max(1, units // 4)
            if not (missing := missing - units):
                break
        return missing
