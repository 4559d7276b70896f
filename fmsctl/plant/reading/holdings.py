"""Reads what a plant holds now: finished parts, and the tools in its magazines."""

from collections import Counter
from pathlib import Path

from pydantic import NonNegativeInt, PositiveInt

from fmsctl.plant.errors import Problems
from fmsctl.plant.fields import Row
from fmsctl.plant.model import Magazine, Plant, Pocketed
from fmsctl.plant.reading.names import Known, Names
from fmsctl.plant.reading.operations import find_operation
from fmsctl.plant.reading.rows import read_table
from fmsctl.plant.reading.tool_lists import ToolNames


class _StockRow(Row):
    TABLE = "stock"
    part: str
    quantity: NonNegativeInt
    operation: str = ""  # The last operation that the pieces have had. Blank for finished parts.


class _MagazineRow(Row):
    TABLE = "magazines"
    machine: str
    tool: str
    pocket: PositiveInt | None = None


def read_stock(path: Path | None, plant: Plant, names: Known | None = None) -> dict[str, int]:
    """Finished parts by their names, and the others by the key of their latest operation.

    `names` replaces the plant's names while the plant's own files have problems.
    """
    if path is None:
        return {}
    stock, problems = Counter[str](), Problems()
    for where, row in read_table(
        path, _StockRow, plant.habits, problems, names or {"part": Names(plant.routes)}
    ).rows:
        with problems.noted():
            numbered = row.operation and row.part in plant.routes
            latest = find_operation(plant, where, row.part, row.operation) if numbered else ""
            stock[latest if latest in plant.operation_after else row.part] += row.quantity
    problems.raise_any()
    return dict(stock)


def read_magazines(path: Path, plant: Plant, names: Known | None = None) -> dict[str, Magazine]:
    """A tool that is listed twice for one machine has a sister there."""
    names = names or {"machine": Names(plant.machines), "tool": ToolNames(plant.tools)}
    held: dict[str, list[Pocketed]] = {machine: [] for machine in plant.magazine_slots}
    owners: dict[tuple[str, int], str] = {}
    problems = Problems()
    for where, row in read_table(path, _MagazineRow, plant.habits, problems, names).rows:
        if row.machine in held:
            held[row.machine].append(Pocketed(row.pocket or 0, row.tool))
            if fault := _take_pockets(plant, row, owners):
                problems.append(f"{where}: {fault}")
        elif row.machine in plant.machines:
            problems.append(
                f"{where}: {row.machine} has no magazine_slots in plant.toml. Add it, or remove this row."
            )
    for machine, magazine in held.items():
        used = plant.slots(tool for _, tool in magazine)
        room = plant.magazine_slots[machine]
        if used > room:
            problems.append(f"{path}: the tools of {machine} take {used} slots, but it has only {room}.")
    problems.raise_any()
    return {machine: tuple(sorted(magazine)) for machine, magazine in held.items()}


def _take_pockets(plant: Plant, row: _MagazineRow, owners: dict[tuple[str, int], str]) -> str:
    """Gives the tool its pockets, or returns the reason why it cannot have them."""
    if not row.pocket:
        return ""
    room = plant.magazine_slots[row.machine]
    for pocket in plant.pockets(Pocketed(row.pocket, row.tool)):
        takes = f"{row.tool} takes pocket {pocket} of {row.machine}"
        if pocket > room:
            return f"{takes}, which has only {room}."
        if rival := owners.get((row.machine, pocket)):
            return f"{takes}, and so does {rival}."
        owners[row.machine, pocket] = row.tool
    return ""
