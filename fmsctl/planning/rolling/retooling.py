"""Which tool changes pay: one machine at a time takes on a part, and gives up others to make room.

A loading is worth its `Flow`, with each machine stopped for its changes, less the tool setter's work and
the risk of parts that few machines can cut. Sets of tools are the integers of `draft.ToolBits`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from heapq import nlargest
from itertools import chain
from operator import or_

from fmsctl.planning.day.draft import ToolBits
from fmsctl.planning.problem import TODAY
from fmsctl.planning.rolling.flow import Flow, Tooling
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.solvers.budget import Budget
from fmsctl.planning.solvers.columns import Optimum

# In late products, as in `flow`.
# The cost of changing a whole magazine. Just under one product, so that no product waits for ever.
WHOLE_MAGAZINE = 0.9
RISK = (0.1, 0.05, 0.018, 0.005)  # For a product's worth of a part in each period, on 0, 1, 2… machines.
# The cost of a due part that no machine can cut; or that only a machine under repair can cut.
STRANDED = (1.0, 0.5)
LEAST_GAIN = 0.02
SPARE = 0.95  # A machine has time to spare if what is due takes less than this share of it.
TRIALS = 8  # The most promising changes that are solved in each step.


@dataclass(frozen=True)
class Trial:
    """A tooling, and what it is worth."""

    tooling: Tooling
    optimum: Optimum
    value: float


class Retooler:
    def __init__(self, horizon: Horizon) -> None:
        self.horizon, self._problem = horizon, horizon.problem
        problem = horizon.problem
        plant = horizon.problem.plant
        bits = ToolBits(horizon.problem)
        self._firsts = bits.firsts
        self._needs = {part: bits.of(plant.kits[part]) for part in sorted(problem.required)}
        self._held = {machine: bits.held_by(machine) for machine in plant.machines}
        self._slots = problem.slots
        self._changes_for: dict[tuple[str, frozenset[str]], int] = {}
        self._free = {machine: problem.free_slots(machine) for machine in plant.machines}
        self._scarce = [(bits.of({tool: 1 + n}) & bits.firsts, n) for tool, n in problem.copies.items()]
        self._managed = [machine for machine in problem.minutes if problem.is_managed(machine)]
        obtainable = [
            part
            for part in self._needs
            if all(plant.kits[part][t] <= plant.tools[t].copies for t in problem.copies)  # type: ignore[operator]
        ]
        self.candidates = {
            machine: frozenset(
                part
                for part in (obtainable if problem.is_managed(machine) else self._needs)
                if self._needs[part].bit_count() <= slots and problem.may_cut(machine, part)
            )
            for machine, slots in self._slots.items()
        }
        self.flow = Flow(horizon, self.candidates)
        each_period = self.flow.product_minutes * len(horizon.periods)
        self._volume = {p: n * plant.operations[p].minutes / each_period for p, n in problem.required.items()}
        self._due = frozenset(part for part in horizon.due.required if problem.waiting_for(part) > 0)
        self.as_tooled: Tooling = {
            machine: self.cut_by(machine, held) for machine, held in self._held.items()
        }
        offering = [machine for machine, minutes in horizon.periods[0].minutes.items() if minutes]
        self._sure = [
            m for m in plant.machines if m in problem.minutes or (m in offering and m not in horizon.guessed)
        ]
        self._hoped_for = frozenset().union(
            *(self.as_tooled[machine] for machine in offering if machine in horizon.guessed)
        )

    def cut_by(self, machine: str, tools: int) -> frozenset[str]:
        needs, lacking = self._needs, ~tools
        return frozenset([part for part in self.candidates[machine] if not needs[part] & lacking])

    def judge(self, tooling: Tooling) -> Trial:
        stopped = {
            m: self._problem.tool_change_minutes * self._changes(m, parts) for m, parts in tooling.items()
        }
        optimum = self.flow.solve(tooling, stopped)
        return Trial(tooling, optimum, optimum.value - self._burden(tooling))

    def improve(self, best: Trial, budget: Budget) -> Trial:
        """Makes single changes until none is worth its cost."""
        while not budget.spent:
            stranded = self.stranded(best)
            # First try the changes that give a machine a due part which no machine can cut yet.
            guesses = (
                (any(not stranded.isdisjoint(parts) for parts in tooling.values()), gain, tooling)
                for gain, tooling in self._changes_to(best)
            )
            trials = nlargest(TRIALS, guesses, key=lambda guess: guess[:2])
            judged = (self.judge(tooling) for *_, tooling in trials)
            if not (paying := [trial for trial in judged if trial.value >= best.value + LEAST_GAIN]):
                break
            before = best.tooling
            best = max(paying, key=lambda trial: (len(self.stranded(trial)) < len(stranded), trial.value))
            # With more machines than trials, one change in each step would take too many steps.
            for trial in paying if len(self._managed) > TRIALS else ():
                changes = {m: parts for m, parts in trial.tooling.items() if parts != before[m]}
                if all(best.tooling[machine] == before[machine] for machine in changes):
                    both = self.judge(self.with_changes(best.tooling, changes))
                    best = both if both.value >= best.value + LEAST_GAIN else best
        return best

    def stranded(self, trial: Trial) -> frozenset[str]:
        """The parts that are due, and that no machine can be counted on to cut."""
        return self._due.difference(*(trial.tooling[machine] for machine in self._sure))

    def take_from(self, proposal: Tooling, best: Trial) -> Trial:
        """Adopts another method's loading, except on machines where the change is not worth its cost."""
        trial = self.judge(self.with_changes(best.tooling, proposal))
        for machine in proposal:
            if trial.tooling[machine] != best.tooling[machine]:
                back = self.with_changes(trial.tooling, {machine: best.tooling[machine]})
                trial = max(trial, self.judge(back), key=_value)
        return trial if trial.value >= best.value + LEAST_GAIN else best

    def with_changes(self, tooling: Tooling, changes: Tooling) -> Tooling:
        """These machines get these parts, and keep what else fits. Others give up scarce tools to them."""
        changed = dict(tooling)
        for machine, parts in changes.items():
            changed[machine] = self.cut_by(
                machine, self._fill(machine, [*sorted(parts), *sorted(tooling[machine])])
            )
        for tool, copies in self._scarce:
            # Take a tool first from machines that only keep it, then from machines that did not ask for it.
            for machine in sorted(
                self._managed, key=lambda m: (m in changes, self._uses(changes.get(m, ()), tool))
            ):
                if sum(self._uses(changed[m], tool) for m in self._managed) <= copies:
                    break
                changed[machine] = frozenset(p for p in changed[machine] if not self._needs[p] & tool)
        return changed

    def held_back(self, trial: Trial) -> float:
        """How many more of the products that are due would be ready, if magazines had no limit."""
        rows = zip(self._problem.demands, *map(self.flow.ready, (self._ideal, trial.optimum)), strict=True)
        return sum(most - ready for demand, most, ready in rows if demand.rank <= TODAY)

    @cached_property
    def _ideal(self) -> Optimum:
        return self.flow.solve(
            {**self.as_tooled, **{m: self.candidates[m] for m in self._problem.minutes}}, {}
        )

    def _changes_to(self, best: Trial) -> Iterator[tuple[float, Tooling]]:
        """Each change that may be worth its cost, with an estimate of its gain."""
        flow, optimum = self.flow, best.optimum
        burden, cutters = optimum.value - best.value, self._cutters(best.tooling)
        working = Counter(chain.from_iterable(best.tooling[machine] for machine in self._problem.minutes))
        for machine in self._managed:
            own = best.tooling[machine]
            shares = flow.shares(optimum, machine, own)
            others = {part: working[part] - 1 for part in own}
            keep = sorted(shares, key=lambda part: (others[part], -sum(shares[part]), -self._volume[part]))
            # A machine with time to spare first finishes what only it can do, and is re-tooled afterwards.
            due = {part: min(units[0], self.horizon.due.required[part]) for part, units in shares.items()}
            spare = self._problem.plant.cutting_minutes(due) < SPARE * self._problem.minutes[machine]
            finish = [p for p in keep if spare and p in self._due and shares[p][0] > 0 and not others[p]]
            promise = {p: flow.promise(optimum, machine, p) for p in sorted(self.candidates[machine] - own)}
            minute = flow.minute_worth(optimum, machine) * self._problem.tool_change_minutes
            hope, start = self._ideal.value - optimum.value, self._changes(machine, own)
            orders = (keep, keep[1:] + keep[:1], keep[::-1])
            kits = {
                self._fill(machine, [*finish, part, *order]): None for part in promise for order in orders
            }
            for parts in dict.fromkeys(self.cut_by(machine, tools) for tools in kits):
                gain = sum(promise[part] for part in sorted(parts - own))
                gain = min(gain, hope) - minute * (self._changes(machine, parts) - start) + burden
                # At best, the change removes all risk. This quick test rules out most changes.
                if not parts <= own and gain - self._work(machine, parts) > LEAST_GAIN:
                    changes = {machine: parts}
                    if self._scarce:
                        tooling = self.with_changes(best.tooling, changes)
                        gain -= self._burden(tooling)
                    else:
                        tooling = {**best.tooling, **changes}
                        gain -= burden + self._added_burden(machine, own, parts, cutters)
                    if gain > LEAST_GAIN:
                        yield gain, tooling

    def _work(self, machine: str, parts: frozenset[str]) -> float:
        return WHOLE_MAGAZINE * self._changes(machine, parts) / (2 * self._slots[machine])

    def _fill(self, machine: str, parts: Iterable[str]) -> int:
        """Adds the tools of each part in turn, if they fit."""
        tools, slots = 0, self._slots[machine]
        for needed in map(self._needs.__getitem__, parts):
            if (more := tools | needed).bit_count() <= slots:
                tools = more
        return tools

    def _tools(self, parts: Iterable[str]) -> int:
        return reduce(or_, map(self._needs.__getitem__, parts), 0)

    def _uses(self, parts: Iterable[str], tool: int) -> int:
        return (self._tools(parts) & tool).bit_count()

    def _changes(self, machine: str, parts: frozenset[str]) -> int:
        """Tools in and out. At worst, each new slot beyond the free ones takes an unload."""
        if self._problem.magazines is None:
            return 0
        if (machine, parts) not in self._changes_for:
            new = self._tools(parts) & ~self._held[machine]
            unloads = max(0, new.bit_count() - self._free[machine])
            self._changes_for[machine, parts] = (new & self._firsts).bit_count() + unloads
        return self._changes_for[machine, parts]

    def _burden(self, tooling: Tooling) -> float:
        work = sum(
            self._work(machine, parts)
            for machine, parts in tooling.items()
            if parts is not self.as_tooled[machine]
        )
        return work + sum(map(self._risk, self._needs, map(self._cutters(tooling).__getitem__, self._needs)))

    def _added_burden(
        self, machine: str, old: frozenset[str], new: frozenset[str], cutters: Counter[str]
    ) -> float:
        """The added cost if only this machine's tooling changes."""
        added = self._work(machine, new) - self._work(machine, old)
        for part in sorted(old ^ new):
            count = cutters[part]
            added += self._risk(part, count + (1 if part in new else -1)) - self._risk(part, count)
        return added

    def _cutters(self, tooling: Tooling) -> Counter[str]:
        """How many machines can be counted on for each part."""
        return Counter(chain.from_iterable(tooling[machine] for machine in self._sure))

    def _risk(self, part: str, machines: int) -> float:
        if machines >= len(RISK):
            return 0
        stranded = not machines and part in self._due
        return self._volume[part] * RISK[machines] + (STRANDED[part in self._hoped_for] if stranded else 0)


def _value(trial: Trial) -> float:
    return trial.value
