"""Reads text and TOML files, and writes whole files."""

import codecs
import logging
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

from fmsctl.plant.errors import InputError

YEARS = range(1971, 3000)
LARGEST_FILE = 20 * 1024 * 1024
MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# What Excel saves "CSV" in, by the language of Windows.
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]


class Row(BaseModel):
    """One row of a table. Fields are the columns; those with a default are optional."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    TABLE: ClassVar[str]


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


Source = Path | Upload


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


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", decoded(path, content_of(path))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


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


def content_of(source: Source) -> bytes:
    if isinstance(source, Upload):
        return source.content
    try:
        with source.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}.") from None
    if len(content) > LARGEST_FILE:
        raise InputError(
            f"{source}: it is larger than {LARGEST_FILE >> 20} MB, which is the limit. Split it."
        )
    return content


def decoded(source: Source, content: bytes) -> str:
    encoding = next((name for name, marks in MARKS.items() if content.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:40].count(0) > len(content[:40]) / 4:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text = _in_a_code_page(source, content, error.start) if encoding == "utf-8-sig" else "\0"
    if "\0" in (text := text.rstrip("\0")) or (content and not text):
        raise InputError(f"{source}: this is not text. Save it as CSV UTF-8.")
    return text.lstrip("\ufeff")


def _in_a_code_page(source: Source, content: bytes, first_fault: int) -> str:
    """A file does not say which, so the guess is always reported, with a word by which to judge it."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    as_utf8 = sample.decode(errors="replace")
    mostly_utf8 = 2 * as_utf8.count("\ufffd") <= sum(not character.isascii() for character in as_utf8)
    # Western words have single accented letters, which tell a detector too little.
    western = not re.search(rb"[\x80-\xff]{3}|[a-z][\x81\x8d\x8f\x90\x9d\xb3\xb9\xbe\xbf][a-z]", sample)
    matches = [] if western else list(from_bytes(sample, cp_isolation=CODE_PAGES, threshold=0.5))
    words = re.findall(rb"[\x80-\xff]+", sample)
    cyrillic = (
        sum(bool(re.fullmatch(rb"[\xc0-\xff][\xe0-\xff\xb8]*", word)) for word in words) > len(words) / 2
    )
    likely = ["cp1251"] * (cyrillic and not western)
    for encoding in [] if mostly_utf8 else [*likely, *(match.encoding for match in matches), *CODE_PAGES[:2]]:
        with suppress(UnicodeDecodeError):
            text = content.decode(encoding)
            word = re.findall(r"[\w-]*[^\x00-\x7f][\w-]*", text[max(0, first_fault - 999) :][:9999] + "?")[:1]
            logging.getLogger("fmsctl").warning(
                f"{source}: read as {encoding}. If {' '.join(word)[:40]!r} is wrong, save it as CSV UTF-8."
            )
            return text
    row = content.count(b"\n", 0, first_fault) + 1
    raise InputError(f"{source}, row {row}: this is not UTF-8 text. Save it with the UTF-8 encoding.")
