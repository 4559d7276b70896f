"""Writes CSV for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import datetime


def csv_of(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    text.write("\ufeff")  # Without it, Excel takes the file for its own code page.
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, also after a semicolon that it splits on."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return re.sub(r"(^|[;\t\r\n])(\s*[=+\-@])", r"\1'\2", value) if isinstance(value, str) else value
