"""Converts a table's times to minutes.

The cell, a column of units, a setting or the heading names the unit.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import time, timedelta

from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.fields import Row
from fmsctl.plant.reading.cells import Cell, Line, column_of
from fmsctl.plant.reading.spelling import Spelling
from fmsctl.plant.table_settings import UNIT_EXAMPLES, TableSettings
from fmsctl.plant.time_unit import TimeUnit, time_unit

UNIT_HEADING = re.compile(
    r"\d*(\w*(units?|uom|einheit|unita|unite|unidad)(of(measure|time)|dimisura|demesure)?|um|me|ze)\d*"
)
_HOW_HEADING = re.compile(r".*(format|method|basis|type|code)")
_BASE_HEADING = re.compile(r"(base|basis|bezugs|process)(qty|quantity|menge)")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_WITH_A_UNIT = re.compile(r"([\d.,' ]*\d) ?([a-z].*)")
_FOR_ONE = re.compile(r"(/| per | pro | je ) ?(pc|piece|part|unit|stk|stück)\.?$")


def is_time(field: str) -> bool:
    return field.endswith("minutes")


def split_heading(heading: Cell) -> tuple[str, TimeUnit | None]:
    """The heading without its unit of time, and that unit."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|[_,-]", " ", unicodedata.normalize("NFKC", str(heading))).casefold()
    for found in _BRACKETS.finditer(text):
        if unit := time_unit(found[1]):
            return text.replace(found[0], ""), unit
    for start in (0, *(found.end() for found in re.finditer("[ /]", text[:100]))):
        # In English, "std" means "standard". A bare "min" or "h" is rather a cell than a heading.
        is_plain = text[start:].rstrip(".") not in ("std", "hp", "mp", "ph", "pm") and (
            start or len(text) > 3
        )
        if is_plain and (unit := time_unit(text[start:])):
            return text[:start], unit
    return text, None


def names_a_time(heading: Cell) -> bool:
    name, unit = split_heading(heading)
    return bool(unit or re.search(r"time|zeit|tempo|temps|tiempo|dauer|duration|cycle|^t[erh]$", name))


def how_to_state_the_unit(model: type[Row], field: str) -> str:
    return f"give the unit of {field} under [tables.units.{model.TABLE}] in plant.toml, like {UNIT_EXAMPLES}"


class Times:
    """The units of one table's times."""

    def __init__(
        self,
        model: type[Row],
        settings: TableSettings,
        headings: Sequence[Cell],
        columns: Mapping[str, int],
        body: Sequence[Line],
    ) -> None:
        self._model, self._headings = model, headings
        self._stated = settings.units.get(model.TABLE, {})
        if wrong := self._stated.keys() - (fields := [name for name in model.model_fields if is_time(name)]):
            fault = unknown("time", min(wrong), fields)
            raise InputError(f"plant.toml, [tables.units.{model.TABLE}]: {fault}")
        self._columns = {name: n for name, n in columns.items() if is_time(name)}
        self._units = {name: split_heading(headings[n])[1] for name, n in self._columns.items()}
        self._units |= {name: time_unit(text) for name, text in self._stated.items()}
        self._doubts: dict[str, str] = {}
        free = {n: _bare(heading) for n, heading in enumerate(headings) if n not in columns.values()}
        self.unit_columns = self._find_unit_columns(free, body) if self._columns else {}
        bases = [n for n, name in free.items() if _BASE_HEADING.fullmatch(name)] if self._columns else []
        self._base = (
            bases[0] if bases and model.TABLE != "tools" else None
        )  # The times are for so many pieces.
        self.used = {*self.unit_columns.values(), *([] if self._base is None else [self._base])}

    def _find_unit_columns(self, free: Mapping[int, str], body: Sequence[Line]) -> dict[str, int]:
        """A single column of units applies to all times.

        With several, each applies to the column before it.
        """
        found = [
            n
            for n, name in free.items()
            if (UNIT_HEADING.fullmatch(name) or _HOW_HEADING.fullmatch(name))
            and any(time_unit(str(cell)) for cell in column_of(body, n))
        ]
        units = {}
        for name, n in self._columns.items():
            heading = self._headings[n]
            if n + 1 in found:
                units[name] = n + 1
            # "minutes" is our own name for a cycle, so that heading does not rule out a column of units.
            elif len(found) == 1 and (not split_heading(heading)[1] or heading == "minutes"):
                beside = self._headings[found[0] - 1]
                if not (found[0] - 1 in free and names_a_time(beside)):
                    units[name] = found[0]
                elif name not in self._stated:
                    what = f'the unit of "{heading}" ("{self._headings[found[0]]}" is beside "{beside}")'
                    self._doubts[name] = self._not_understood(name, what)
        return units

    def doubts(self) -> Iterator[str]:
        """The warnings. Call this after the rows have been read."""
        yield from self._doubts.values()
        for name, n in self._columns.items():
            heading = _FOR_ONE.sub("", str(self._headings[n]).casefold())
            said = _BRACKETS.search(heading) or re.search("/| per | pro |rate", heading)
            if said and not (self._units[name] or name in self.unit_columns):
                yield self._not_understood(name, f'the unit in "{self._headings[n]}"')

    def minutes(self, field: str, cell: Cell, cells: Sequence[Cell], spelling: Spelling) -> Cell:
        """`cells` is the whole row. A cell that is not a time is returned unchanged."""
        minutes = self._in_minutes(field, cell, self._unit_in(field, cells), spelling)
        if self._base is None or self._base >= len(cells) or cells[self._base] == "":
            return minutes
        pieces = _number(spelling.number(cells[self._base], whole=True))
        if not pieces:
            what = f'"{cells[self._base]}" in "{self._headings[self._base]}" is no number of pieces'
            self._doubts.setdefault("base", f"{what}, so that row's times are read as for one piece")
        return round(number / pieces, 9) if pieces and (number := _number(minutes)) else minutes

    def _unit_in(self, field: str, cells: Sequence[Cell]) -> TimeUnit | None:
        if (n := self.unit_columns.get(field, len(cells))) >= len(cells) or cells[n] == "":
            return self._units[field]
        if not (unit := time_unit(str(cells[n]))) and field not in self._stated:
            what = f'the unit "{cells[n]}" in "{self._headings[n]}"'
            self._doubts.setdefault(field, self._not_understood(field, what))
        return unit or self._units[field]

    def _in_minutes(self, field: str, cell: Cell, unit: TimeUnit | None, spelling: Spelling) -> Cell:
        if isinstance(cell, time | timedelta):
            return self._from_excel(field, cell, unit)
        if isinstance(cell, str) and not cell.isdigit():
            if clock := _CLOCK.fullmatch(cell):
                return self._from_clock(field, clock, unit)
            if (found := _WITH_A_UNIT.fullmatch(cell.casefold())) and time_unit(found[2]):
                cell, unit = found[1], time_unit(found[2])
        text = spelling.number(cell, whole=False)
        return unit.in_minutes(number) if unit and unit != TimeUnit(1) and (number := _number(text)) else text

    def _from_clock(self, field: str, clock: re.Match[str], unit: TimeUnit | None) -> float:
        first, second, rest = int(clock[1]), int(clock[2]), float((clock[4] or "0").replace(",", "."))
        if clock[3]:
            return 60 * first + second + (int(clock[3]) + rest) / 60
        if not (unit and unit.is_clock):
            raise ValueError(
                f"that could be hours and minutes, or minutes and seconds. {self._say_which(field)}"
            )
        return unit.in_minutes(first + (second + rest) / 60)

    def _from_excel(self, field: str, cell: time | timedelta, unit: TimeUnit | None) -> float:
        """Excel stores a typed 12:30 as the time of day, 12 hours and 30 minutes."""
        if isinstance(cell, time):
            cell = timedelta(0, cell.second, cell.microsecond, minutes=cell.minute, hours=cell.hour)
        minutes = round(cell.total_seconds(), 3) / 60
        if minutes < 60 or minutes % 1:
            return minutes
        if unit and unit.is_clock:
            return unit.in_minutes(minutes / 60)
        shown = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
        self._doubts.setdefault(
            field, f"{field} {shown} is read as hours and minutes. {self._say_which(field)}"
        )
        return minutes

    def _say_which(self, field: str) -> str:
        where = f"[tables.units.{self._model.TABLE}] in plant.toml"
        return f'Put {field} = "hours:minutes" or "minutes:seconds" under {where}'

    def _not_understood(self, field: str, what: str) -> str:
        remedy = how_to_state_the_unit(self._model, field)
        return f"{what} is not understood, and is read as minutes. To be sure, {remedy}"


def _bare(heading: Cell) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", str(heading)).casefold())


def _number(cell: Cell) -> float | None:
    try:
        return float(str(cell))
    except ValueError:
        return None
