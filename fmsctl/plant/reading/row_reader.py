"""Turns the cells of one row into a checked row."""

from collections.abc import Iterator
from datetime import date, datetime, tzinfo
from typing import Any, Generic, TypeVar, get_args

from fmsctl.plant.errors import InputError, Problems, validated
from fmsctl.plant.fields import Row
from fmsctl.plant.reading.cells import Cell, Line, text_of
from fmsctl.plant.reading.columns import LATER_FIELDS, key
from fmsctl.plant.reading.header import Header
from fmsctl.plant.reading.names import Known
from fmsctl.plant.reading.spelling import Spelling
from fmsctl.plant.reading.time_columns import Times, is_time
from fmsctl.plant.reading.workbooks import Uncalculated
from fmsctl.plant.table_settings import TableSettings

AnyRow = TypeVar("AnyRow", bound=Row)
_NO_VALUE = "a formula that was saved with no value. Open the file in a spreadsheet program, and save it"
_IN_PIECES = ("pcs", "pc", "pieces", "parts", "uses", "cycles", "count", "stk", "stuck", "pz")


class RowReader(Generic[AnyRow]):
    def __init__(
        self,
        model: type[AnyRow],
        settings: TableSettings,
        header: Header,
        body: list[Line],
        known: Known,
        zone: tzinfo | None,
    ) -> None:
        self._model, self._header, self._zone = model, header, zone
        self.columns, self.known = header.columns, known
        self._kinds = {name: _kind(model.model_fields[name].annotation) for name in header.columns}
        self._doubts: dict[str, str] = {}

        def cells_of(*kinds: type) -> Iterator[Cell]:
            wanted = [n for name, n in header.columns.items() if self._kinds[name] in kinds]
            return (cells[n] for _, cells in body for n in wanted if n < len(cells))

        self._spelling = Spelling(
            cells_of(int, float), cells_of(date, datetime), header.grid.separator, settings
        )
        self.times = Times(model, settings, header.heeded, header.columns, body)

    def doubts(self) -> Iterator[str]:
        """The warnings. Call this after the rows have been read."""
        yield from (*self._doubts.values(), *self.times.doubts(), *self._spelling.guesses.values())

    def row(self, where: str, cells: list[Cell]) -> AnyRow:
        separator = self._header.grid.separator
        if separator and any(cells[len(self._header.cells) :]):
            raise InputError(
                f'{where}: there are more values than columns. Quote each value that contains "{separator}".'
            )
        values, faults = {}, Problems()
        for column, cell in self._filled(cells):
            name = "life_uses" if column == "life_minutes" and self._life_is_in_pieces(cells) else column
            try:
                values[name] = self._value(column, cell, cells, whole=name != column)
            except ValueError as error:
                required = self._model.model_fields[name].is_required()
                if not required and (name in LATER_FIELDS or isinstance(cell, Uncalculated)):
                    row = where.rpartition(", ")[2]
                    self._doubts.setdefault(
                        name, f'{name} is "{cell}" in {row}, and counts as blank: {error}'
                    )
                else:
                    faults.append(f'{where}: {name} is "{cell}": {error}.')
                if required:
                    faults.raise_any()
            else:
                if (names := self.known.get(name)) and values[name] not in names.names:
                    faults.append(f"{where}: {names.unknown(name, text_of(cell))}")
        try:
            checked = validated(self._model, values, where)
        except InputError as error:
            faults.note(error)
        faults.raise_any()
        return checked

    def names_in(self, cells: list[Cell]) -> dict[str, str]:
        return {name: self._name(name, cell) for name, cell in self._filled(cells)}

    def _filled(self, cells: list[Cell]) -> list[tuple[str, Cell]]:
        return [(name, cells[n]) for name, n in self.columns.items() if n < len(cells) and cells[n] != ""]

    def _life_is_in_pieces(self, cells: list[Cell]) -> bool:
        n = self.times.unit_columns.get("life_minutes", len(cells))
        return n < len(cells) and key(cells[n]) in _IN_PIECES

    def _value(self, column: str, cell: Cell, cells: list[Cell], *, whole: bool) -> Cell:
        kind = self._kinds[column]
        if isinstance(cell, Uncalculated):
            raise ValueError(f"that is {_NO_VALUE}")
        if kind is str:
            if not isinstance(cell, str | float | int):
                raise ValueError("Excel has changed this value into a date. Format the column as text")
            return self._name(column, cell)
        if is_time(column) and not whole:
            return self.times.minutes(column, cell, cells, self._spelling)
        if kind in (int, float):
            number = self._spelling.number(cell, whole=True)
            if kind is float:  # Release 1 ignored this column, so a bad value must not refuse the file.
                try:
                    return float(str(number))
                except ValueError:
                    raise ValueError("give a number, with no unit") from None
            return number
        return self._spelling.day(cell, self._zone) if kind is date else self._spelling.moment(cell)

    def _name(self, column: str, cell: Cell) -> str:
        """The name, with the spelling of the place that defines it."""
        text, names = text_of(cell), self.known.get(column)
        return (names and names.find(text)) or text


def _kind(annotation: Any) -> type:
    if annotation in (int, float, date, datetime):
        return annotation  # type: ignore[no-any-return]
    return next((kind for kind in map(_kind, get_args(annotation)) if kind is not str), str)
