"""The factory as typed values. Defaults are those of the Torino plant."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from fmsctl.plant.calendar import Calendar
from fmsctl.plant.fields import Row, Section
from fmsctl.plant.table_settings import TableSettings

MOST_SLOTS = 5000
TOLERANCE = 1e-6  # For rounding in sums of minutes, and of tool lives.


class Planning(Section):
    efficiency: float = Field(0.9, gt=0, le=1)
    build_ahead_days: int = Field(2, ge=0, le=365)
    firm_days: int = Field(5, gt=0, le=365)
    period: Literal["day", "shift"] = "day"
    repair_minutes: PositiveFloat = 240  # What a fresh breakdown is taken to last, with no estimate.


class Castings(Section):
    container_size: int = Field(8, gt=0, le=0xFFFF)
    containers_per_cell: int = Field(4, gt=0, le=100)
    whole_containers: bool = False


class Minutes(Section):
    cart_move: PositiveFloat = 1
    load: PositiveFloat = 2
    unload: PositiveFloat = 2
    wash: PositiveFloat = 3
    measure: PositiveFloat = 3
    fixture_setup: PositiveFloat = 10
    tool_change: PositiveFloat = 1
    container_change: PositiveFloat = 5


class Machine(Section):
    id: str = Field(min_length=1)
    cell: str = Field(min_length=1)
    magazine_slots: int = Field(gt=0, le=MOST_SLOTS)


class Tool(Row):
    TABLE = "tools"

    tool: str
    slots: int = Field(gt=0, le=MOST_SLOTS)
    life_minutes: PositiveFloat | None = None
    life_uses: PositiveInt | None = None  # In parts. With both, whichever runs out first.
    copies: NonNegativeInt | None = None


class Part(Row):
    TABLE = "parts"

    part: str
    minutes: PositiveFloat
    description: str = ""
    fixture: str = ""
    setup: str = ""
    home_cell: str = ""
    program: str = ""


class ToolUse(Row):
    TABLE = "part_tools"

    part: str
    tool: str
    cutting_minutes: float | None = Field(None, ge=0)
    sequence: int | None = None


class Pocketed(NamedTuple):
    """A tool in a magazine. A wide one also takes the pockets after its first."""

    pocket: int  # From 1; 0 if it is not known.
    tool: str


Magazine = tuple[Pocketed, ...]  # A tool with sisters appears once for each.


def tools_of(magazine: Iterable[Pocketed]) -> Counter[str]:
    return Counter(tool for _, tool in magazine)


@dataclass(frozen=True, eq=False)
class Plant:
    name: str
    calendar: Calendar
    planning: Planning
    castings: Castings
    minutes: Minutes
    fixtures: Mapping[str, int]
    machines: Mapping[str, Machine]
    tools: Mapping[str, Tool]
    parts: Mapping[str, Part]
    tool_uses: tuple[ToolUse, ...]
    products: Mapping[str, Mapping[str, int]]
    habits: TableSettings = field(
        default_factory=TableSettings
    )  # For the tables that come later, such as orders.

    @cached_property
    def cells(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(machine.cell for machine in self.machines.values()))

    @cached_property
    def pallets(self) -> Mapping[str, str]:
        """The fixture type of each pallet."""
        return {f"{kind}-{n + 1}": kind for kind, count in self.fixtures.items() for n in range(count)}

    @cached_property
    def needs(self) -> Mapping[str, frozenset[str]]:
        """The tools that each part needs."""
        tools: dict[str, set[str]] = {part: set() for part in self.parts}
        for use in self.tool_uses:
            tools[use.part].add(use.tool)
        return {part: frozenset(names) for part, names in tools.items()}

    @cached_property
    def setups(self) -> Mapping[str, tuple[str, str]]:
        """The fixture type and setup that hold each part."""
        return {name: (part.fixture, part.setup) for name, part in self.parts.items()}

    @cached_property
    def wear(self) -> Mapping[str, Mapping[str, float]]:
        """For each part, the share of each tool's life that cutting one takes, where that is known."""
        shares: dict[str, dict[str, float]] = {part: defaultdict(float) for part in self.parts}
        for use in self.tool_uses:
            if (life := self.tools[use.tool].life_minutes) and use.cutting_minutes:
                shares[use.part][use.tool] += use.cutting_minutes / life
        for use in self.tool_uses:
            if uses := self.tools[use.tool].life_uses:
                shares[use.part][use.tool] = max(shares[use.part][use.tool], 1 / uses)
        return {part: dict(by_tool) for part, by_tool in shares.items()}

    @cached_property
    def kits(self) -> Mapping[str, Counter[str]]:
        """What cutting one of each part takes: its tools, and sisters for any that it would wear out."""
        return {
            part: Counter(
                {t: max(1, math.ceil(self.wear[part].get(t, 0) - TOLERANCE)) for t in sorted(tools)}
            )
            for part, tools in self.needs.items()
        }

    @cached_property
    def sequences(self) -> Mapping[str, list[str]]:
        """Each part's tools in the order of use: by `sequence`, or else as they are listed."""
        tools: dict[str, list[str]] = {part: [] for part in self.parts}
        for use in sorted(self.tool_uses, key=lambda use: (use.sequence is None, use.sequence)):
            tools[use.part].append(use.tool)
        return tools

    def slots(self, tools: Iterable[str]) -> int:
        """A tool that a magazine reports, but the plant does not list, is taken to fill one slot."""
        return sum(self.tools[tool].slots if tool in self.tools else 1 for tool in tools)

    def pockets(self, placed: Pocketed) -> range:
        return range(placed.pocket, placed.pocket + self.slots([placed.tool]))

    def tooled_parts(self, tools: Iterable[str]) -> list[str]:
        """The parts that a magazine with these tools can cut."""
        held = Counter(tools)
        names = set(held)
        return [
            part
            for part, needed in self.needs.items()
            if needed <= names and all(self.kits[part][tool] <= held[tool] for tool in self.wear[part])
        ]

    def cutting_minutes(self, parts: Mapping[str, float]) -> float:
        return sum(self.parts[part].minutes * units for part, units in parts.items())

    def parts_for(self, products: Iterable[tuple[str, int]]) -> Counter[str]:
        parts: Counter[str] = Counter()
        for product, quantity in products:
            for part, each in self.products[product].items():
                parts[part] += each * quantity
        return parts
