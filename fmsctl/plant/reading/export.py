"""Writes CSV for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import datetime

from fmsctl.plant.table_settings import TableSettings


def csv_of(rows: Iterable[Iterable[object]], settings: TableSettings) -> str:
    """Where the decimal mark is a comma, Excel splits on semicolons."""
    mark = settings.decimal_mark or "."
    text = io.StringIO()
    text.write("\ufeff")  # Without this mark, Excel reads the file in the local code page.
    writer = csv.writer(text, delimiter=";" if mark == "," else ",")
    writer.writerows([_cell(value, mark) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object, decimal_mark: str) -> object:
    """A spreadsheet runs text that starts like a formula, also after a semicolon that it splits on."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float):
        return f"{value:.12g}".replace(".", decimal_mark)
    return re.sub(r"(^|[;\t\r\n])(\s*[=+\-@])", r"\1'\2", value) if isinstance(value, str) else value
