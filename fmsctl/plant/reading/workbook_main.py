"""The process that reads one workbook. It imports little, as it starts anew for each.

It answers with the rows that are not blank, by sheet and number, or else with the reason for a refusal.
"""

import io
import os
import pickle
import re
import resource
import sys
from datetime import timedelta

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fmsctl.plant.reading.workbook_marks import ERROR, FORMULA, MERGED, copies_of, format_of, has_password

MOST_SHEETS, MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 1000, 1_048_576, 16_384, 5_000_000
MOST_TEXT, LONGEST_CELL = 200 * 1024 * 1024, 131_072
FAR_OUT = (
    f"its sheets span more than {MOST_CELLS:,} cells or {MOST_COLUMNS:,} columns. "
    "Delete the cells far from the table."
)
LONG_TIME = re.compile(r"PT(\d{2,6})H(\d\d)M(\d\d(?:\.\d+)?)S")  # From 24 hours on, .ods gives this text.

Rows = list[list[object]]
Sheets = dict[str, dict[int, list[object]]]


class TooLargeError(Exception):
    """The message is for the user."""


def answer_to(content: bytes) -> Sheets | str:
    kind = format_of(content)
    try:
        return _sheets(content) or f"this {kind} holds no table. Save it again as .xlsx, or as CSV."
    except TooLargeError as error:
        return str(error)
    except MemoryError:
        raise
    except BaseException as error:  # A panic in Rust is no `Exception`.
        if has_password(content):
            return "this workbook has a password. Save it as .xlsx with no password, or as CSV."
        if "limit exceeded" in str(error):
            return FAR_OUT
        # calamine reads these two formats all at once, and then does not tell why it failed.
        or_large = ", or its cells span too far" if kind in (".ods", ".xls") else ""
        return f"this is not a whole {kind} workbook{or_large}. Save it as .xlsx again, or as CSV."


def _sheets(content: bytes) -> Sheets:
    book, *marked = (CalamineWorkbook.from_filelike(io.BytesIO(copy)) for copy in copies_of(content))
    wanted = SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet
    shown = [sheet.name for sheet in book.sheets_metadata if (sheet.visible, sheet.typ) == wanted]
    if len(shown) > MOST_SHEETS:
        raise TooLargeError(f"it has more than {MOST_SHEETS:,} sheets. Save the one sheet as CSV.")
    sheets: Sheets = {}
    cells = filled = text = 0
    for name in shown:
        sheet, *marks = (copy.get_sheet_by_name(name) for copy in (book, *marked))
        height, width = (1 + max((one.end or (-1, -1))[n] for one in (sheet, *marks)) for n in (0, 1))
        if (cells := cells + height * width) > MOST_CELLS or width > MOST_COLUMNS:
            raise TooLargeError(FAR_OUT)
        rows = _rows_of(sheet, marks, height, width)
        sheets[name] = {number: row for number, row in enumerate(rows) if row.count("") < len(row)}
        if (filled := filled + len(sheets[name])) > MOST_ROWS:
            raise TooLargeError(f"its sheets have more than {MOST_ROWS:,} rows. Split it.")
        if (text := text + _pack([name]) + sum(map(_pack, sheets[name].values()))) > MOST_TEXT:
            raise TooLargeError(f"it has more than {MOST_TEXT >> 20} MB of text. Delete the long notes.")
    return sheets


def _rows_of(sheet: CalamineSheet, marks: list[CalamineSheet], height: int, width: int) -> Rows:
    """The value of a cell that is merged downwards is copied to each of its rows."""
    rows: Rows = sheet.to_python(skip_empty_area=False)  # type: ignore[assignment]
    merged = [
        (top, bottom, left)
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
        if left == right
    ]
    for copy in marks:
        rows += ([] for _ in range(height - len(rows)))
        for number, (row, marked) in enumerate(
            zip(rows, copy.to_python(skip_empty_area=False), strict=False)
        ):
            row += [""] * (width - len(row))
            for column, mark in enumerate(marked):
                if isinstance(mark, str) and mark.startswith(MERGED):
                    merged.append((number, number + int(mark[1:]) - 1, column))
                elif isinstance(mark, bool) and row[column] == "":
                    row[column] = ERROR
    for top, bottom, column in merged:
        for row in rows[top + 1 : bottom + 1]:
            if row.count("") < len(row):  # Else it is a row of double height.
                row[column : column + 1] = rows[top][column : column + 1]
    return rows


def _pack(row: list[object]) -> int:
    """Makes the cells alike in all formats. Returns the most bytes that the texts can take."""
    size = 0
    for column, cell in enumerate(row):
        if cell and isinstance(cell, str):
            if len(cell) > LONGEST_CELL:
                raise TooLargeError(f"a cell has more than {LONGEST_CELL:,} characters. Shorten its text.")
            size += len(cell) if cell.isascii() else 4 * len(cell)
            row[column] = _meant_by(cell)
        elif type(cell) is int:  # Only .xls and .xlsb have them.
            row[column] = float(cell)
    return size


def _meant_by(text: str) -> object:
    if text[0] == FORMULA:
        return (text[1:],)
    if text[0] == "P" and (long := LONG_TIME.fullmatch(text)):
        return timedelta(hours=int(long[1]), minutes=int(long[2]), seconds=float(long[3]))
    return sys.intern(text)  # So that equal texts are sent and stored once.


def main(memory: int, seconds: int) -> None:
    # The limit on processor time ends this process if its parent has died and cannot kill it.
    limits = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: seconds + 1, resource.RLIMIT_CORE: 0}
    for kind, most in limits.items():
        inherited, _ = resource.getrlimit(kind)
        resource.setrlimit(kind, (most if inherited == resource.RLIM_INFINITY else min(most, inherited),) * 2)
    os.environ["RUST_BACKTRACE"] = "0"  # With no memory left, printing a backtrace can hang.
    try:
        pickle.dump(answer_to(sys.stdin.buffer.read()), sys.stdout.buffer)
    except MemoryError:
        os.abort()  # As calamine does.


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
