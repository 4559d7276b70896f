"""Reads one file, in the dialect that its content shows."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.programs import heidenhain, iso, sinumerik
from fmsctl.plant.reading.programs.steps import LIST_THEM, MOST_STEPS, Program

LARGEST_PROGRAM = 200 * 1024 * 1024
HEAD = 32_000  # The dialect is detected from this many characters.

_FLAGS = re.IGNORECASE | re.MULTILINE
_HEIDENHAIN = re.compile(r"^[ \t\d/]{0,20}(BEGIN +PGM|TOOL +CALL +[\d\"Q])", _FLAGS)
_HEIDENHAIN_ISO = re.compile(r"\s*%\S+ +G7[01]\b")
_SINUMERIK = re.compile(
    r"^(%_N_|%[MS]PF|;\$PATH|"
    r'[^(;\n]{0,80}?(T ?= ?"|MSG ?\( ?"|\b(CYCLE\d+ ?\(|(EXTCALL|SUPA|PROC|DEF|GOTO[FB])\b)|\$P_))',
    _FLAGS,
)
_ISO = re.compile(
    r"^[ %]{0,9}(O\d|\$\S{1,80}%)|^[^(;\n]{0,80}?(M1?9[78] ?[PHQ<]|#[\d<]|G15 ?H|CALL +O|\bRTS\b)", _FLAGS
)
_CALL_BY_NAME = re.compile(
    r"^(N\d+ *)?(L\d+|(?!GOTO|END|DO\d|N)[A-Z_]{2}\w*(\([^\n]*\))?)( +P\d+)? *(;|$)", _FLAGS
)


def programs_in(path: Path) -> list[Program]:
    """The programs in a file. The first is the file's own, and each further one has a header."""
    text = _text_of(path)
    programs = _dialect(path, text[:HEAD])(text, path)
    if sum(len(program.steps) for program in programs) > MOST_STEPS:
        raise InputError(f"{path}: it has more than {MOST_STEPS:,} calls, which is the limit. {LIST_THEM}")
    return programs


def _dialect(path: Path, head: str) -> Callable[[str, object], list[Program]]:
    if _HEIDENHAIN_ISO.match(head):
        raise InputError(f"{path}: fmsctl does not read Heidenhain's DIN/ISO programs. {LIST_THEM}")
    if _HEIDENHAIN.search(head):
        return heidenhain.programs_in
    if _SINUMERIK.search(head):
        return sinumerik.programs_in
    if _ISO.search(head):
        return iso.programs_in
    if path.suffix.lower() in (".mpf", ".spf") or _CALL_BY_NAME.search(head):
        return sinumerik.programs_in
    return heidenhain.programs_in if path.suffix.lower() == ".h" and "CALL" in head else iso.programs_in


def _text_of(path: Path) -> str:
    try:
        if path.stat().st_size > LARGEST_PROGRAM:
            raise InputError(
                f"{path}: it is larger than the limit of {LARGEST_PROGRAM >> 20} MB. {LIST_THEM}"
            )
        text = plain_text(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if "\0" in text:
        raise InputError(
            f"{path}: this is not text. fmsctl cannot read Mazatrol or other binary programs. {LIST_THEM}"
        )
    return text


def plain_text(content: bytes) -> str:
    """Only comments and names depend on the code page, so a wrong guess needs no warning."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
    # A serial line leaves control characters at both ends, and a Fanuc ends its lines with LF CR CR.
    for ending in ("\r\r\n", "\n\r\r", "\r\n", "\r") if "\r" in text else ():
        text = text.replace(ending, "\n")
    return text.strip("\0\x02\x03\x11\x12\x13\x14\x1a").replace("\xa0", " ")
