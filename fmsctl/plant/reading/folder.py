"""Reads a plant folder, and checks that its tables agree with each other."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import Field, PositiveInt

from fmsctl.plant.calendar import Calendar
from fmsctl.plant.errors import InputError, Problems, validated
from fmsctl.plant.fields import Row, Section
from fmsctl.plant.model import (
    Castings,
    Machine,
    Minutes,
    Part,
    Planning,
    Plant,
    Tool,
    ToolUse,
)
from fmsctl.plant.reading.files import optional_table, read_toml, table_in
from fmsctl.plant.reading.matrix import unfolded
from fmsctl.plant.reading.names import FirstSpelling, Known, Names
from fmsctl.plant.reading.rows import AnyRow, Table, read_table
from fmsctl.plant.table_settings import TableSettings

# A wheel holds `config/` and `deploy/` inside the package; a checkout, beside it.
_PACKAGE = Path(__file__).parents[2]
BUNDLED = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
TORINO = BUNDLED / "torino"
MOST_MACHINES, MOST_OF_A_FIXTURE, MOST_PARTS, MOST_TOOLS = 500, 2000, 10_000, 50_000


class _PlantFile(Section):
    name: str = ""
    calendar: Calendar = Calendar()
    planning: Planning = Planning()
    castings: Castings = Castings()
    minutes: Minutes = Minutes()
    tables: TableSettings = TableSettings()
    fixtures: dict[str, Annotated[int, Field(ge=0, le=MOST_OF_A_FIXTURE)]] = Field(default_factory=dict)
    machines: list[Machine] = Field(min_length=1, max_length=MOST_MACHINES)


class _ProductRow(Row):
    TABLE = "products"

    product: str
    part: str
    quantity: PositiveInt


@dataclass(frozen=True)
class FolderReading:
    """A plant folder, as far as it could be read."""

    plant: Plant
    names: Known  # They include those of bad rows.
    places: dict[str, str]  # Each part's row.


def read_plant(folder: Path) -> Plant:
    problems = Problems()
    plant = read_folder(folder, problems).plant
    problems.raise_any()
    return plant


def read_folder(folder: Path, problems: Problems) -> FolderReading:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. A plant is a folder that holds plant.toml.")
    if not (folder / "plant.toml").exists():
        raise InputError(f"{folder}: it has no plant.toml. To write one, run: fmsctl init {folder}")
    file = _read_plant_file(folder / "plant.toml", problems)
    machines = {machine.id: machine for machine in file.machines}
    tool_table = _read_list(table_in(folder, "tools"), Tool, MOST_TOOLS, file.tables, problems)
    part_table = _read_list(table_in(folder, "parts"), Part, MOST_PARTS, file.tables, problems)
    tools = {row.tool: row for row in _once(tool_table, problems, "tool")}
    parts = {row.part: row for row in _as_in(file, _once(part_table, problems, "part"))}
    places = {row.part: where for where, row in part_table.rows}
    names = {
        "machine": Names(machines) if machines else None,
        "tool": tool_table.names("tool"),
        "part": part_table.names("part"),
    }
    uses = _read_uses(table_in(folder, "part_tools"), names, places, file.tables, problems)
    products, names["product"] = _read_products(
        optional_table(folder, "products"), names["part"], file.tables, problems
    )
    plant = Plant(
        name=file.name or folder.resolve().name,
        calendar=file.calendar,
        planning=file.planning,
        castings=file.castings,
        minutes=file.minutes,
        fixtures=file.fixtures,
        machines=machines,
        tools=tools,
        parts=parts,
        tool_uses=tuple(use for use in uses if use.part in parts and use.tool in tools),
        products=products or {part: {part: 1} for part in parts},
        habits=file.tables,
    )
    return FolderReading(plant, names, places)


def _read_plant_file(path: Path, problems: Problems) -> _PlantFile:
    """If it is bad, one with no machines."""
    file = _PlantFile.model_construct(machines=[])
    with problems.noted():
        file = validated(_PlantFile, read_toml(path), str(path))
    for name, count in Counter(machine.id for machine in file.machines).items():
        if count > 1:
            problems.append(f'{path}: the machine "{name}" is listed twice. Give each its own id.')
    cells = FirstSpelling()
    for cell in dict.fromkeys(machine.cell for machine in file.machines):
        if (first := cells.of(cell.strip())) != cell:
            problems.append(f'{path}: "{cell}" would be a cell of its own. Write it "{first}".')
    return file


def _read_list(
    path: Path, model: type[AnyRow], most: int, settings: TableSettings, problems: Problems
) -> Table[AnyRow]:
    table = read_table(path, model, settings, problems)
    if len(table.rows) > most:
        raise InputError(f"{path}: it has {len(table.rows):,} {model.TABLE}, and the limit is {most:,}.")
    return table


def _read_uses(
    path: Path, names: Known, places: Mapping[str, str], settings: TableSettings, problems: Problems
) -> list[ToolUse]:
    if path.exists() and not (
        names["part"] or names["tool"]
    ):  # Then nothing tells a matrix from a bad header.
        return []
    matrix = partial(unfolded, parts=names["part"], tools=names["tool"])
    table = read_table(path, ToolUse, settings, problems, names, matrix)
    if tooled := table.names("part"):
        problems += [
            f'{where}: the part "{part}" has no tools. Add its rows to {path.name}.'
            for part, where in places.items()
            if part not in tooled.names
        ]
    return [use for _, use in table.rows]


def _read_products(
    path: Path | None, parts: Names | None, settings: TableSettings, problems: Problems
) -> tuple[dict[str, dict[str, int]], Names | None]:
    """Each one's parts, and their names. With no table, or an empty one, those are the parts' own."""
    if path is None:
        return {}, parts
    table = read_table(path, _ProductRow, settings, problems, {"part": parts})
    spelling = FirstSpelling()
    table.rows = [
        (at, row.model_copy(update={"product": spelling.of(row.product)})) for at, row in table.rows
    ]
    products: dict[str, dict[str, int]] = {}
    for row in _once(table, problems, "product", "part"):
        products.setdefault(row.product, {})[row.part] = row.quantity
    for where, row in table.rows:
        if row.product != (bare := row.product.rstrip(".,;")) and bare in products:
            problems.append(f'{where}: "{row.product}" would be a product of its own. Write it "{bare}".')
    listed = table.names("product")
    return products, parts if listed and not listed.names else listed


def _as_in(file: _PlantFile, parts: Iterable[Part]) -> Iterator[Part]:
    """Each with its fixture and cell in the letter case of plant.toml, and its setup in that of the first."""
    fixtures = Names(file.fixtures)
    cells = Names({machine.cell for machine in file.machines})
    setups = FirstSpelling()
    only_fixture = next(iter(file.fixtures)) if len(file.fixtures) == 1 else ""
    for part in parts:
        yield part.model_copy(
            update={
                "setup": setups.of(part.setup),
                "fixture": fixtures.find(part.fixture) or part.fixture or only_fixture,
                "home_cell": cells.find(part.home_cell) or part.home_cell,
            }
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
