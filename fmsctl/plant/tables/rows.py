"""Reads a table into checked rows. It notes every problem that it can, and goes on."""

import logging
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import Any, Generic, TypeVar, get_args

from fmsctl.plant.errors import InputError, Problems, unknown, validated
from fmsctl.plant.files import Row, Source
from fmsctl.plant.tables.cells import Cell, Grid, Line, grids_of
from fmsctl.plant.tables.columns import ANY_DATE, TOTALS, columns_in, doubts_about, key
from fmsctl.plant.tables.spelling import Spelling, is_date

HEADER_ROWS = 30  # A title may take so many.
MOST_PROBLEMS = 50  # Of one table.
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
OTHER_WORKBOOKS = (".xlsm", ".xls", ".xlsb", ".ods")  # Read or refused, but never overlooked.

AnyRow = TypeVar("AnyRow", bound=Row)


class Names:
    """Those that a column may hold. Another letter case will do, where only one name fits it."""

    def __init__(self, names: Collection[str]) -> None:
        self.names, self._folded = names, dict[str, str]()
        for name in names:
            self._folded[_fold(name)] = "" if _fold(name) in self._folded else name

    def find(self, name: str) -> str:
        return name if name in self.names else self._folded.get(_fold(name), "")

    def unknown(self, what: str, name: str) -> str:
        for known in self.names if name.isdigit() else ():
            if known.lstrip("0") == name.lstrip("0"):
                return f'there is no {what} "{name}". If it is "{known}", have Excel keep the zeros: as text.'
        return unknown(what, name, self.names)


@dataclass
class Table(Generic[AnyRow]):
    rows: list[tuple[str, AnyRow]] = field(default_factory=list)  # The good ones, each with its place.
    texts: list[dict[str, Any]] | None = None  # All, by column; None if the table cannot be read at all.

    def names(self, column: str) -> Names | None:
        """Of bad rows too, so that one mistake makes one message."""
        return (
            None
            if self.texts is None
            else Names(dict.fromkeys(filter(None, (t.get(column) for t in self.texts))))
        )


def table_in(folder: Path, name: str) -> Path:
    """The folder's table of that name, in any format and letter case. If there is none, where it would be."""
    wanted = {name + suffix for suffix in SUFFIXES if suffix != ".txt"}
    found = sorted(path for path in folder.glob("*") if path.name.lower() in wanted)
    if len(found) > 1:
        raise InputError(f"{folder}: it has both {found[0].name} and {found[1].name}. Remove one.")
    found = found or sorted(
        path
        for path in folder.glob("*")
        if path.stem.lower() == name and path.suffix.lower() in OTHER_WORKBOOKS
    )
    return found[0] if found else folder / f"{name}.csv"


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def read_table(
    source: Source,
    model: type[AnyRow],
    problems: Problems,
    known: Mapping[str, Names | None] | None = None,
    reshape: Callable[[Grid], Grid | None] = lambda _: None,
) -> Table[AnyRow]:
    """`known` gives the names that some columns may hold. `reshape` is tried if no header is found."""
    table = Table[AnyRow]()
    with problems.noted():
        grid, header, lines = _find_header(source, model, reshape)
        columns, before = columns_in(header, model.model_fields), len(problems)
        if doubts := doubts_about(header, model.model_fields, columns):
            raise InputError("\n".join(f"{source}: {doubt}" for doubt in doubts))
        body, kinds = list(lines), {name: _kind(model.model_fields[name].annotation) for name in columns}
        if body and key(next(cell for cell in body[-1][1] if cell != "")) in TOTALS:
            body.pop()
        ignored = [n for n, heading in enumerate(header) if heading != "" and n not in columns.values()]
        if "due" in model.model_fields and ("due" not in columns or key(header[columns["due"]]) in ANY_DATE):
            _refuse_other_dates(source, header, body, ignored)
        notes = [f'"{header[n]}" is {name}' for name, n in columns.items() if str(header[n]).lower() != name]
        if notes := notes + [f'"{header[n]}" is ignored' for n in ignored]:
            logging.getLogger("fmsctl").info(f"{source}: {', '.join(notes)}.")
        table.texts = [
            {name: cells[n] for name, n in columns.items() if cells[n:] and cells[n] != ""}
            for _, cells in body
        ]

        def cells_of(*wanted: type) -> Iterator[Cell]:
            return (
                cell for texts in table.texts or () for name, cell in texts.items() if kinds[name] in wanted
            )

        spelling = Spelling(cells_of(int, float), cells_of(date, datetime), grid.separator)
        for (number, cells), texts in zip(body, table.texts, strict=True):
            where = f"{source}, row {number}"
            if len(problems) >= before + MOST_PROBLEMS:
                table.texts = None
                raise InputError(f"{where}: the rest was not read. Mend the rows above first.")
            with problems.noted():
                texts.update(
                    {
                        name: text_of(cell)
                        for name, cell in texts.items()
                        if isinstance(cell, float | int) and kinds[name] is str
                    }
                )
                if grid.separator and any(cells[len(header) :]):
                    raise InputError(
                        f'{where}: there are more values than columns. Quote any with "{grid.separator}".'
                    )
                table.rows.append((where, _row(where, model, texts, kinds, spelling, known or {})))
    return table


def _refuse_other_dates(source: Source, header: list[Cell], body: list[Line], ignored: Sequence[int]) -> None:
    """With its dates overlooked, every order would be due at once."""
    for n in ignored:
        if any(is_date(cells[n]) for _, cells in body[:HEADER_ROWS] if cells[n:]):
            raise InputError(
                f'{source}: "{header[n]}" holds dates, and no column is surely the due date. '
                'Name the right one "due", or add an empty one.'
            )


def _row(
    where: str,
    model: type[AnyRow],
    texts: dict[str, Any],
    kinds: Mapping[str, type],
    spelling: Spelling,
    known: Mapping[str, Names | None],
) -> AnyRow:
    values, faults = dict(texts), Problems()
    for name, cell in texts.items():
        try:
            if (kind := kinds[name]) in (int, float):
                values[name] = spelling.number(cell, whole=kind is int)
            elif kind is not str:
                values[name] = (spelling.day if kind is date else spelling.moment)(cell)
            elif not isinstance(cell, str):
                texts[name] = str(cell)
                raise ValueError("Excel has made a date of it. Format the column as text")
        except ValueError as error:
            faults.append(f'{where}: {name} is "{cell}": {error}.')
            if model.model_fields[name].is_required():
                faults.raise_any()
            del values[name]
            continue
        if names := known.get(name):
            values[name] = texts[name] = names.find(cell) or cell
            if not names.find(cell):
                faults.append(f"{where}: {names.unknown(name, cell)}")
    with faults.noted():
        row = validated(model, values, where)
    faults.raise_any()
    return row


def _find_header(
    source: Source, model: type[Row], reshape: Callable[[Grid], Grid | None]
) -> tuple[Grid, list[Cell], Iterator[Line]]:
    required = [name for name, info in model.model_fields.items() if info.is_required()]
    grids, nearest, unreadable = grids_of(source), (-1, 0, list[Cell]()), []
    for attempt in (lambda grid: grid, reshape):
        found = []
        for plain in grids:
            try:
                for grid in filter(None, [attempt(plain)]):
                    for _, cells in islice(lines := grid.lines(), HEADER_ROWS):
                        named = columns_in(cells, model.model_fields).keys() & required
                        nearest = max(
                            nearest, (len(named), len(cells) * bool(named), cells), key=lambda seen: seen[:2]
                        )
                        if len(named) == len(required):
                            found.append((grid, cells, lines))
                            break
            except InputError as error:
                unreadable.append(error)
        if sheets := [one for one in found if one[0].sheet]:
            found = [
                one for one in sheets if key(one[0].sheet) in (key(model.TABLE), key(Path(str(source)).stem))
            ] or sheets
            if len(found) > 1:
                names = " and ".join(f'"{grid.sheet}"' for grid, *_ in found)
                raise InputError(
                    f'{source}: the sheets {names} would each do. Name the right one "{model.TABLE}".'
                )
        if found:
            return found[0]
    if len(unreadable) >= len(grids) > 0:
        raise unreadable[0]
    cells = nearest[2]
    missing = [name for name in required if name not in columns_in(cells, model.model_fields)]
    has = ", ".join(str(cell)[:30] for cell in cells[:12] if cell != "") or "nothing"
    raise InputError(f'{source}: the header must name a column "{missing[0]}", but it has: {has}.')


def _kind(annotation: Any) -> type:
    if annotation in (int, float, date, datetime):
        return annotation  # type: ignore[no-any-return]
    return next((kind for kind in map(_kind, get_args(annotation)) if kind is not str), str)


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
