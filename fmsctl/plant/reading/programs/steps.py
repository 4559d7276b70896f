"""The steps of a program that affect its tools. Each dialect is read into these steps."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from fmsctl.plant.errors import InputError

LONGEST_LINE = 5000
MOST_STEPS = 200_000  # The most steps in one file.
LIST_THEM = "List this operation's tools in part_tools."
_NOTE = re.compile(r"T(\d{1,9})[ :=-]+(\w.*)")
_CUT_OR_CHANGE = re.compile(r"(G0?[123]|G8[1-9])(?!\d)|[ML]0?6(?!\d)", re.IGNORECASE)


class Kind(Enum):
    SELECT = auto()  # The magazine makes a tool ready.
    CHANGE = auto()  # To the named tool, or else to the selected one.
    USE = auto()  # A tool is in the spindle, though no M6 put it there.
    CUT = auto()  # After a tool is selected, and before the next change.
    NOTE = auto()  # A comment that describes a tool.
    CALL = auto()
    CALL_LABEL = auto()
    LABEL = auto()
    END_LABEL = auto()
    JUMP = auto()  # Or any condition.
    RETURN = auto()
    END = auto()
    UNCLEAR = auto()  # Its text says why.


class Step(NamedTuple):
    kind: Kind
    line: int
    name: str = ""  # A tool's name is in quotation marks, and its number is not.
    text: str = ""
    other_name: str = ""  # What a call may also mean.
    # Used if the called program is missing: it may be built into the control.
    if_missing: "tuple[Step, ...] | None" = None


@dataclass(eq=False)
class Program:
    name: str = ""  # The name in its header.
    steps: list[Step] = field(default_factory=list)

    @cached_property
    def labels(self) -> dict[str, int]:
        return {s.name: n for n, s in reversed(list(enumerate(self.steps))) if s.kind is Kind.LABEL}

    @cached_property
    def jumps(self) -> bool:
        return any(step.kind is Kind.JUMP for step in self.steps)


def lines_with(sign: re.Pattern[str], text: str, where: object) -> Iterator[tuple[int, str, int]]:
    """Each matching line, with its number and its end.

    This skips the moves, which are most of a CAM program.
    """
    number, end = 1, 0
    while found := sign.search(text, end):
        start = text.rfind("\n", 0, found.start()) + 1
        number += text.count("\n", end, start)
        end = text.find("\n", found.start()) % (len(text) + 1)
        if end - start > LONGEST_LINE:
            raise InputError(f"{where}, line {number}: this is too long for a block. {LIST_THEM}")
        yield number, text[start:end].strip(), end


def without(brackets: re.Pattern[str], code: str, instead: str) -> str:
    """Replaces the brackets, the innermost first."""
    for _ in range(8):
        code, count = brackets.subn(instead, code)
        if not count:
            break
    return code


def computed(line: int, what: str, block: str) -> Step:
    text = f'the {what} in "{block[:60]}" is computed when the program runs. {LIST_THEM}'
    return Step(Kind.UNCLEAR, line, text=text)


def cuts_after(selected: Step, text: str, end: int) -> list[Step]:
    found = _CUT_OR_CHANGE.search(text, end, end + 400)
    return [selected._replace(kind=Kind.CUT)] if found and found[1] else []


def notes_in(line: int, comment: str) -> list[Step]:
    """CAM programs start with a list of their tools, as comments."""
    return [Step(Kind.NOTE, line, found[1], found[2])] if (found := _NOTE.match(comment)) else []


def begin(programs: list[Program], name: str) -> None:
    """Comments above a file's first header belong to its first program."""
    if programs[-1].name or any(step.kind is not Kind.NOTE for step in programs[-1].steps):
        programs.append(Program())
    programs[-1].name = name
