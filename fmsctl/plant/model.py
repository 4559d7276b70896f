"""The factory as typed values. Defaults are those of the Torino plant."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, repeat
from typing import Literal, NamedTuple

from pydantic import ConfigDict, Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from fmsctl.plant.calendar import Calendar
from fmsctl.plant.fields import Row, Section
from fmsctl.plant.routes import Operation, Visit, is_same_operation, visits_in
from fmsctl.plant.stations import DEFAULT_ROUTE, LOAD, MAIN_CELL, SETUP, Station, default_stations
from fmsctl.plant.table_settings import TableSettings

MOST_SLOTS = 5000
TOLERANCE = 1e-6  # For rounding in sums of minutes, and of tool lives.


class Planning(Section):
    efficiency: float = Field(0.9, gt=0, le=1)
    build_ahead_days: int = Field(2, ge=0, le=365)
    firm_days: int = Field(5, gt=0, le=365)
    period: Literal["day", "shift"] = "day"
    repair_minutes: PositiveFloat = 240  # The expected length of a new breakdown that has no estimate.

    @property
    def days_ahead(self) -> int:
        """How long before its due day an order may be begun. It must be firm by then."""
        return min(self.build_ahead_days, self.firm_days)


class Castings(Section):
    container_size: int = Field(8, gt=0, le=0xFFFF)
    containers_per_cell: int = Field(4, gt=0, le=100)
    whole_containers: bool = False
    containers: bool = True  # If false, raw parts lie at the station: there are no bays and no forklift.


class Minutes(Section):
    """Any other key is a kind of station."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, PositiveFloat]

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
    cell: str = Field(MAIN_CELL, min_length=1)
    magazine_slots: int | None = Field(None, gt=0, le=MOST_SLOTS)  # None if its tools are not managed.
    group: str = ""
    pallets: int = Field(3, ge=1, le=3)  # 3 with two buffers, 2 with a rotary changer, 1 with neither.
    loads_while_cutting: bool = False


class Tool(Row):
    TABLE = "tools"

    tool: str
    slots: int = Field(1, gt=0, le=MOST_SLOTS)
    life_minutes: PositiveFloat | None = None
    # Counted in parts. If both lives are given, the first to run out counts.
    life_uses: PositiveInt | None = None
    copies: NonNegativeInt | None = None
    description: str = ""

    @field_validator("life_minutes", "life_uses", mode="before")
    @classmethod
    def _zero_is_no_limit(cls, life: object) -> object:
        """Controls and tool rooms write 0 for "no limit"."""
        return None if re.fullmatch(r"0+(\.0*)?", str(life)) else life


Part = Operation  # Its name in release 1, which drivers may use.


class ToolUse(Row):
    TABLE = "part_tools"

    part: str
    tool: str
    cutting_minutes: float | None = Field(None, ge=0)
    sequence: int | None = None
    operation: str = ""  # Blank for each of the part's operations.


class Pocketed(NamedTuple):
    """A tool in a magazine. A wide one also takes the pockets after its first."""

    pocket: int  # From 1; 0 if it is not known.
    tool: str


Faces = tuple[tuple[str, ...], ...]  # The fixtures that each face of a pallet carries.
Magazine = tuple[Pocketed, ...]  # A tool with sisters appears once for each.


def tools_of(magazine: Iterable[Pocketed]) -> Counter[str]:
    return Counter([tool for _, tool in magazine])


@dataclass(frozen=True, eq=False)
class Plant:
    """A part is what is ordered. An operation is what is planned, tooled and dispatched, by its key."""

    name: str
    calendar: Calendar
    planning: Planning
    castings: Castings
    minutes: Minutes
    fixtures: Mapping[str, int]
    machines: Mapping[str, Machine]
    tools: Mapping[str, Tool]
    parts: Mapping[str, Operation]  # Release 1's name for `operations`.
    tool_uses: tuple[ToolUse, ...]
    products: Mapping[str, Mapping[str, int]]  # The parts in each.
    habits: TableSettings = field(default_factory=TableSettings)  # For tables that come later, like orders.
    listed_stations: tuple[Station, ...] | None = None
    named_pallets: Mapping[str, Faces] = field(default_factory=dict)

    # Machines and stations.

    @cached_property
    def cells(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(machine.cell for machine in self.machines.values()))

    @cached_property
    def magazine_slots(self) -> Mapping[str, int]:
        """The slots of each machine whose tools fmsctl manages."""
        return {name: m.magazine_slots for name, m in self.machines.items() if m.magazine_slots}

    @cached_property
    def stations(self) -> Mapping[str, Station]:
        listed = default_stations(self.cells) if self.listed_stations is None else self.listed_stations
        return {station.id: station for station in listed}

    def stations_of(self, kind: str) -> list[str]:
        return self._stations_by_kind.get(kind, [])

    @cached_property
    def _stations_by_kind(self) -> Mapping[str, list[str]]:
        stations = self.stations.values()
        return {one.kind: [other.id for other in stations if other.kind == one.kind] for one in stations}

    def visit_minutes(self, station: str) -> float:
        return self.stations[station].minutes or self._minutes_by_kind[self.stations[station].kind]

    @cached_property
    def _minutes_by_kind(self) -> Mapping[str, float]:
        return {kind: float(minutes) for kind, minutes in self.minutes}

    @cached_property
    def setup_stations(self) -> list[str]:
        """Where fixtures are set up: with no setup station, at a load station, if any part needs it."""
        needed = any(row.setup for row in self.operations.values())
        return self.stations_of(SETUP) or (self.stations_of(LOAD) if needed else [])

    @cached_property
    def bay_cells(self) -> tuple[str, ...]:
        """The cells that have containers of castings, and a forklift."""
        cells = (self.stations[name].bay_cell for name in self.stations_of(LOAD))
        return tuple(dict.fromkeys(cells)) if self.castings.containers else ()

    # Pallets.

    @cached_property
    def faces(self) -> Mapping[str, Faces]:
        """The faces of every pallet."""
        counted = {
            f"{kind}-{n + 1}": ((kind,),) for kind, count in self.fixtures.items() for n in range(count)
        }
        return {**counted, **self.named_pallets}

    @cached_property
    def pallets(self) -> Mapping[str, str]:
        """The fixture type of each pallet: the first, if it carries several."""
        return {name: faces[0][0] for name, faces in self.faces.items()}

    @cached_property
    def setups(self) -> Mapping[str, tuple[str, str]]:
        """The fixture type and setup that each operation needs."""
        return {name: (row.fixture, row.setup) for name, row in self.operations.items()}

    @cached_property
    def operations_on(self) -> Mapping[tuple[str, str], list[str]]:
        """The operations that need each fixture type and setup."""
        found = defaultdict(list)
        for name, holder in self.setups.items():
            found[holder].append(name)
        return dict(found)

    # Operations and their routes.

    @cached_property
    def operations(self) -> Mapping[str, Operation]:
        return self.parts

    @cached_property
    def routes(self) -> Mapping[str, tuple[str, ...]]:
        """Each part's operations, in order."""
        routes = defaultdict(list)
        for name, row in self.operations.items():
            routes[row.part].append(name)
        return {part: tuple(names) for part, names in routes.items()}

    @cached_property
    def operation_before(self) -> Mapping[str, str]:
        """The previous operation, for each operation that is not its part's first."""
        return {later: earlier for route in self.routes.values() for earlier, later in pairwise(route)}

    @cached_property
    def operation_after(self) -> Mapping[str, str]:
        """The next operation, for each operation that is not its part's last."""
        return {earlier: later for later, earlier in self.operation_before.items()}

    @cached_property
    def operations_to_go(self) -> Mapping[str, int]:
        """After each."""
        return {name: n for route in self.routes.values() for n, name in enumerate(reversed(route))}

    @cached_property
    def visits(self) -> Mapping[str, tuple[Visit, ...]]:
        """Where each operation goes after its cut."""
        usual = tuple(map(Visit, DEFAULT_ROUTE)) if self.listed_stations is None else ()
        return {name: visits_in(row.then) or usual for name, row in self.operations.items()}

    @cached_property
    def allowed_machines(self) -> Mapping[str, frozenset[str]]:
        """The machines that may cut each operation."""

        def named(text: str) -> frozenset[str]:
            names = set(text.split(","))
            return frozenset(m.id for m in self.machines.values() if not text or names & {m.id, m.group})

        by_text = {text: named(text) for text in {row.machines for row in self.operations.values()}}
        return {name: by_text[row.machines] for name, row in self.operations.items()}

    def title(self, operation: str) -> str:
        """For messages."""
        row = self.operations[operation]
        return (
            f'the part "{row.part}"'
            if operation == row.part
            else f'operation {row.operation} of "{row.part}"'
        )

    def program(self, operation: str) -> str:
        row = self.operations[operation]
        return row.program or (row.part if operation == row.part else f"{row.part}-{row.operation}")

    def cutting_minutes(self, parts: Mapping[str, float]) -> float:
        """The minutes to cut these numbers of pieces, which are given by operation."""
        return sum(self.operations[name].minutes * units for name, units in parts.items())

    # Products, parts and stock.

    @cached_property
    def product_operations(self) -> Mapping[str, Mapping[str, int]]:
        """How often each operation is done for one of each product."""
        return {
            product: {name: each for part, each in parts.items() for name in self.routes[part]}
            for product, parts in self.products.items()
        }

    def parts_for(self, products: Iterable[tuple[str, int]]) -> Counter[str]:
        return _added_up(self.products, products)

    def operations_for(self, products: Iterable[tuple[str, int]]) -> Counter[str]:
        return _added_up(self.product_operations, products)

    def operations_done(self, stock: Mapping[str, int]) -> dict[str, int]:
        """How many of these pieces have had each operation.

        A finished piece is counted under its part's name, and any other under its latest operation.
        """
        if not self.operation_before:
            return dict(stock)
        done = {}
        for part, route in self.routes.items():
            count = stock.get(part, 0) if len(route) > 1 else 0
            for name in reversed(route):
                if count := count + stock.get(name, 0):
                    done[name] = count
        return done

    # Tools.

    @cached_property
    def uses(self) -> Mapping[str, list[ToolUse]]:
        uses: dict[str, list[ToolUse]] = {name: [] for name in self.operations}
        for use in self.tool_uses:
            route = self.routes[use.part]
            for name in route:
                own = self.operations[name].operation
                if len(route) == 1 or not use.operation or is_same_operation(use.operation, own):
                    uses[name].append(use)
        return uses

    @cached_property
    def needs(self) -> Mapping[str, frozenset[str]]:
        """The tools that each operation needs."""
        return {name: frozenset(use.tool for use in uses) for name, uses in self.uses.items()}

    @cached_property
    def wear(self) -> Mapping[str, Mapping[str, float]]:
        """For each operation, the share of each tool's life that one piece takes, where that is known."""
        wear = {}
        for name, uses in self.uses.items():
            shares: dict[str, float] = defaultdict(float)
            for use in uses:
                if (life := self.tools[use.tool].life_minutes) and use.cutting_minutes:
                    shares[use.tool] += use.cutting_minutes / life
            for use in uses:
                if pieces := self.tools[use.tool].life_uses:
                    shares[use.tool] = max(shares[use.tool], 1 / pieces)
            wear[name] = dict(shares)
        return wear

    def wear_of(self, pieces: Mapping[str, int]) -> dict[str, float]:
        """The lives of each tool that so many pieces of each operation take."""
        lives: dict[str, float] = {}
        for name, count in pieces.items():
            for tool, share in self.wear[name].items():
                lives[tool] = lives.get(tool, 0) + share * count
        return lives

    @cached_property
    def kits(self) -> Mapping[str, Counter[str]]:
        """What one piece of each operation takes: its tools, and sisters for any that it would wear out."""
        return {
            name: Counter(
                {t: max(1, math.ceil(self.wear[name].get(t, 0) - TOLERANCE)) for t in sorted(tools)}
            )
            for name, tools in self.needs.items()
        }

    @cached_property
    def sequences(self) -> Mapping[str, list[str]]:
        """Each operation's tools in the order of use: by `sequence`, or else as they are listed."""
        return {
            name: [use.tool for use in sorted(uses, key=lambda use: (use.sequence is None, use.sequence))]
            for name, uses in self.uses.items()
        }

    @cached_property
    def widths(self) -> Mapping[str, int]:
        """The slots that each tool fills."""
        return {name: tool.slots for name, tool in self.tools.items()}

    def slots(self, tools: Iterable[str]) -> int:
        """The slots that these tools fill. A tool that the plant does not list counts as one slot."""
        return sum(map(self.widths.get, tools, repeat(1)))

    def pockets(self, placed: Pocketed) -> range:
        return range(placed.pocket, placed.pocket + self.widths.get(placed.tool, 1))

    def tooled_parts(self, tools: Iterable[str]) -> list[str]:
        """The operations whose tools are among these."""
        held = Counter(tools)
        names = set(held)
        return [
            name
            for name, needed in self.needs.items()
            if needed <= names and all(self.kits[name][tool] <= held[tool] for tool in self.wear[name])
        ]

    def cut_by(self, machine: str, tools: Iterable[str]) -> list[str]:
        """The operations that a machine can cut with these tools.

        A machine whose tools are not managed has every tool.
        """
        tooled = self.tooled_parts(tools) if machine in self.magazine_slots else self.operations
        return [name for name in tooled if machine in self.allowed_machines[name]]


def _added_up(contents: Mapping[str, Mapping[str, int]], products: Iterable[tuple[str, int]]) -> Counter[str]:
    total: dict[str, int] = {}
    for product, quantity in products:
        for name, each in contents[product].items():
            total[name] = total.get(name, 0) + each * quantity
    return Counter(total)
