"""Reads a table into checked rows. It notes every problem that it can, and goes on."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Generic

from fmsctl.plant.errors import InputError, Problems, counted
from fmsctl.plant.fields import Row
from fmsctl.plant.reading.across import further_tools, one_tool_each
from fmsctl.plant.reading.cells import Line, column_of
from fmsctl.plant.reading.columns import ANY_DATE, LATER_FIELDS, POSITIONS, TOTALS, doubts_about, key
from fmsctl.plant.reading.ending import Ending, ending_of
from fmsctl.plant.reading.files import Source
from fmsctl.plant.reading.header import (
    HEADER_ROWS,
    Header,
    Reshape,
    fields_of,
    find_header,
    or_in_the_plant_file,
)
from fmsctl.plant.reading.meaning import looks_like_a_flag, looks_like_positions, unread_columns
from fmsctl.plant.reading.names import Known, Names
from fmsctl.plant.reading.row_filter import RowFilter
from fmsctl.plant.reading.row_reader import AnyRow, RowReader
from fmsctl.plant.reading.spelling import is_date
from fmsctl.plant.table_settings import TableSettings, Titles

MOST_PROBLEMS = 50  # The most problems that are reported for one table.


@dataclass
class Table(Generic[AnyRow]):
    rows: list[tuple[str, AnyRow]] = field(default_factory=list)  # The good ones, each with its place.
    bad_rows: list[dict[str, str]] = field(default_factory=list)  # The names in each, by column.
    whole: bool = False  # Whether it was read to its end.
    skipped: list[dict[str, str]] = field(default_factory=list)  # The names in each row that does not count.
    titles: dict[str, str] = field(default_factory=dict)  # The title of each field's column.
    ending: Ending = Ending.WHOLE
    warnings: list[str] = field(default_factory=list)
    # The warnings that mean that the table is probably misread.
    doubts: list[str] = field(default_factory=list)

    def names(self, column: str) -> Names | None:
        """The names in a column, including those in bad rows, so that one mistake gives one message."""
        good = (getattr(row, column) for _, row in self.rows)
        bad = (names[column] for names in self.bad_rows if column in names)
        return Names(dict.fromkeys([*good, *bad])) if self.whole else None

    def warn(self, where: object, text: str, *, doubt: bool = True) -> None:
        message = f"{where}: {text}."
        logging.getLogger("fmsctl").warning(message)
        self.warnings.append(message)
        self.doubts += [message] if doubt else []


def read_table(
    source: Source,
    model: type[AnyRow],
    settings: TableSettings,
    problems: Problems,
    known: Known | None = None,
    reshape: Reshape | None = None,
    zone: tzinfo | None = None,
) -> Table[AnyRow]:
    """A table that may be misread gets only a warning, because release 1 accepted it.

    `zone` is the plant's time zone.
    """
    table, known = Table[AnyRow](), known or {}
    with problems.noted():
        header = find_header(source, model, settings, reshape)
        body = _body_of(table, source, header)
        try:
            row_filter = RowFilter(model, settings, header.cells, header.columns, known)
        except InputError as error:
            raise InputError(f"{source}: {error}.") from None
        _check_columns(table, source, model, settings.titles(model), header, body)
        table.titles = {name: str(header.cells[n]) for name, n in header.columns.items()}
        reader = RowReader(model, settings, header, body, known, zone)
        kept = _rows_that_count(table, body, row_filter, reader)
        further = further_tools(header.cells, header.columns) if known.get("tool") else []
        _read_rows(table, source, reader, kept, further, problems)
        used = {*row_filter.columns, *reader.times.used}
        used.update(n for group in further for n in group.values())
        for text in row_filter.skipped():
            table.warn(source, text, doubt=False)
        for text in (*row_filter.doubts(), *reader.doubts(), *_commented_rows(model, header)):
            table.warn(source, text)
        if text := _operation_left_out(model, settings, header):
            table.warn(source, text)
        unread = _unread(source, header, kept, used)
        for text, doubt in unread_columns(model, settings, header.cells, unread, kept, known):
            table.warn(source, text, doubt=doubt)
        table.whole = True
    return table


def _body_of(table: Table[AnyRow], source: Source, header: Header) -> list[Line]:
    """The rows below the header, without a last row of totals. It also notes how the file ends."""
    body = list(header.below)
    table.ending = ending_of(header, body)
    if table.ending is Ending.CUT:
        table.warn(f"{source}, row {body[-1][0]}", "the file ends in the middle of this row. Export it again")
    if body and key(next(cell for cell in body[-1][1] if cell != "")) in TOTALS:
        body.pop()
    return body


def _rows_that_count(
    table: Table[AnyRow], body: list[Line], row_filter: RowFilter, reader: RowReader[AnyRow]
) -> list[Line]:
    """The rows that the filter keeps. The names in the other rows go to `table.skipped`."""
    kept = []
    for line in body:
        if row_filter.keeps(line[1]):
            kept.append(line)
        else:
            table.skipped.append(reader.names_in(line[1]))
    return kept


def _read_rows(
    table: Table[AnyRow],
    source: Source,
    reader: RowReader[AnyRow],
    body: list[Line],
    further: list[dict[str, int]],
    problems: Problems,
) -> None:
    most_problems = len(problems) + MOST_PROBLEMS
    tools = reader.known.get("tool") if "tool" in reader.columns else None
    for line in body:
        where = f"{source}, row {line[0]}"
        if len(problems) >= most_problems:
            raise InputError(f"{where}: the rest was not read. Correct the rows above first.")
        rows = one_tool_each(line, reader.columns, further, tools) if tools else [line[1]]
        for n, cells in enumerate(rows):
            try:
                table.rows.append((where, reader.row(where, cells)))
            except InputError as error:
                if not n:
                    problems.note(error)
                    table.bad_rows.append(reader.names_in(cells))
                elif len(table.warnings) < MOST_PROBLEMS:  # Release 1 read only a row's first tool.
                    table.warn(str(error).rstrip("."), "that tool is left out")


def _operation_left_out(model: type[Row], settings: TableSettings, header: Header) -> str:
    """The settings name the column of operations for the parts table only, but this table has it too."""
    title = settings.parts.get("operation", "")
    wanted = "operation" in fields_of(model, settings.titles(model)) and "operation" not in header.columns
    if not (title and wanted and key(title) in map(key, header.heeded)):
        return ""
    return (
        f'"{title}" is not read here, though it is the operation in the parts table. '
        f'Put operation = "{title}" under [tables.{model.TABLE}] in plant.toml too'
    )


def _check_columns(
    table: Table[AnyRow], source: Source, model: type[Row], titles: Titles, header: Header, body: list[Line]
) -> None:
    """Refuses the table, or warns, if a column may be misread."""
    headings, columns = header.cells, header.columns
    fields = fields_of(model, titles)
    refusals = Problems()
    for name, doubt in doubts_about(header.heeded, fields, columns):
        text = f"{doubt}. {or_in_the_plant_file(model, name)}"
        text += "" if name in columns else f'. If it means something else, put {name} = "" there'
        if name in LATER_FIELDS:
            table.warn(source, text, doubt=False)
        else:
            refusals.append(f"{source}: {text}.")
    refusals.raise_any()
    for name in [name for name in ("open", "delivered") if name in columns and name not in titles]:
        if looks_like_a_flag(headings[columns[name]], body, columns[name]):
            del columns[name]
    if "slots" in columns:
        slots = f'"{headings[columns["slots"]]}"'
        if key(headings[columns["slots"]]) in POSITIONS:
            del columns["slots"]
            remedy = "Remove slots from [tables.tools] in plant.toml"
            table.warn(source, f"{slots} is a position, not a width. Each tool takes 1 slot. {remedy}")
        elif looks_like_positions(body, columns["slots"]):
            remedy = 'If these are positions, put slots = "" under [tables.tools] in plant.toml'
            table.warn(source, f"{slots} is read as the number of pockets that a tool fills. {remedy}")
    unsure = "due" not in columns or (key(headings[columns["due"]]) in ANY_DATE and "due" not in titles)
    if "due" in fields and unsure:
        dated = [
            f'"{heading}"'
            for n, heading in enumerate(header.heeded)
            if heading != ""
            and n not in columns.values()
            and any(map(is_date, column_of(body[:HEADER_ROWS], n)))
        ]
        if dated:  # With its dates overlooked, every order would be due at once.
            which = f"{' and '.join(dated)} {'hold' if dated[1:] else 'holds'}"
            raise InputError(
                f"{source}: {which} dates, but fmsctl cannot tell which is the due date. "
                f'Name the right one "due", or add an empty one. {or_in_the_plant_file(model, "due")}.'
            )


def _unread(source: Source, header: Header, body: list[Line], used: Collection[int]) -> list[int]:
    """The unread columns that no setting ignores. It also logs how the columns are read."""
    headings, columns = header.cells, header.columns
    width = max(len(headings), *(len(cells) for _, cells in body), 0)
    unread = [n for n in range(width) if n not in columns.values() and n not in used]
    notes = [f'"{headings[n]}" is {name}' for name, n in columns.items() if str(headings[n]).lower() != name]
    notes += [f'"{headings[n]}" is ignored' for n in unread if n < len(headings) and headings[n] != ""]
    if notes:
        logging.getLogger("fmsctl").info(f"{source}: {', '.join(notes)}.")
    return [n for n in unread if n not in header.ignored]


def _commented_rows(model: type[Row], header: Header) -> Iterator[str]:
    """Warns of comment rows that have a value in every required column: they are probably data."""
    needed = [n for name, n in header.columns.items() if model.model_fields[name].is_required()]
    rows = [
        number
        for number, cells in header.grid.comments.items()
        if len(cells) == len(header.cells) > 1 and number > header.row and all(cells[n] != "" for n in needed)
    ]
    if rows:
        yield (
            f'skipped {counted(len(rows), "row")} that begin with "# " as comments, first row {rows[0]}. '
            'To have such a row read, remove the space after "#"'
        )
