"""A CSV file or a workbook as rows of cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.files import Source, content_of
from fmsctl.plant.reading.text import decoded
from fmsctl.plant.reading.workbooks import Cell, is_workbook, sheets_of

__all__ = ["Cell", "Grid", "Line", "column_of", "grids_of", "text_of"]

MOST_ROWS = 200_000
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad\x1a")) | dict.fromkeys(
    map(ord, "\xa0\u2007\u202f\u3000"), " "
)

Line = tuple[int, list[Cell]]  # A row's number and its cells. The row is never blank.
Rows = Iterable[tuple[int, Iterable[Cell]]]


@dataclass(frozen=True)
class Grid:
    """One way to read a file: by one separator, or one sheet."""

    lines: Callable[[], Iterator[Line]]
    sheet: str = ""
    separator: str = ""
    ends_its_last_row: bool = True
    comments: dict[int, list[Cell]] = field(default_factory=dict)  # By row, once the lines have been read.


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def column_of(lines: Iterable[Line], column: int) -> Iterator[Cell]:
    """The cells of one column, without the blank ones."""
    return (cells[column] for _, cells in lines if column < len(cells) and cells[column] != "")


def grids_of(source: Source, encoding: str = "") -> list[Grid]:
    if isinstance(source, Path) and not source.exists():
        raise InputError(
            f"{source}: there is no such file. Save the table under that name, as .csv or .xlsx."
        )
    content = content_of(source)
    if is_workbook(content):
        sheets = sheets_of(source, content).items()
        return [_grid(source, partial(enumerate, rows, start=1), sheet=name) for name, rows in sheets]
    text = decoded(source, content, encoding)
    stated = re.match(r'\s*"?sep=(.)"?', text, re.IGNORECASE)
    separators = stated[1] if stated and stated[1] not in '"\r' else ",;\t|"
    ends = text.rstrip("\x1a ").endswith(("\n", "\r", '"'))
    return [_grid(source, partial(_separated, source, text, one), "", one, ends) for one in separators]


def _grid(
    source: Source, rows: Callable[[], Rows], sheet: str = "", separator: str = "", ends: bool = True
) -> Grid:
    comments: dict[int, list[Cell]] = {}
    return Grid(lambda: _lines(source, rows(), comments), sheet, separator, ends, comments)


def _separated(source: Source, text: str, separator: str) -> Rows:
    # Excel pads nothing, but people put a space after a closing quote.
    padded = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text) if '" ' in text else text
    reader = csv.reader(
        io.StringIO(padded, newline=""), delimiter=separator, skipinitialspace=separator != " ", strict=True
    )
    try:
        yield from ((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}. Check the quotation marks.") from None


def _lines(source: Source, rows: Rows, comments: dict[int, list[Cell]]) -> Iterator[Line]:
    kept = 0
    for number, row in rows:
        cells = [_tidy(cell) if isinstance(cell, str) else cell for cell in row]
        if cells and str(cells[0]).startswith("# "):
            comments[number] = cells
        elif any(cell != "" for cell in cells):
            if (kept := kept + 1) > MOST_ROWS:
                raise InputError(
                    f"{source}: it has more than {MOST_ROWS:,} rows, which is the limit. Split it."
                )
            yield number, cells


def _tidy(text: str) -> str:
    """`="007"` is how exports keep Excel from dropping the zeros."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(INVISIBLE))
    text = " ".join(text.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
