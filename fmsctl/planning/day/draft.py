"""A loading that is cheap to change and to copy, and that never breaks a limit.

A set of tools is an integer with one bit for each slot that they take. A union is then `|`, and the
slots of a magazine are `bit_count()`. Machines, parts and demands go by their position.
"""

import math
from collections import Counter
from collections.abc import Mapping
from copy import copy
from operator import mul

from fmsctl.planning.day.allocation import Allocation
from fmsctl.planning.problem import Problem, lives
from fmsctl.plant.model import TOLERANCE


class ToolBits:
    def __init__(self, problem: Problem) -> None:
        self._problem, plant = problem, problem.plant
        largest = max(problem.slots.values())
        self._places: dict[str, tuple[int, int, int]] = {}  # The first bit, the width, and how many.
        self.firsts = size = 0  # `firsts` has one bit of each tool, to count tools by.
        for tool, most in problem.tools_for(problem.required).items():
            width = plant.tools[tool].slots
            most = min(most, largest // width + 1)  # More copies would not fit any magazine either.
            self._places[tool] = size, width, most
            for n in range(most):
                self.firsts |= 1 << size + n * width
            size += most * width

    def of(self, tools: Mapping[str, int]) -> int:
        bits = 0
        for tool, count in tools.items():
            if place := self._places.get(tool):
                first, width, most = place
                bits |= (1 << (count if count < most else most) * width) - 1 << first
        return bits

    def held_by(self, machine: str) -> int:
        """A machine whose tools are not managed has every tool."""
        return self.of(self._problem.held[machine]) if self._problem.is_managed(machine) else -1


class Draft:
    def __init__(self, problem: Problem, start: Allocation | None = None) -> None:
        """Starts from as much of `start` as is valid."""
        plant, bits = problem.plant, ToolBits(problem)
        self.problem, self._bits = problem, bits
        self.machines, self.parts = list(problem.minutes), list(problem.required)
        self.minutes = [plant.operations[part].minutes for part in self.parts]
        self.slots = [problem.slots[machine] for machine in self.machines]
        self.needs = [bits.of(Counter(plant.needs[part])) for part in self.parts]
        self.held = list(map(bits.held_by, self.machines))
        self._managed = list(map(problem.is_managed, self.machines))
        position = {part: n for n, part in enumerate(self.parts)}
        self.eligible = [{position[part] for part in problem.eligible[m]} for m in self.machines]
        self.uses = [
            [
                (position[p], each)
                for p, each in plant.product_operations[demand.product].items()
                if p in position
            ]
            for demand in problem.demands
        ]
        self._wearing = [sorted(problem.wear.keys() & plant.needs[part]) for part in self.parts]
        scarce = {tool: bits.of({tool: 1 + n}) & bits.firsts for tool, n in problem.copies.items()}
        self._scarce = [
            [(scarce[tool], problem.copies[tool]) for tool in sorted(scarce.keys() & plant.needs[part])]
            for part in self.parts
        ]
        self._free_slots = [problem.free_slots(machine) for machine in self.machines]
        self._limits = [([one.minutes.get(p, 0) for p in self.parts], n) for one, n in problem.limits.items()]

        self.cuts: list[dict[int, int]] = [{} for _ in self.machines]  # Replaced, never changed.
        self.tools = [0] * len(self.machines)
        self.left = [problem.minutes[machine] + TOLERANCE for machine in self.machines]
        self.made = [0] * len(problem.demands)
        self.cut = [0] * len(self.parts)
        self.short = [-problem.stock.get(part, 0) for part in self.parts]  # Parts used, less those in stock.
        if start:
            self.made = list(start.counts)
            for uses, count in zip(self.uses, start.counts, strict=True):
                for part, each in uses:
                    self.short[part] += each * count
            for machine, name in enumerate(self.machines):
                for part_name, count in start.cuts.get(name, {}).items():
                    if part_name in position:
                        self.put(machine, position[part_name], count)

    def copy(self) -> "Draft":
        twin = copy(self)
        twin.cuts = self.cuts[:]
        twin.tools = self.tools[:]
        twin.left = self.left[:]
        twin.made = self.made[:]
        twin.cut = self.cut[:]
        twin.short = self.short[:]
        return twin

    def allocation(self) -> Allocation:
        named = ({self.parts[part]: count for part, count in cuts.items()} for cuts in self.cuts)
        return Allocation(tuple(self.made), dict(zip(self.machines, named, strict=True)))

    def loads(self, machine: int, tools: int) -> int:
        return (tools & ~self.held[machine] & self._bits.firsts).bit_count()

    def missing(self, part: int) -> int:
        """How many more pieces the products need. A negative number means that too many are cut."""
        lot = self.problem.lot
        return max(0, -(-self.short[part] // lot) * lot) - self.cut[part]

    def room_for(self, part: int) -> float:
        """How many more pieces the stations, carts and pallets have time for."""
        room = (
            (offered + TOLERANCE - sum(map(mul, minutes, self.cut))) // minutes[part]
            for minutes, offered in self._limits
            if minutes[part]
        )
        return min(room, default=math.inf)

    def count(self, demand: int, units: int) -> None:
        self.made[demand] += units
        for part, each in self.uses[demand]:
            self.short[part] += each * units

    def put(self, machine: int, part: int, units: int) -> bool:
        """Add `units` of a part to a machine, if they fit. With 0, the machine only gets the part's tools."""
        if part not in self.eligible[machine] or (units and self._limits and units > self.room_for(part)):
            return False
        cuts, before = self.cuts[machine], self.tools[machine]
        cuts = {**cuts, part: cuts.get(part, 0) + units}
        tools = before | self._tools_for(part, cuts) if self._managed[machine] else 0
        left = self.left[machine] - units * self.minutes[part]
        if tools != before:
            left -= self._changing(machine, tools) - self._changing(machine, before)
            if tools.bit_count() > self.slots[machine] or not self._obtainable(machine, part, tools):
                return False
        if left < 0:
            return False
        self.cuts[machine], self.tools[machine], self.left[machine] = cuts, tools, left
        self.cut[part] += units
        return True

    def take(self, machine: int, part: int, units: int) -> None:
        """When the last piece of a part is removed, the part's tools are removed too."""
        cuts, before = dict(self.cuts[machine]), self.tools[machine]
        cuts[part] -= units
        if not cuts[part]:
            del cuts[part]
        if self._managed[machine] and (part not in cuts or self._wearing[part]):
            tools = 0
            for other in cuts:
                tools |= self._tools_for(other, cuts)
            self.tools[machine] = tools
            self.left[machine] -= self._changing(machine, tools) - self._changing(machine, before)
        self.cuts[machine] = cuts
        self.left[machine] += units * self.minutes[part]
        self.cut[part] -= units

    def _tools_for(self, part: int, cuts: Mapping[int, int]) -> int:
        if not self._wearing[part]:
            return self.needs[part]
        named = {self.parts[other]: count for other, count in cuts.items()}
        sisters = {tool: lives(self.problem.wear[tool], named) for tool in self._wearing[part]}
        return self.needs[part] | self._bits.of(sisters)

    def _obtainable(self, machine: int, part: int, tools: int) -> bool:
        if not self.problem.may_load and tools & ~self.held[machine]:
            return False
        new = tools & ~self.tools[machine]
        return all(
            sum((magazine & bits).bit_count() for magazine in (new, *self.tools)) <= copies
            for bits, copies in self._scarce[part]
            if new & bits
        )

    def _changing(self, machine: int, tools: int) -> float:
        """Minutes of tool changes. At worst, each new slot beyond the free ones takes an unload."""
        if not self.problem.tool_change_minutes:
            return 0
        unloads = max(0, (tools & ~self.held[machine]).bit_count() - self._free_slots[machine])
        return self.problem.tool_change_minutes * (self.loads(machine, tools) + unloads)
