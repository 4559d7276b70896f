"""A part-tool matrix, in place of the long table. The parts may run down or across."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise

from fmsctl.plant.reading.across import first_tool_unnumbered
from fmsctl.plant.reading.cells import Cell, Grid, Line, text_of
from fmsctl.plant.reading.columns import OTHER_NAMES, TOTALS, key
from fmsctl.plant.reading.header import HEADER_ROWS
from fmsctl.plant.reading.names import Names

NO = {"", "0", "-", "\u2013", "no", "false", "nein", "non", "falsch", "faux", "falso"}
YES = {"x", "✓", "✔", "•", "*", "y", "yes", "true", "ja", "si", "sì", "sí", "oui", "wahr", "vrai", "vero"}
NOT_NAMES = {"", "description", *TOTALS, *OTHER_NAMES["description"].split()}


def unfolded(grid: Grid, parts: Names | None, tools: Names | None) -> Grid | None:
    """Turns a matrix into the long table.

    Numbers are cutting minutes, unless all are 1. Other tables may have `Tool 1`.
    """
    for (number, header), (_, below) in pairwise(islice(grid.lines(), HEADER_ROWS + 1)):
        for axes, down, across in (("part", "tool"), parts, tools), (("tool", "part"), tools, parts):
            if _heads(header, below, across, down):
                body = [line for line in grid.lines() if line[0] > number]
                lines: list[Line] = [(number, [*axes, "cutting_minutes"]), *_uses(header, body, across, down)]
                return Grid(lines.__iter__, grid.sheet, grid.separator)
    return replace(grid, lines=partial(first_tool_unnumbered, grid.lines))


def _heads(header: list[Cell], below: list[Cell], across: Names | None, down: Names | None) -> bool:
    """Whether a row is the header of a matrix. If one list of names could not be read, the other decides."""
    if down and down.find(text_of(header[0])):  # A row of a long table, whose header was not understood.
        return False
    if across:
        return any(across.find(text_of(cell)) for cell in header[1:])
    return len(header) > 1 and bool(down and down.find(text_of(below[0])))


def _uses(header: list[Cell], lines: list[Line], across: Names | None, down: Names | None) -> Iterator[Line]:
    """A column with an unknown name is ignored if it holds only words.

    If it holds marks, the name may be misspelt.
    """
    others = {
        n: [cells[n] for _, cells in lines if n < len(cells) and _mark(cells[n]) not in NO]
        for n, name in enumerate(header)
        if not (across and across.find(text_of(name)))
    }
    named = max(others, key=lambda n: (_count(down, others[n]), bool(others[n])), default=0)
    if all(n in others for n in range(named)):  # What comes before the names, such as a running number.
        others |= {n: [] for n in range(named)}
    wanted = [
        n
        for n, name in enumerate(header)
        if n != named and key(name) not in NOT_NAMES and (n not in others or any(map(_is_use, others[n])))
    ]
    marks = [
        (number, name, header[n], "" if mark in YES else cells[n])
        for number, cells in lines
        if key(name := cells[named] if named < len(cells) else "") not in TOTALS
        for n in wanted
        if n < len(cells) and (mark := _mark(cells[n])) not in NO
    ]
    only_marks = all(_mark(minutes) in ("", "1") for *_, minutes in marks)
    return ((number, [row, column, "" if only_marks else minutes]) for number, row, column, minutes in marks)


def _count(names: Names | None, cells: list[Cell]) -> int:
    return sum(bool(names and names.find(text_of(cell))) for cell in cells)


def _is_use(cell: Cell) -> bool:
    return _mark(cell) in YES or bool(re.fullmatch(r"[\d.,]+", _mark(cell)))


def _mark(cell: Cell) -> str:
    """Excel saves a number as it is shown, such as 0,00."""
    return re.sub(r"(?<=^[01])[.,]0+$", "", text_of(cell).casefold())
