"""Finds a table in a file: under any title, on any sheet, by any separator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from fmsctl.plant.errors import InputError
from fmsctl.plant.fields import Row
from fmsctl.plant.reading.cells import Cell, Grid, Line, grids_of
from fmsctl.plant.reading.columns import columns_in, key
from fmsctl.plant.reading.files import Source
from fmsctl.plant.reading.time_columns import how_to_state_the_unit, is_time
from fmsctl.plant.table_settings import TableSettings, Titles

HEADER_ROWS = 30  # The header is looked for in this many rows, because a title may come first.

Reshape = Callable[[Grid], Grid | None]


@dataclass(frozen=True)
class Header:
    """A table's header, or a row that might be the header."""

    grid: Grid
    cells: list[Cell]
    columns: dict[str, int]  # Where each field is.
    missing: list[str]  # The required fields that have no column.
    below: Iterator[Line]
    row: int
    ignored: set[int]  # The columns that the settings say to ignore.

    @property
    def heeded(self) -> list[Cell]:
        return ["" if n in self.ignored else cell for n, cell in enumerate(self.cells)]


def find_header(source: Source, model: type[Row], settings: TableSettings, reshape: Reshape | None) -> Header:
    """`reshape` is tried on each grid, if none has the header as it is."""
    grids = grids_of(source, settings.encoding)
    misses: list[Header] = []
    unreadable: list[InputError] = []

    def header_in(plain: Grid, change: Reshape | None) -> Header | None:
        try:
            for row in _candidates(change(plain) if change else plain, model, settings):
                if not row.missing:
                    return row
                misses.append(row)
        except InputError as error:
            unreadable.append(error)
        return None

    for change in (None, reshape) if reshape else (None,):
        headers = filter(None, (header_in(grid, change) for grid in grids))
        if first := next(headers, None):  # If several separators fit, use the first.
            return _one_of(source, model, [first, *headers]) if first.grid.sheet else first
        if grids and len(unreadable) >= len(grids):
            raise unreadable[0]
    raise InputError(f"{source}: {_what_lacks(model, misses)}")


def fields_of(model: type[Row], titles: Titles) -> list[str]:
    """The model's fields, without those that the shop's settings ignore."""
    return [name for name in model.model_fields if titles.get(name) != ""]


def or_in_the_plant_file(model: type[Row], field: str) -> str:
    """The remedy for an export that cannot be edited each time."""
    unit = f". If the title does not name its unit, also {how_to_state_the_unit(model, field)}"
    return f'Or put {field} = "its title" under [tables.{model.TABLE}] in plant.toml{unit * is_time(field)}'


def _required(model: type[Row]) -> list[str]:
    return [name for name, info in model.model_fields.items() if info.is_required()]


def _candidates(grid: Grid | None, model: type[Row], settings: TableSettings) -> Iterator[Header]:
    if not grid:
        return
    titles, lines = settings.titles(model), grid.lines()
    unwanted = {key(title) for title in settings.ignore_columns.get(model.TABLE, ())}
    for number, cells in islice(lines, HEADER_ROWS):
        ignored = {n for n, cell in enumerate(cells) if key(cell) in unwanted}
        heeded = ["" if n in ignored else cell for n, cell in enumerate(cells)]
        columns = columns_in(heeded, fields_of(model, titles), titles)
        left = ["" if n in columns.values() else cell for n, cell in enumerate(cells)]
        ignored.update(columns_in(left, [name for name, title in titles.items() if not title], {}).values())
        missing = [name for name in _required(model) if name not in columns]
        yield Header(grid, cells, columns, missing, lines, number, ignored)


def _one_of(source: Source, model: type[Row], found: list[Header]) -> Header:
    """If several sheets fit, the one that is named after the table or the file."""
    wanted = key(model.TABLE), key(Path(str(source)).stem)
    found = [header for header in found if key(header.grid.sheet) in wanted] or found
    if len(found) > 1:
        names = " and ".join(f'"{header.grid.sheet}"' for header in found)
        raise InputError(f'{source}: the sheets {names} all fit. Name the right sheet "{model.TABLE}".')
    return found[0]


def _what_lacks(model: type[Row], misses: list[Header]) -> str:
    """Says which columns are missing from the row that is most like a header."""
    required, first = _required(model), min((row.row for row in misses), default=0)

    def nearness(row: Header) -> tuple[int, int]:
        named = len(required) - len(row.missing)
        return named, len(row.cells) if named or row.row == first else 0

    nearest = max(misses, key=nearness, default=None)
    missing, cells = (nearest.missing, nearest.cells) if nearest else (required, [])
    has = ", ".join(str(cell)[:30] for cell in cells[:12] if cell != "") or "nothing"
    which = " and ".join(f'a column "{name}"' for name in missing)
    fault = f"the header must name {which}, but it has: {has}."
    return f"{fault} Add or rename one. {or_in_the_plant_file(model, missing[-1])}." if cells else fault
