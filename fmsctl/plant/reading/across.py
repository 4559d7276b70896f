"""Several tools in one row: in the columns `Tool`, `Tool 2` and so on, or listed in one cell."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from fmsctl.plant.reading.cells import Cell, Line
from fmsctl.plant.reading.columns import columns_in
from fmsctl.plant.reading.names import Names

FOR_EACH_TOOL = ("tool", "cutting_minutes", "sequence", "pocket")
_NUMBER = re.compile(r"[ _#.-]*(\d+)(?= ?[(\[]|$)")


def without_number(heading: Cell) -> str:
    return _NUMBER.sub("", str(heading))


def first_tool_unnumbered(lines: Callable[[], Iterator[Line]]) -> Iterator[Line]:
    """Renames `Tool 1` to `Tool` in the header, and the first tool's other columns in the same way."""
    rest = lines()
    for number, cells in rest:
        plain = [re.sub(r"[ _#.-]*(?<!\d)0*1(?= ?[(\[]|$)", "", str(cell)) for cell in cells]
        is_header = bool(columns_in(plain, ["tool"], {}))
        yield number, [*plain] if is_header else cells
        if is_header:
            yield from rest


def further_tools(headings: Sequence[Cell], columns: Mapping[str, int]) -> list[dict[str, int]]:
    """For each tool after the first, where its fields are."""
    if "tool" not in columns:
        return []
    fields = [field for field in FOR_EACH_TOOL if field in columns]
    groups: dict[int, dict[str, int]] = {}
    for n, heading in enumerate(headings):
        if n not in columns.values() and (number := _NUMBER.search(str(heading))):
            same = (
                name for name in fields if without_number(headings[columns[name]]) == without_number(heading)
            )
            for field in [*same] or columns_in([without_number(heading)], ["tool"], {}):
                groups.setdefault(int(number[1]), {}).setdefault(field, n)
    return [group for group in groups.values() if "tool" in group]


def one_tool_each(
    line: Line, columns: Mapping[str, int], further: Sequence[Mapping[str, int]], tools: Names
) -> Iterator[list[Cell]]:
    """Splits a row into one row for each tool. The row's first tool comes first."""
    cells = line[1]

    def row_of(values: Mapping[str, Cell]) -> list[Cell]:
        row = [*cells, *[""] * (max(columns.values()) + 1 - len(cells))]
        for field in columns.keys() & FOR_EACH_TOOL:
            row[columns[field]] = values.get(field, "")
        return row

    first = cells[columns["tool"]] if columns["tool"] < len(cells) else ""
    if isinstance(first, str) and not tools.find(first) and (listed := _listed(first, tools)):
        # One figure cannot be divided among several tools. Such a row is not split, and is refused later.
        timed = any(cells[n] != "" for f, n in columns.items() if f in FOR_EACH_TOOL[1:] and n < len(cells))
        yield from [cells] if timed else (row_of({"tool": tool}) for tool in listed)
    else:
        yield cells
    for group in further:
        values = {field: cells[n] for field, n in group.items() if n < len(cells)}
        if values.get("tool", "") not in ("", "-"):
            yield row_of(values)


def _listed(text: str, tools: Names) -> list[str]:
    for separators in ("[,;|]", "[,;| /]"):
        names = [name.strip() for name in re.split(separators, text) if name.strip()]
        if all(map(tools.find, names)):
            return names
    return []
