"""The tool lists of controls and CAM systems, read in place of the tools table."""

import csv
import io
import json
import logging
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fmsctl.plant.errors import InputError, some_of
from fmsctl.plant.model import Tool
from fmsctl.plant.reading.files import LARGEST_FILE, content_of
from fmsctl.plant.reading.names import Names
from fmsctl.plant.reading.programs.dialects import plain_text
from fmsctl.plant.reading.programs.library import programs_folder

AGAIN = "Export the list again, and do not edit it."
_FUSION_TITLES = re.compile(r"^.*\(tool_number\).*", re.MULTILINE)
_NUMBER = re.compile(r"[0-9]+(\.0)?")


class ToolList(NamedTuple):
    path: Path
    tools: dict[str, Tool]
    names: Collection[str]  # Includes the names in a table's bad rows.
    # Pairs: another name by which a program may call a tool, and the tool.
    other_names: list[tuple[str, str]]


class _Entry(NamedTuple):
    number: str
    description: str
    name: str = ""
    life_minutes: float | None = None


def usual_name(tool: str) -> str:
    """7, 07 and T07 are all T7."""
    return f"T{number[1]}" if (number := re.fullmatch(r"[Tt]? ?0*(\d+?)(\.0)?", tool)) else tool


class ToolNames(Names):
    """A tool is found by its number in any spelling, or else by one of its other names."""

    def __init__(self, names: Collection[str], other_names: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(names)
        self._own: dict[str, dict[str, None]] = {}
        self._other: dict[str, dict[str, None]] = {}
        for name in names:
            self.add(name)
        for other, name in other_names:
            self._other.setdefault(other.casefold(), {})[name] = None

    def add(self, name: str) -> None:
        self._own.setdefault(_key(name), {})[name] = None

    def fitting(self, name: str) -> list[str]:
        if name in self.names and not name.isdecimal():
            return [name]
        return list(self._own.get(_key(name)) or self._other.get(name.casefold()) or ())

    def find(self, name: str) -> str:
        return fitting[0] if len(fitting := self.fitting(name)) == 1 else ""


def _key(name: str) -> str:
    return usual_name(re.sub(r"^[Tt]?0*(?=\d+\.\d+$)", "", name)).casefold()


def has_tool_sources(folder: Path) -> bool:
    """Whether the folder has a tool list or NC programs, which can take the place of the tool tables."""
    return bool(tool_lists_in(folder) or programs_folder(folder))


def tool_lists_in(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("*")) if is_tool_list(path)]


def is_tool_list(path: Path) -> bool:
    return _reader_of(path) is not None


def read_tool_list(folder: Path) -> ToolList | None:
    paths = tool_lists_in(folder)
    if len(paths) > 1:
        raise InputError(f"{folder}: it has two tool lists, {paths[0].name} and {paths[1].name}. Remove one.")
    if not paths or not (read := _reader_of(path := paths[0])):
        return None
    tools: dict[str, Tool] = {}
    other_names, shared = [], set()
    for entry in read(path):
        number, _, index = entry.number.partition(".")  # 7.1 is another edge of tool 7.
        if (name := usual_name(number)) != "T0":
            tool = Tool(
                tool=name, description=" ".join(entry.description.split()), life_minutes=entry.life_minutes
            )
            if tools.setdefault(name, tool) != tool and not index.strip("0"):
                shared.add(name)
            other_names += [(entry.name, name)] if entry.name else []
    if not tools:
        raise InputError(f"{path}: it has no tool with a number above 0. Number the tools. {AGAIN}")
    if shared:
        logging.getLogger("fmsctl").warning(
            f"{path}: different tools have the same number: {some_of(sorted(shared))}. "
            "fmsctl counts them as one tool. Give each tool its own number."
        )
    return ToolList(path, tools, tools, other_names)


def _reader_of(path: Path) -> Callable[[Path], Iterator[_Entry]] | None:
    """The suffixes of JSON and CSV say little, so there the content decides."""
    suffix = path.suffix.lower()
    if path.name.startswith(".") or not path.is_file():
        return None
    if suffix in (".json", ".csv", ".tsv"):
        with suppress(OSError), path.open("rb") as file:
            head = plain_text(file.read(100_000))
            if suffix == ".json":
                return _fusion if '"post-process"' in head else None
            return _fusion_table if _FUSION_TITLES.search(head) else None
    return {".t": _heidenhain, ".tbl": _linuxcnc, ".tools": _fusion}.get(suffix)


def _heidenhain(path: Path) -> Iterator[_Entry]:
    """Each column starts where its title does."""
    lines = enumerate(plain_text(content_of(path)).split("\n"), start=1)
    header = next((line for _, line in lines if re.match(r"T +[A-Z]", line)), None)
    if header is None:
        raise InputError(f'{path}: it has no line of titles that starts with "T", as TOOL.T has. {AGAIN}')
    columns = {title[1]: slice(*title.span()) for title in re.finditer(r"(\S+) *", header.rstrip())}
    last = next(reversed(columns))
    columns[last] = slice(columns[last].start, None)
    read = columns.keys() & {"T", "NAME", "DOC", "L", "R", "TIME1", "TIME2", "CUR.TIME", "CUR_TIME"}
    for number, line in lines:
        if line.startswith("[END]"):
            return
        if line.strip() and not line.startswith(";"):
            cells = {title: line[columns[title]].strip() for title in read}
            tool, name, doc = cells.pop("T"), cells.pop("NAME", ""), cells.pop("DOC", "")
            figures = [re.fullmatch(r"([-+]?\d{1,9}([.,]\d*)?)?", cell) for cell in cells.values()]
            if not (all(figures) and re.fullmatch(r"\d+(\.\d+)?", tool)):
                raise InputError(f"{path}, line {number}: the values are not under their titles. {AGAIN}")
            values = {title: float(cell.replace(",", ".") or 0) for title, cell in cells.items()}
            if name or doc or any(values.values()):
                lives = [values[title] for title in ("TIME1", "TIME2") if values.get(title, 0) > 0]
                yield _Entry(tool, ", ".join(filter(None, (name, doc))), name, min(lives, default=None))


def _linuxcnc(path: Path) -> Iterator[_Entry]:
    for number, line in enumerate(plain_text(content_of(path)).split("\n"), start=1):
        words, _, comment = line.partition(";")
        if tool := re.search(r"(?<!\S)T(\d+)(?![\d.])", words, re.IGNORECASE):
            yield _Entry(tool[1], comment)
        elif re.match(r"\s*[A-Z]?[-+]?\d", words, re.IGNORECASE):  # Other text is the rest of a comment.
            raise InputError(f"{path}, line {number}: it has no tool number. Start it like this: T7 P7")


def _fusion(path: Path) -> Iterator[_Entry]:
    content = content_of(path)
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("tools.json") as file:
                content = file.read(LARGEST_FILE + 1)
            if len(content) > LARGEST_FILE:
                raise InputError(f"{path}: it holds more than {LARGEST_FILE >> 20} MB. Export fewer tools.")
        for tool in json.loads(plain_text(content))["data"]:
            post = tool.get("post-process") or {}  # A holder has none.
            if _NUMBER.fullmatch(number := str(post.get("number"))):
                texts = tool.get("description"), post.get("comment"), tool.get("type")
                text = str(next(filter(None, texts), "")).encode(errors="replace").decode()
                yield _Entry(number, text, text)
    except (
        *(ValueError, LookupError, TypeError, AttributeError, RuntimeError),  # Of the JSON, and its shape.
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError),
    ):
        raise InputError(f"{path}: this is not a whole tool library from Fusion. {AGAIN}") from None


def _fusion_table(path: Path) -> Iterator[_Entry]:
    """A tool has a row for each of its presets. In every language, a title ends with Fusion's own name."""
    text = plain_text(content_of(path))
    separator = max(",;\t", key="".join(_FUSION_TITLES.findall(text)).count)
    rows = csv.reader(io.StringIO(text), delimiter=separator)
    try:
        header = next((row for row in rows if "(tool_number)" in "".join(row)), [])
        titles = [title.rpartition("(")[2].rstrip(") ") for title in header]
        for row in rows:
            cells = {title: cell.strip() for title, cell in zip(titles, row, strict=False)}
            if _NUMBER.fullmatch(number := cells.get("tool_number", "")):
                description = cells.get("tool_description") or cells.get("tool_type", "")
                yield _Entry(number, description, description)
            elif number:
                raise InputError(
                    f'{path}, row {rows.line_num}: "{number[:30]}" is not a tool number. {AGAIN}'
                )
    except csv.Error as error:
        raise InputError(f"{path}, row {rows.line_num}: {error}. {AGAIN}") from None
