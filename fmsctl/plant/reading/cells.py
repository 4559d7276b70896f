"""A CSV file or a workbook as rows of cells."""

import csv
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import TYPE_CHECKING

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.files import Source, content_of
from fmsctl.plant.reading.text import decoded

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MOST_ROWS, MOST_CELLS, LARGEST_UNPACKED = 200_000, 5_000_000, 200 * 1024 * 1024
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad\x1a")) | dict.fromkeys(
    map(ord, "\xa0\u2007\u202f\u3000"), " "
)

Cell = object  # Text; from a workbook also a number, a date or a time.
Line = tuple[int, list[Cell]]  # With its row number. It is never blank.


@dataclass(frozen=True)
class Grid:
    """One way to read a file: by one separator, or one sheet."""

    lines: Callable[[], Iterator[Line]]
    sheet: str = ""
    separator: str = ""


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def grids_of(source: Source) -> list[Grid]:
    if isinstance(source, Path) and not source.exists():
        raise InputError(
            f"{source}: there is no such file. Save the table under that name, as .csv or .xlsx."
        )
    content = content_of(source)
    if content.startswith(b"PK\3\4"):
        return _sheets(source, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source}: this workbook is an old .xls, or has a password. Save it as .xlsx, or as CSV."
        )
    text = decoded(source, content)
    stated = re.match(r'\s*"?sep=(.)"?', text, re.IGNORECASE)
    separators = stated[1] if stated and stated[1] not in '"\r' else ",;\t|"
    return [
        Grid(partial(_separated, source, text, separator), separator=separator) for separator in separators
    ]


def _separated(source: Source, text: str, separator: str) -> Iterator[Line]:
    # Excel pads nothing, but people put a space after a closing quote.
    padded = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text) if '" ' in text else text
    reader = csv.reader(
        io.StringIO(padded, newline=""), delimiter=separator, skipinitialspace=separator != " ", strict=True
    )
    try:
        yield from _lines(source, ((reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}. Check the quotation marks.") from None


def _sheets(source: Source, content: bytes) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        _check_size(source, archive := zipfile.ZipFile(io.BytesIO(content)))
        with CalamineWorkbook.from_filelike(_with_errors_as_text(archive)) as book:
            shown = [
                sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible
            ]
            sheets = {name: _rows_of(book.get_sheet_by_name(name)) for name in shown}
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"{source}: this is not a whole .xlsx workbook ({error}). Save it again.") from None
    return [
        Grid(partial(_lines, source, list(enumerate(rows, start=1))), name) for name, rows in sheets.items()
    ]


def _rows_of(sheet: "CalamineSheet") -> list[list[Cell]]:
    """A cell that is merged downwards holds for each of its rows."""
    rows = [list[Cell](row) for row in sheet.to_python(skip_empty_area=False)]
    for (top, column), (bottom, last_column) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if column == last_column and any(
                cell != "" for cell in row
            ):  # Else it is a row of double height.
                row[column : column + 1] = rows[top][column : column + 1]
    return rows


def _with_errors_as_text(archive: zipfile.ZipFile) -> io.BytesIO:
    """calamine reads #N/A as a blank, which would pass for a value left out."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, re.sub(rb' t="e"(?=[ >])', b' t="str"', archive.read(name)))
    content.seek(0)
    return content


def _check_size(source: Source, archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one stray cell far out would take gigabytes."""
    if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
        raise InputError(
            f"{source}: unpacked, it is above {LARGEST_UNPACKED >> 20} MB. Save the one sheet as CSV."
        )
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is another kind of archive")
    cells = 0
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        rows = columns = 0
        for found in re.finditer(
            rb'<(?:\w+:)?c\b[^>]*?\br=["\']([A-Z]{1,9})(\d{1,12})["\'][^>]*(?<!/)>', archive.read(name)
        ):
            column = reduce(lambda number, letter: 26 * number + letter - 64, found[1], 0)
            rows, columns = max(rows, int(found[2])), max(columns, column)
        if (cells := cells + rows * columns) > MOST_CELLS:
            raise InputError(
                f"{source}: its sheets span more than {MOST_CELLS:,} cells. Delete what lies far out."
            )


def _lines(source: Source, rows: Iterable[tuple[int, Iterable[Cell]]]) -> Iterator[Line]:
    kept = 0
    for number, row in rows:
        cells = [_tidy(cell) if isinstance(cell, str) else cell for cell in row]
        if any(cell != "" for cell in cells) and not str(cells[0]).startswith("# "):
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
