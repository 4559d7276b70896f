"""Tells whether a text file was cut off in its last row, as when an export dies."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from fmsctl.plant.reading.cells import Line
from fmsctl.plant.reading.header import Header

_WHOLE_DATE = re.compile(r"\d{4}\D\d\d\D\d\d.*|.*\D\d{4}( .*)?")


class Ending(Enum):
    WHOLE = auto()
    UNSURE = auto()  # It has no line break, and its last value would still be valid if it were cut.
    CUT = auto()


def ending_of(header: Header, body: Sequence[Line]) -> Ending:
    """Some programs never write the last line break, so its absence alone proves nothing."""
    if header.grid.ends_its_last_row or not body:
        return Ending.WHOLE
    *others, last = (cells for _, cells in body)
    width = len(header.cells)
    if len(last) < min(map(len, others), default=width):
        return Ending.CUT
    column = len(last) - 1
    field = next((name for name, n in header.columns.items() if n == column), "")
    value, above = str(last[column]), [str(cells[column]) for cells in others if column < len(cells)]
    if len(last) >= width and (not field or (field == "due" and _WHOLE_DATE.fullmatch(value))):
        return Ending.WHOLE
    if (field == "due" or not value) and above and len(value) < min(map(len, above)):
        return Ending.CUT
    return Ending.UNSURE
