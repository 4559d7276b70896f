"""Selection, batch sizes, cells and machines (paper §4.1 and §4.2) as one mixed-integer program."""

from collections import defaultdict
from collections.abc import Sequence

from pulp import lpDot, lpSum

from fmsctl.planning.day.allocation import POOLING_WORTH, Allocation, pooling_weight, score
from fmsctl.planning.problem import Problem, lives, tool_classes
from fmsctl.planning.solvers.budget import Budget
from fmsctl.planning.solvers.milp import Expression, Program, Variable, round_down
from fmsctl.plant.model import TOLERANCE


class Mix(Program):
    """How many of each product are made, and so how many of each part are cut."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem = problem
        self.made = [self.variable(demand.quantity) for demand in problem.demands]
        self.batches = {p: problem.lot * self.variable(n // problem.lot) for p, n in problem.required.items()}
        uses, ranks = defaultdict(list), defaultdict(list)
        for demand, made in zip(problem.demands, self.made, strict=True):
            ranks[demand.rank].append(demand.priority * made)
            for part, each in problem.plant.product_operations[demand.product].items():
                uses[part].append(each * made)
        short = {part: lpSum(uses[part]) - problem.stock.get(part, 0) for part in self.batches}
        for part, batch in self.batches.items():
            self.require(short[part] <= batch)
        # The machines' own rows imply this limit. But as one knapsack row, it rules out most mixes at once.
        work = lpSum(problem.plant.operations[part].minutes * units for part, units in short.items())
        self.require(work <= sum(problem.minutes.values()) + TOLERANCE)
        for shared, offered in problem.limits.items():
            self.require(
                lpSum(shared.minutes.get(p, 0) * n for p, n in self.batches.items()) <= offered + TOLERANCE
            )
        self.goals: list[Expression] = [lpSum(ranks[rank]) for rank in problem.ranks]

    def hold(self, floors: Sequence[float]) -> None:
        """The first goals must reach these values."""
        for goal, floor in zip(self.goals, floors, strict=False):
            self.require(goal >= floor)


class LoadingModel(Mix):
    """Its goals are those of `allocation.score`, and then balance."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._cut = {
            m: {part: self.variable(problem.most(part, m)) for part in parts}
            for m, parts in problem.eligible.items()
        }
        self._tooled = {m: {part: self.variable(1) for part in parts} for m, parts in self._cut.items()}
        self._busiest = self.variable(1, whole=False)
        # For each scarce tool: a variable for each machine.
        self._in_use: dict[str, list[Variable]] = defaultdict(list)
        loads = lpSum(self._limit(machine) for machine in problem.minutes)
        for part, batch in self.batches.items():
            self.require(lpSum(cuts.get(part, 0) for cuts in self._cut.values()) == batch)
        for tool, counts in sorted(self._in_use.items()):
            self.require(lpSum(counts) <= problem.copies[tool])
        if not problem.may_load:
            self.require(loads <= 0)
        self.goals += [
            lpSum([]) if problem.magazines is None else -loads,
            lpSum(self._pooling(part) for part in problem.required),
            -100 * self._busiest,  # In percent of a machine's time.
        ]

    def keep_tooling(self, allocation: Allocation) -> None:
        """Fix the tooling, so that only the split of each batch can change. Tool loads may not increase."""
        self.hold(score(self.problem, allocation)[:-1])
        for made, count in zip(self.made, allocation.counts, strict=True):
            self.require(made == count)
        for part, batch in self.problem.parts_to_cut(allocation.counts).items():
            self.require(self.batches[part] == batch)
        for machine, parts in self._tooled.items():
            for part, tooled in parts.items():
                self.require(tooled == int(part in allocation.cuts[machine]))

    def best(
        self, goal: int, budget: Budget, nodes: int | None, start: Allocation | None = None
    ) -> tuple[Allocation | None, float]:
        """The best found for one goal, and a bound on that goal."""
        verdict = self.maximise(self.goals[goal], budget, nodes, self._values(start) if start else None)
        if not verdict.found:
            return None, round_down(verdict.bound)
        counts = [made.varValue for made in self.made]
        needed = self.problem.parts_to_cut(counts)
        quantities: dict[str, dict[str, int]] = {machine: {} for machine in self._cut}
        for machine, cuts in self._cut.items():
            for part, cut in cuts.items():
                if self._tooled[machine][part].varValue:  # Parts that complete no product are left out.
                    quantities[machine][part] = min(cut.varValue, needed[part])
                    needed[part] -= quantities[machine][part]
        return Allocation(counts, quantities), round_down(verdict.bound)

    def _values(self, allocation: Allocation) -> dict[Variable, int]:
        values = dict(zip(self.made, allocation.counts, strict=True))
        for machine, cuts in self._cut.items():
            given = allocation.cuts[machine]
            values |= {cut: given.get(part, 0) for part, cut in cuts.items()}
            values |= {tooled: int(part in given) for part, tooled in self._tooled[machine].items()}
        return values

    def _limit(self, machine: str) -> Expression:
        """Keep a machine within its slots and its minutes. Returns its tool loads."""
        problem, plant = self.problem, self.problem.plant
        cuts = self._cut[machine]
        tooled = self._tooled[machine]
        held = problem.held[machine]
        minutes = {part: plant.operations[part].minutes * cut for part, cut in cuts.items()}
        for part, cut in cuts.items():
            self.require(cut <= cut.upBound * tooled[part])
        slots = []
        loads = []
        new_slots = []
        for shared in tool_classes(plant, cuts if problem.is_managed(machine) else ()):
            holds = self.variable(1, whole=False)
            for part in shared.parts:
                self.require(tooled[part] <= holds)
            most = sum(plant.operations[part].minutes * cuts[part].upBound for part in shared.parts)
            if most > problem.minutes[machine]:  # Implied, but it tightens the relaxation.
                self.require(
                    lpSum(minutes[p] for p in shared.parts) <= (problem.minutes[machine] + TOLERANCE) * holds
                )
            plain = shared.tools - problem.wear.keys()
            slots.append(plant.slots(plain) * holds)
            loads.append(len(plain - held.keys()) * holds)
            new_slots.append(plant.slots(plain - held.keys()) * holds)
            counts = dict.fromkeys(plain, holds)
            for tool in sorted(shared.tools - plain):
                counts[tool], new = self._sisters(machine, tool, holds)
                slots.append(plant.slots([tool]) * counts[tool])
                loads.append(new)
                new_slots.append(plant.slots([tool]) * new)
            for tool in counts.keys() & problem.copies.keys():
                self._in_use[tool].append(counts[tool])
        self.require(lpSum(slots) <= problem.slots[machine])
        # At worst, each new slot beyond the free ones takes an unload.
        unloads = lpSum(new_slots) - problem.free_slots(machine)
        for changes in (lpSum(loads), lpSum(loads) + unloads) if problem.tool_change_minutes else (0,):
            busy = lpSum(minutes.values()) + problem.tool_change_minutes * changes
            self.require(busy <= problem.minutes[machine] * self._busiest)
        return lpSum(loads)

    def _sisters(self, machine: str, tool: str, holds: Variable) -> tuple[Variable, Variable]:
        """How many copies of a tool the machine wears out, and how many of those must be loaded."""
        wear, cuts = self.problem.wear[tool], self._cut[machine]
        most = lives(wear, self.problem.required)
        count, new = self.variable(most), self.variable(most)
        self.require(count >= holds)
        self.require(count >= lpSum(share * cuts[part] for part, share in wear.items() if part in cuts))
        self.require(new >= count - self.problem.held[machine][tool])
        return count, new

    def _pooling(self, part: str) -> Expression:
        levels = [self.variable(1, whole=False) for _ in POOLING_WORTH]
        self.require(lpSum(levels) <= lpSum(tooled.get(part, 0) for tooled in self._tooled.values()))
        return pooling_weight(self.problem, part) * lpDot(POOLING_WORTH, levels)
