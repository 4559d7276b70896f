"""A part-tool matrix, in place of the long table. The parts may run down or across."""

import re
from collections.abc import Iterator
from itertools import islice

from fmsctl.plant.tables.cells import Cell, Grid, Line
from fmsctl.plant.tables.columns import OTHER_NAMES, TOTALS, key
from fmsctl.plant.tables.rows import HEADER_ROWS, Names, text_of

NO = {"", "0", "-", "\u2013", "no", "false", "nein", "non", "falsch", "faux", "falso"}
YES = {"x", "✓", "✔", "•", "*", "y", "yes", "true", "ja", "si", "sì", "sí", "oui", "wahr", "vrai", "vero"}
NOT_NAMES = {"", "description", *TOTALS, *OTHER_NAMES["description"].split()}


def unfolded(grid: Grid, parts: Names, tools: Names) -> Grid | None:
    """Numbers are cutting minutes, unless all of them are 1."""
    for skipped, (number, header) in enumerate(islice(grid.lines(), HEADER_ROWS), start=1):
        for across, names, down in (("tool", tools, parts), ("part", parts, tools)):
            # A row that starts with a name is one of a long table, whose header was not understood.
            if any(names.find(text_of(cell)) for cell in header[1:]) and not down.find(text_of(header[0])):
                lines = list(islice(grid.lines(), skipped, None))
                long = [
                    (number, ["part" if across == "tool" else "tool", across, "cutting_minutes"]),
                    *_uses(header, lines),
                ]
                return Grid(lambda found=long: iter(found), grid.sheet, grid.separator)  # type: ignore[misc]
    return None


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
