"""Reads a table into checked rows. It notes every problem that it can, and goes on."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Generic, TypeVar, get_args

from fmsctl.plant.errors import InputError, Problems, validated
from fmsctl.plant.fields import Row
from fmsctl.plant.reading.cells import Cell, Line, text_of
from fmsctl.plant.reading.columns import ANY_DATE, LATER_FIELDS, TOTALS, doubts_about, key
from fmsctl.plant.reading.files import Source
from fmsctl.plant.reading.header import (
    HEADER_ROWS,
    Header,
    Reshape,
    fields_of,
    find_header,
    or_in_the_plant_file,
)
from fmsctl.plant.reading.names import Known, Names
from fmsctl.plant.reading.spelling import Spelling, is_date
from fmsctl.plant.table_settings import TableSettings, Titles

MOST_PROBLEMS = 50  # Of one table.

AnyRow = TypeVar("AnyRow", bound=Row)


@dataclass
class Table(Generic[AnyRow]):
    rows: list[tuple[str, AnyRow]] = field(default_factory=list)  # The good ones, each with its place.
    bad_rows: list[dict[str, str]] = field(default_factory=list)  # The names in each, by column.
    whole: bool = False  # Whether it was read to its end.

    def names(self, column: str) -> Names | None:
        """Of bad rows too, so that one mistake makes one message."""
        good = (getattr(row, column) for _, row in self.rows)
        bad = (names[column] for names in self.bad_rows if column in names)
        return Names(dict.fromkeys([*good, *bad])) if self.whole else None


def read_table(
    source: Source,
    model: type[AnyRow],
    settings: TableSettings,
    problems: Problems,
    known: Known | None = None,
    reshape: Reshape | None = None,
) -> Table[AnyRow]:
    table, most_problems = Table[AnyRow](), len(problems) + MOST_PROBLEMS
    with problems.noted():
        header = find_header(source, model, settings.titles(model), reshape)
        body = list(header.below)
        if body and key(next(cell for cell in body[-1][1] if cell != "")) in TOTALS:
            body.pop()
        _check_columns(source, model, settings.titles(model), header, body)
        reader = _RowReader(model, settings, header, body, known or {})
        for number, cells in body:
            where = f"{source}, row {number}"
            if len(problems) >= most_problems:
                raise InputError(f"{where}: the rest was not read. Mend the rows above first.")
            try:
                table.rows.append((where, reader.row(where, cells)))
            except InputError as error:
                problems.note(error)
                table.bad_rows.append(reader.names_in(cells))
        table.whole = True
    return table


def _check_columns(
    source: Source, model: type[Row], titles: Titles, header: Header, body: list[Line]
) -> None:
    """Refuses what may be misread, and tells how the rest is read."""
    headings, columns = header.cells, header.columns
    fields = fields_of(model, titles)
    refusals = Problems()
    for name, doubt in doubts_about(headings, fields, columns, titles):
        tell = logging.getLogger("fmsctl").warning if name in LATER_FIELDS else refusals.append
        tell(f"{source}: {doubt}. {or_in_the_plant_file(model, name)}")
    refusals.raise_any()
    ignored = [n for n, heading in enumerate(headings) if heading != "" and n not in columns.values()]
    unsure = "due" not in columns or (key(headings[columns["due"]]) in ANY_DATE and "due" not in titles)
    if "due" in fields and unsure:
        for n in ignored:  # With its dates overlooked, every order would be due at once.
            if any(is_date(cells[n]) for _, cells in body[:HEADER_ROWS] if n < len(cells)):
                raise InputError(
                    f'{source}: "{headings[n]}" holds dates, and no column is surely the due date. '
                    f'Name the right one "due", or add an empty one. {or_in_the_plant_file(model, "due")}'
                )
    notes = [f'"{headings[n]}" is {name}' for name, n in columns.items() if str(headings[n]).lower() != name]
    notes += [f'"{headings[n]}" is ignored' for n in ignored]
    if notes:
        logging.getLogger("fmsctl").info(f"{source}: {', '.join(notes)}.")


class _RowReader(Generic[AnyRow]):
    def __init__(
        self, model: type[AnyRow], settings: TableSettings, header: Header, body: list[Line], known: Known
    ) -> None:
        self._model, self._header, self._known = model, header, known
        self._kinds = {name: _kind(model.model_fields[name].annotation) for name in header.columns}

        def cells_of(*kinds: type) -> Iterator[Cell]:
            wanted = [n for name, n in header.columns.items() if self._kinds[name] in kinds]
            return (cells[n] for _, cells in body for n in wanted if n < len(cells))

        self._spelling = Spelling(
            cells_of(int, float), cells_of(date, datetime), header.grid.separator, settings
        )

    def row(self, where: str, cells: list[Cell]) -> AnyRow:
        separator = self._header.grid.separator
        if separator and any(cells[len(self._header.cells) :]):
            raise InputError(f'{where}: there are more values than columns. Quote any with "{separator}".')
        values, faults = {}, Problems()
        for name, cell in self._filled(cells):
            try:
                values[name] = self._value(name, cell)
            except ValueError as error:
                faults.append(f'{where}: {name} is "{cell}": {error}.')
                if self._model.model_fields[name].is_required():
                    faults.raise_any()
            else:
                if (names := self._known.get(name)) and values[name] not in names.names:
                    faults.append(f"{where}: {names.unknown(name, text_of(cell))}")
        try:
            row = validated(self._model, values, where)
        except InputError as error:
            faults.note(error)
        faults.raise_any()
        return row

    def names_in(self, cells: list[Cell]) -> dict[str, str]:
        return {name: self._name(name, cell) for name, cell in self._filled(cells)}

    def _filled(self, cells: list[Cell]) -> list[tuple[str, Cell]]:
        return [
            (name, cells[n]) for name, n in self._header.columns.items() if n < len(cells) and cells[n] != ""
        ]

    def _value(self, column: str, cell: Cell) -> Cell:
        kind = self._kinds[column]
        if kind is str:
            if not isinstance(cell, str | float | int):
                raise ValueError("Excel has made a date of it. Format the column as text")
            return self._name(column, cell)
        if kind in (int, float):
            return self._spelling.number(cell, whole=kind is int)
        return self._spelling.day(cell) if kind is date else self._spelling.moment(cell)

    def _name(self, column: str, cell: Cell) -> str:
        """As it is spelt where it is defined."""
        text, names = text_of(cell), self._known.get(column)
        return (names and names.find(text)) or text


def _kind(annotation: Any) -> type:
    if annotation in (int, float, date, datetime):
        return annotation  # type: ignore[no-any-return]
    return next((kind for kind in map(_kind, get_args(annotation)) if kind is not str), str)
