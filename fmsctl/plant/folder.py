"""Reads a plant folder, and checks that its tables agree with each other."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveInt

from fmsctl.plant.calendar import Calendar
from fmsctl.plant.errors import InputError, Problems, validated
from fmsctl.plant.files import Row, Section, read_toml
from fmsctl.plant.model import (
    Castings,
    Machine,
    Magazine,
    Minutes,
    Part,
    Planning,
    Plant,
    Pocketed,
    Tool,
    ToolUse,
)
from fmsctl.plant.tables.matrix import unfolded
from fmsctl.plant.tables.rows import AnyRow, Names, Table, read_table, table_in

# A wheel holds `config/` and `deploy/` inside the package; a checkout, beside it.
_PACKAGE = Path(__file__).parents[1]
BUNDLED = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
TORINO = BUNDLED / "torino"
MOST_MACHINES, MOST_OF_A_FIXTURE, MOST_PARTS, MOST_TOOLS = 500, 2000, 10_000, 50_000


class _PlantFile(Section):
    name: str = ""
    calendar: Calendar = Calendar()
    planning: Planning = Planning()
    castings: Castings = Castings()
    minutes: Minutes = Minutes()
    fixtures: dict[str, Annotated[int, Field(ge=0, le=MOST_OF_A_FIXTURE)]] = Field(default_factory=dict)
    machines: list[Machine] = Field(min_length=1, max_length=MOST_MACHINES)


class _ProductRow(Row):
    TABLE = "products"

    product: str
    part: str
    quantity: PositiveInt


class _StockRow(Row):
    TABLE = "stock"

    part: str
    quantity: NonNegativeInt


class _MagazineRow(Row):
    TABLE = "magazines"

    machine: str
    tool: str
    pocket: PositiveInt | None = None


@dataclass(frozen=True)
class Draft:
    """A plant folder, as far as it could be read."""

    plant: Plant
    names: dict[str, Names | None]  # By column. They include those of bad rows.
    places: dict[str, str]  # Each part's row.


def read_plant(folder: Path) -> Plant:
    draft = draft_of(folder, problems := Problems())
    problems.raise_any()
    return draft.plant


def draft_of(folder: Path, problems: Problems) -> Draft:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. A plant is a folder that holds plant.toml.")
    path, file = folder / "plant.toml", _PlantFile.model_construct(machines=[])
    with problems.noted():
        file = validated(_PlantFile, read_toml(path), str(path))
    machines = Counter(machine.id for machine in file.machines)
    problems += [
        f'{path}: the machine "{m}" is listed twice. Give each its own id.'
        for m in machines
        if machines[m] > 1
    ]
    names: dict[str, Names | None] = {"machine": Names(machines) if machines else None}
    tool_table = read_table(table_in(folder, "tools"), Tool, problems)
    part_table = read_table(table_in(folder, "parts"), Part, problems)
    tools = {row.tool: row for row in _once(tool_table, problems, "tool")}
    parts = {row.part: _as_in(file, row) for row in _once(part_table, problems, "part")}
    for name, count, most in (("tools", len(tools), MOST_TOOLS), ("parts", len(parts), MOST_PARTS)):
        if count > most:
            raise InputError(f"{table_in(folder, name)}: it has {count:,} {name}, and the limit is {most:,}.")
    names |= {"tool": tool_table.names("tool"), "part": part_table.names("part")}
    matrix = partial(unfolded, parts=names["part"] or Names(()), tools=names["tool"] or Names(()))
    uses = read_table(table_in(folder, "part_tools"), ToolUse, problems, names, matrix)
    places = {row.part: where for where, row in part_table.rows}
    if tooled := uses.names("part"):
        bare = f"has no tools. Add its rows to {table_in(folder, 'part_tools').name}."
        problems += [
            f'{places[part]}: the part "{part}" {bare}' for part in parts if part not in tooled.names
        ]
    products: dict[str, dict[str, int]] = {}
    names["product"] = names["part"]
    if listed := optional_table(folder, "products"):
        product_table = read_table(listed, _ProductRow, problems, {"part": names["part"]})
        for row in _once(product_table, problems, "product", "part"):
            products.setdefault(row.product, {})[row.part] = row.quantity
        names["product"] = names["part"] if product_table.texts == [] else product_table.names("product")
    plant = Plant(
        name=file.name or folder.resolve().name,
        calendar=file.calendar,
        planning=file.planning,
        castings=file.castings,
        minutes=file.minutes,
        fixtures=file.fixtures,
        machines={machine.id: machine for machine in file.machines},
        tools=tools,
        parts=parts,
        tool_uses=tuple(use for _, use in uses.rows if use.part in parts and use.tool in tools),
        products=products or {part: {part: 1} for part in parts},
    )
    return Draft(plant, names, places)


def optional_table(folder: Path, name: str) -> Path | None:
    return path if (path := table_in(folder, name)).exists() else None


def read_stock(
    path: Path | None, plant: Plant, names: Mapping[str, Names | None] | None = None
) -> dict[str, int]:
    stock, problems = Counter[str](), Problems()
    for _, row in (
        read_table(path, _StockRow, problems, names or {"part": Names(plant.parts)}).rows if path else ()
    ):
        stock[row.part] += row.quantity
    problems.raise_any()
    return dict(stock)


def read_magazines(
    path: Path, plant: Plant, names: Mapping[str, Names | None] | None = None
) -> dict[str, Magazine]:
    """A tool that is listed twice for one machine has a sister there."""
    held: dict[str, list[Pocketed]] = {machine: [] for machine in plant.machines}
    owners: dict[tuple[str, int], str] = {}
    problems, names = Problems(), names or {"machine": Names(plant.machines), "tool": Names(plant.tools)}
    for where, row in read_table(path, _MagazineRow, problems, names).rows:
        if row.machine not in held:
            continue
        placed, room = Pocketed(row.pocket or 0, row.tool), plant.machines[row.machine].magazine_slots
        held[row.machine].append(placed)
        for pocket in plant.pockets(placed) if placed.pocket else ():
            takes = f"{where}: {row.tool} takes pocket {pocket} of {row.machine}"
            if pocket > room or (row.machine, pocket) in owners:
                rival = owners.get((row.machine, pocket))
                problems.append(
                    f"{takes}, and so does {rival}." if rival else f"{takes}, which has only {room}."
                )
                break
            owners[row.machine, pocket] = row.tool
    for machine, magazine in held.items():
        used, room = plant.slots(tool for _, tool in magazine), plant.machines[machine].magazine_slots
        if used > room:
            problems.append(f"{path}: the tools of {machine} take {used} slots, but it has only {room}.")
    problems.raise_any()
    return {machine: tuple(sorted(magazine)) for machine, magazine in held.items()}


def _as_in(file: _PlantFile, part: Part) -> Part:
    """Its fixture and cell, in the letter case of plant.toml."""
    fixture, cell = (
        Names(file.fixtures).find(part.fixture),
        Names({m.cell for m in file.machines}).find(part.home_cell),
    )
    setup = re.sub(r"^(\d+)[.,]0$", r"\1", part.setup)  # As some programs save a whole number.
    return part.model_copy(
        update={"setup": setup, "fixture": fixture or part.fixture, "home_cell": cell or part.home_cell}
    )


def _once(table: Table[AnyRow], problems: Problems, *columns: str) -> Iterator[AnyRow]:
    seen: dict[str, str] = {}
    for where, row in table.rows:
        identity = " with ".join(f'the {column} "{getattr(row, column)}"' for column in columns)
        if seen.setdefault(identity, where) == where:
            yield row
        else:
            first = seen[identity].rpartition(", ")[2]
            problems.append(f"{where}: {identity} is listed twice, first in {first}. Remove one of the rows.")
