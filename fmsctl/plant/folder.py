"""Reads a plant folder, and checks that its tables agree with each other."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from pydantic import Field, NonNegativeInt, PositiveInt

from fmsctl.plant.calendar import Calendar
from fmsctl.plant.errors import InputError, unknown, validated
from fmsctl.plant.files import AnyRow, Row, Section, read_table, read_toml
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

# A wheel holds `config/` inside the package; a checkout, beside it.
_PACKAGE = Path(__file__).parents[1]
BUNDLED = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
TORINO = BUNDLED / "torino"


class _PlantFile(Section):
    name: str = ""
    calendar: Calendar = Calendar()
    planning: Planning = Planning()
    castings: Castings = Castings()
    minutes: Minutes = Minutes()
    fixtures: dict[str, NonNegativeInt] = Field(default_factory=dict)
    machines: list[Machine] = Field(min_length=1)


class _ProductRow(Row):
    product: str
    part: str
    quantity: PositiveInt


class _StockRow(Row):
    part: str
    quantity: NonNegativeInt


class _MagazineRow(Row):
    machine: str
    tool: str
    pocket: PositiveInt | None = None


def read_plant(folder: Path) -> Plant:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. A plant is a folder that holds plant.toml.")
    path = folder / "plant.toml"
    file = validated(_PlantFile, read_toml(path), str(path))
    for name, count in Counter(machine.id for machine in file.machines).items():
        if count > 1:
            raise InputError(f'{path}: the machine "{name}" is listed twice. Give each its own id.')
    tools = {row.tool: row for row in _rows(folder / "tools.csv", Tool, ["tool"])}
    parts = {row.part: row for row in _rows(folder / "parts.csv", Part, ["part"])}
    uses = tuple(_rows(folder / "part_tools.csv", ToolUse, [], part=parts, tool=tools))
    if bare := sorted(parts.keys() - {use.part for use in uses}):
        raise InputError(f'{folder / "part_tools.csv"}: the part "{bare[0]}" has no tools. Add its rows.')
    products: dict[str, dict[str, int]] = {}
    if (folder / "products.csv").exists():
        for row in _rows(folder / "products.csv", _ProductRow, ["product", "part"], part=parts):
            products.setdefault(row.product, {})[row.part] = row.quantity
    return Plant(
        name=file.name or folder.resolve().name,
        calendar=file.calendar,
        planning=file.planning,
        castings=file.castings,
        minutes=file.minutes,
        fixtures=file.fixtures,
        machines={machine.id: machine for machine in file.machines},
        tools=tools,
        parts=parts,
        tool_uses=uses,
        products=products or {part: {part: 1} for part in parts},
    )


def optional_table(folder: Path, name: str) -> Path | None:
    return folder / name if (folder / name).exists() else None


def read_stock(path: Path | None, plant: Plant) -> dict[str, int]:
    stock: Counter[str] = Counter()
    for row in _rows(path, _StockRow, [], part=plant.parts) if path else ():
        stock[row.part] += row.quantity
    return dict(stock)


def read_magazines(path: Path, plant: Plant) -> dict[str, Magazine]:
    """A tool that is listed twice for one machine has a sister there."""
    held: dict[str, list[Pocketed]] = {machine: [] for machine in plant.machines}
    owners: dict[tuple[str, int], str] = {}
    for row in _rows(path, _MagazineRow, [], machine=plant.machines, tool=plant.tools):
        placed, room = Pocketed(row.pocket or 0, row.tool), plant.machines[row.machine].magazine_slots
        held[row.machine].append(placed)
        for pocket in plant.pockets(placed) if placed.pocket else ():
            takes = f"{path}: {row.tool} takes pocket {pocket} of {row.machine}"
            if pocket > room:
                raise InputError(f"{takes}, which has only {room}.")
            if (row.machine, pocket) in owners:
                raise InputError(f"{takes}, and so does {owners[row.machine, pocket]}.")
            owners[row.machine, pocket] = row.tool
    for machine, magazine in held.items():
        used, room = plant.slots(tool for _, tool in magazine), plant.machines[machine].magazine_slots
        if used > room:
            raise InputError(f"{path}: the tools of {machine} take {used} slots, but it has only {room}.")
    return {machine: tuple(sorted(magazine)) for machine, magazine in held.items()}


def _rows(path: Path, model: type[AnyRow], key: list[str], **known: Collection[str]) -> Iterator[AnyRow]:
    """Rows whose `key` columns never repeat, and whose other named columns hold only `known` names."""
    seen = set()
    for where, row in read_table(path, model):
        for column, names in known.items():
            if getattr(row, column) not in names:
                raise InputError(f"{where}: {unknown(column, getattr(row, column), names)}")
        identity = " with ".join(f'the {column} "{getattr(row, column)}"' for column in key)
        if key and identity in seen:
            raise InputError(f"{where}: {identity} is listed twice. Remove one of the rows.")
        seen.add(identity)
        yield row
