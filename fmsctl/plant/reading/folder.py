"""Reads a plant folder, and checks that its tables agree with each other."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pydantic import PositiveInt

from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.fields import Row
from fmsctl.plant.model import (
    Plant,
    Tool,
    ToolUse,
)
from fmsctl.plant.reading.files import optional_table, table_in
from fmsctl.plant.reading.matrix import unfolded
from fmsctl.plant.reading.names import FirstSpelling, Known, Names
from fmsctl.plant.reading.operations import check_named_operations, operations_of
from fmsctl.plant.reading.pallets import read_pallets
from fmsctl.plant.reading.plant_file import read_plant_file
from fmsctl.plant.reading.programs.library import programs_folder
from fmsctl.plant.reading.programs.uses import with_tools_of_programs
from fmsctl.plant.reading.row_reader import AnyRow
from fmsctl.plant.reading.rows import Table, read_table
from fmsctl.plant.reading.tool_lists import ToolList, ToolNames, is_tool_list, read_tool_list, usual_name
from fmsctl.plant.reading.unlikely import warn_of_unlikely_values
from fmsctl.plant.routes import Operation
from fmsctl.plant.table_settings import TableSettings

# A wheel holds `config/` and `deploy/` inside the package; a checkout, beside it.
_PACKAGE = Path(__file__).parents[2]
BUNDLED = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
TORINO = BUNDLED / "torino"
MOST_PARTS, MOST_TOOLS = 10_000, 50_000


class _ProductRow(Row):
    TABLE = "products"

    product: str
    part: str
    quantity: PositiveInt


@dataclass(frozen=True)
class FolderReading:
    """A plant folder, as far as it could be read."""

    plant: Plant
    names: Known  # Includes the names in bad rows.
    places: dict[str, str]  # Each operation's row.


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
    file = read_plant_file(folder / "plant.toml", problems)
    machines = {machine.id: machine for machine in file.machines}
    # The tool tables are needed only for machines whose tools fmsctl manages.
    needed = any(machine.magazine_slots for machine in file.machines)
    programs = programs_folder(folder) if needed else None
    find = table_in if needed and not programs else optional_table
    tools_file, uses_file = find(folder, "tools"), find(folder, "part_tools")
    listed = _tool_list(folder, tools_file, file.tables) if needed else None
    tool_table = _read_list(None if listed else tools_file, Tool, MOST_TOOLS, file.tables, problems)
    part_table = _read_list(table_in(folder, "parts"), Operation, MOST_PARTS, file.tables, problems)
    tools = listed.tools if listed else {row.tool: row for row in _once(tool_table, problems, "tool")}
    pallets = read_pallets(optional_table(folder, "pallets"), file, problems)
    fixtures = {
        *file.fixtures,
        *(fixture for faces in pallets.values() for face in faces for fixture in face),
    }
    spelling = FirstSpelling()
    if any(row.operation for _, row in part_table.rows):  # Then a part's name is repeated, row after row.
        part_table.rows = [
            (at, row.model_copy(update={"part": spelling.of(row.part)})) for at, row in part_table.rows
        ]
    operations = operations_of(part_table.rows, file, fixtures, problems)
    parts = dict.fromkeys(row.part for _, row in operations.values())
    names = {
        "machine": Names(machines) if machines else None,
        "tool": ToolNames(tools, listed.other_names) if listed else tool_table.names("tool"),
        "part": part_table.names("part"),
    }
    unlisted = programs and not (listed or tools_file)  # Then every tool that a program calls is accepted.
    uses = _read_uses(uses_file, names | {"tool": None} if unlisted else names, file.tables, problems)
    if unlisted:
        tools = _tools_named_in(uses)
    elif programs and tools_file and not listed and (known := names["tool"]):
        listed = ToolList(tools_file, tools, known.names, [(t.description, t.tool) for t in tools.values()])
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
        parts={key: row for key, (_, row) in operations.items()},
        tool_uses=tuple(use for _, use in uses.rows if use.part in parts and use.tool in tools),
        products=products or {part: {part: 1} for part in parts},
        habits=file.tables,
        listed_stations=file.stations,
        named_pallets=pallets,
    )
    places = {key: where for key, (where, _) in operations.items()}
    if not part_table.bad_rows:
        named = ((where, use.part, use.operation) for where, use in uses.rows if use.part in parts)
        check_named_operations(plant, named, problems)
    if programs and (uses.whole or not uses_file) and (listed or unlisted):
        lacking = {key: places[key] for key in _without_tools(plant, uses)}
        plant = with_tools_of_programs(plant, lacking, programs, listed, problems) if lacking else plant
        names["tool"] = ToolNames(plant.tools) if unlisted else names["tool"]
    elif uses.whole and uses_file and not programs:
        for key in _without_tools(plant, uses):
            problems.append(
                f"{places[key]}: {plant.title(key)} has no tools. Add its rows to {uses_file.name}."
            )
    warn_of_unlikely_values(plant, places)
    return FolderReading(plant, names, places)


def _tool_list(folder: Path, table: Path | None, settings: TableSettings) -> ToolList | None:
    """The tools table is used first, unless it is Fusion's export and no setting names its columns."""
    if table and table.exists() and (settings.titles(Tool).get("tool") or not is_tool_list(table)):
        return None
    listed = read_tool_list(folder)
    if listed and len(listed.tools) > MOST_TOOLS:
        raise InputError(
            f"{listed.path}: it has {len(listed.tools):,} tools, and the limit is {MOST_TOOLS:,}."
        )
    return listed


def _tools_named_in(uses: Table[ToolUse]) -> dict[str, Tool]:
    """It also gives each tool one spelling in the rows."""
    spelling = FirstSpelling()
    uses.rows = [
        (at, use.model_copy(update={"tool": spelling.of(usual_name(use.tool))})) for at, use in uses.rows
    ]
    return {name: Tool(tool=name) for name in spelling.values()}


def _read_list(
    path: Path | None, model: type[AnyRow], most: int, settings: TableSettings, problems: Problems
) -> Table[AnyRow]:
    table = read_table(path, model, settings, problems) if path else Table[AnyRow](whole=True)
    if len(table.rows) > most:
        raise InputError(f"{path}: it has {len(table.rows):,} {model.TABLE}, and the limit is {most:,}.")
    return table


def _read_uses(
    path: Path | None, names: Known, settings: TableSettings, problems: Problems
) -> Table[ToolUse]:
    # Without the part names and the tool names, a matrix looks the same as a bad header.
    if path is None or (path.exists() and not (names["part"] or names["tool"])):
        return Table()
    matrix = partial(unfolded, parts=names["part"], tools=names["tool"])
    return read_table(path, ToolUse, settings, problems, names, matrix)


def _without_tools(plant: Plant, uses: Table[ToolUse]) -> Iterator[str]:
    """An operation needs no tools if it may run only on machines whose tools are not managed."""
    excused = {names.get("part") for names in uses.bad_rows}
    excused |= {use.part for _, use in uses.rows if use.tool not in plant.tools}
    for key, row in plant.operations.items():
        managed = not plant.machines or plant.allowed_machines[key] & plant.magazine_slots.keys()
        if managed and not (plant.needs[key] or row.part in excused):
            yield key


def _read_products(
    path: Path | None, parts: Names | None, settings: TableSettings, problems: Problems
) -> tuple[dict[str, dict[str, int]], Names | None]:
    """The parts of each product, and the product names.

    With no table, or an empty one, each part is a product.
    """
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


def _once(table: Table[AnyRow], problems: Problems, *columns: str) -> Iterator[AnyRow]:
    seen: dict[str, str] = {}
    for where, row in table.rows:
        identity = " with ".join(f'the {column} "{getattr(row, column)}"' for column in columns)
        if seen.setdefault(identity, where) == where:
            yield row
        else:
            first = seen[identity].rpartition(", ")[2]
            problems.append(f"{where}: {identity} is listed twice, first in {first}. Remove one of the rows.")
