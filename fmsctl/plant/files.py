"""Reads CSV tables and TOML files, and writes whole files."""

import csv
import io
import tomllib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, field_validator

from fmsctl.plant.errors import InputError, validated

YEARS = range(1971, 3000)


class Row(BaseModel):
    """One row of a table. Fields are the columns; those with a default are optional."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _no_thousands_point(cls, text: object, parse: Callable[[object], object]) -> object:
        value = parse(text)
        if isinstance(value, int) and str(text).endswith(".000"):
            raise ValueError(f"that could mean {value} or {value * 1000}, so write it with no point")
        return value


class Section(BaseModel):
    """One table of a TOML file. An unknown key is refused, since it is most likely misspelt."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Upload:
    """A file that has come by another way than the disk."""

    name: str
    content: bytes

    def __str__(self) -> str:
        return self.name

    def read_bytes(self) -> bytes:
        return self.content


def _iso(kind: type[date], example: str) -> BeforeValidator:
    """Only ISO 8601. Left alone, pydantic would read a bare number as seconds since 1970."""

    def parse(value: object) -> object:
        try:
            parsed = value if isinstance(value, kind) else kind.fromisoformat(str(value))
        except ValueError:
            raise ValueError(f"write it like {example}") from None
        if parsed.year not in YEARS:
            raise ValueError(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
        return parsed

    return BeforeValidator(parse)


Day = Annotated[date, _iso(date, "2027-01-04")]
Moment = Annotated[datetime, _iso(datetime, "2027-01-04 08:00")]
AnyRow = TypeVar("AnyRow", bound=Row)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def read_table(path: Path | Upload, model: type[AnyRow]) -> Iterator[tuple[str, AnyRow]]:
    """Each row, with its place in the file for error messages."""
    lines = _read_cells(path)
    _, header = next(lines, ("", [""]))
    columns = [name.lower() for name in header]
    _check_header(path, columns, model)
    for where, cells in lines:
        if any(cells[len(columns) :]):
            raise InputError(f"{where}: there are more values than columns. Quote a value that has a comma.")
        yield where, validated(model, {c: v for c, v in zip(columns, cells, strict=False) if v}, where)


def write_whole(file: Path, text: str) -> None:
    """Whoever waits for the file never sees it half written."""
    partial = file.parent / f".{file.name}.partial"
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(file)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError(f"{file}: cannot be written: {error.strerror}.") from None


def _read_text(path: Path | Upload) -> str:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text. Save it with the UTF-8 encoding.")
    return text


def _read_cells(path: Path | Upload) -> Iterator[tuple[str, list[str]]]:
    text = _read_text(path)
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        for line in reader:
            cells = [cell.strip() for cell in line]
            if any(cells):
                yield f"{path}, row {reader.line_num}", cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check the quotation marks.") from None


def _check_header(path: Path | Upload, columns: list[str], model: type[Row]) -> None:
    others = [column for column in columns if column and column not in model.model_fields]
    for name, field in model.model_fields.items():
        if columns.count(name) > 1:
            raise InputError(f'{path}: the column "{name}" appears twice. Remove one.')
        if name in columns:
            continue
        # Extra columns are ignored, but one that looks like a missing one must not be lost in silence.
        alike = [c for c in others if c.startswith(name)] or get_close_matches(name, others, n=1, cutoff=0.8)
        if alike:
            raise InputError(f'{path}: there is no column "{name}". Rename "{alike[0]}" if that is the one.')
        if field.is_required():
            found = ", ".join(columns) or "nothing"
            raise InputError(f'{path}: the first row must name a column "{name}", but it has: {found}.')
