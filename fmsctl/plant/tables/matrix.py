"""A part-tool matrix, in place of the long table. The parts may run down or across."""

from collections.abc import Iterator
from itertools import islice

from fmsctl.plant.tables.cells import Cell, Grid, Line
from fmsctl.plant.tables.columns import OTHER_NAMES, TOTALS, key
from fmsctl.plant.tables.rows import HEADER_ROWS, Names, text_of

NO = {"", "0", "-", "\u2013", "no", "false"}
YES = {"x", "✓", "✔", "•", "*", "y", "yes", "true", "ja", "si", "sì", "oui"}
NOT_NAMES = {"", "description", *TOTALS, *OTHER_NAMES["description"].split()}


def unfolded(grid: Grid, parts: Names, tools: Names) -> Grid | None:
    """Numbers are cutting minutes, unless all of them are 1."""
    for skipped, (number, header) in enumerate(islice(grid.lines(), HEADER_ROWS), start=1):
        for across, names in (("tool", tools), ("part", parts)):
            if any(names.find(text_of(cell)) for cell in header[1:]):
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
        if n < len(cells) and (mark := text_of(cells[n]).casefold()) not in NO
    ]
    only_marks = all(text_of(minutes) in ("", "1") for *_, minutes in marks)
    return (
        (number, [down, across, "" if only_marks else minutes]) for number, down, across, minutes in marks
    )
