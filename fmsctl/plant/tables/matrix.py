"""A part-tool matrix, in place of the long table. The parts may run down or across."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

from fmsctl.plant.tables.cells import Cell, Grid, Line, text_of
from fmsctl.plant.tables.columns import OTHER_NAMES, TOTALS, key
from fmsctl.plant.tables.header import HEADER_ROWS
from fmsctl.plant.tables.names import Names

NO = {"", "0", "-", "\u2013", "no", "false", "nein", "non", "falsch", "faux", "falso"}
YES = {"x", "✓", "✔", "•", "*", "y", "yes", "true", "ja", "si", "sì", "sí", "oui", "wahr", "vrai", "vero"}
NOT_NAMES = {"", "description", *TOTALS, *OTHER_NAMES["description"].split()}


def unfolded(grid: Grid, parts: Names | None, tools: Names | None) -> Grid | None:
    """Numbers are cutting minutes, unless all of them are 1."""
    for (number, header), (_, below) in pairwise(islice(grid.lines(), HEADER_ROWS + 1)):
        if _heads(header, below, tools, parts):
            return _long(grid, number, header, ["part", "tool"])
        if _heads(header, below, parts, tools):
            return _long(grid, number, header, ["tool", "part"])
    return None


def _heads(header: list[Cell], below: list[Cell], across: Names | None, down: Names | None) -> bool:
    """Whether a row is the header of a matrix. If one list of names could not be read, the other tells."""
    if down and down.find(text_of(header[0])):  # A row of a long table, whose header was not understood.
        return False
    if across:
        return any(across.find(text_of(cell)) for cell in header[1:])
    return len(header) > 1 and bool(down and down.find(text_of(below[0])))


def _long(grid: Grid, header_number: int, header: list[Cell], axes: list[str]) -> Grid:
    body = [line for line in grid.lines() if line[0] > header_number]
    lines: list[Line] = [(header_number, [*axes, "cutting_minutes"]), *_uses(header, body)]
    return Grid(lambda: iter(lines), grid.sheet, grid.separator)


def _uses(header: list[Cell], lines: list[Line]) -> Iterator[Line]:
    first = min((next(n for n, cell in enumerate(cells) if cell != "") for _, cells in lines), default=0)
    wanted = [n for n, name in enumerate(header) if n > first and key(name) not in NOT_NAMES]
    marks = [
        (number, cells[first], header[n], "" if mark in YES else cells[n])
        for number, cells in lines
        if key(cells[first]) not in TOTALS
        for n in wanted
        if n < len(cells) and (mark := _mark(cells[n])) not in NO
    ]
    only_marks = all(_mark(minutes) in ("", "1") for *_, minutes in marks)
    return (
        (number, [down, across, "" if only_marks else minutes]) for number, down, across, minutes in marks
    )


def _mark(cell: Cell) -> str:
    """Excel saves a number as it is shown, such as 0,00."""
    return re.sub(r"(?<=^[01])[.,]0+$", "", text_of(cell).casefold())
