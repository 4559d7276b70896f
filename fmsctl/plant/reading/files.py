"""Finds and reads files, and writes whole ones."""

import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.access import as_the_service_reads
from fmsctl.plant.reading.text import decoded

LARGEST_FILE = 20 * 1024 * 1024
DEEPEST = 32  # The deepest nesting of lists and tables in TOML.
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
OTHER_WORKBOOKS = (".xlsm", ".xls", ".xlsb", ".ods")  # Read too, unless one of the above has the same name.


@dataclass(frozen=True)
class Upload:
    """A file that was received in memory, not read from the disk."""

    name: str
    content: bytes

    def __str__(self) -> str:
        return self.name


Source = Path | Upload


def tables_in(folder: Path) -> list[Path]:
    return sorted(
        path for path in folder.glob("*") if path.suffix.lower() in TABLE_SUFFIXES + OTHER_WORKBOOKS
    )


def table_in(folder: Path, name: str) -> Path:
    """The path of a table, in any format and letter case.

    If the table is missing, the path that it would have.
    """
    named = [path for path in tables_in(folder) if path.stem.lower() == name]
    found = [path for path in named if path.suffix.lower() in TABLE_SUFFIXES]
    if len(found) > 1:
        raise InputError(f"{folder}: it has both {found[0].name} and {found[1].name}. Remove one.")
    return next(iter(found + named), folder / f"{name}.csv")


def optional_table(folder: Path, name: str) -> Path | None:
    return path if (path := table_in(folder, name)).exists() else None


def read_toml(path: Path) -> dict[str, Any]:
    text = re.sub("\r\n?", "\n", decoded(path, content_of(path)))
    try:
        # Text that is pasted from a web page has no-break spaces.
        too_deep = _too_deep(settings := tomllib.loads(text.replace("\xa0", " ")))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None
    except RecursionError:
        too_deep = True
    except ValueError:
        raise InputError(f"{path}: not valid TOML: a number has too many digits. Shorten it.") from None
    if too_deep:
        raise InputError(
            f"{path}: it is nested more than {DEEPEST} levels deep. Check the brackets and dots."
        )
    return settings


def _too_deep(value: object, levels: int = DEEPEST) -> bool:
    """What tomllib can still read may be too deep for the code that checks or prints it."""
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_too_deep(one, levels - 1) for one in inner)


def write_whole(file: Path, text: str, mode: int = 0o666) -> None:
    """Writes a file so that no reader sees it half written."""
    partial = file.parent / f".{file.name}.partial"
    try:
        partial.unlink(missing_ok=True)  # Another user may have put a link there.
        with open(
            partial, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, mode)
        ) as new:
            new.write(text)
        partial.replace(file)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError(f"{file}: cannot be written: {error.strerror}.") from None


def content_of(source: Source) -> bytes:
    if isinstance(source, Upload):
        return source.content
    try:
        with as_the_service_reads(source).open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}.") from None
    if len(content) > LARGEST_FILE:
        raise InputError(
            f"{source}: it is larger than {LARGEST_FILE >> 20} MB, which is the limit. Split it."
        )
    return content
