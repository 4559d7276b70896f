"""Operations, and the route that each takes: load, cut, the stations in `then`, unload."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from pydantic import Field, PositiveFloat

from fmsctl.plant.fields import Row

MOST_PER_FACE = 1000


class Operation(Row):
    """One clamping of a part: a row of the parts table. All minutes are for one piece."""

    TABLE = "parts"

    part: str
    minutes: PositiveFloat
    description: str = ""
    fixture: str = ""
    setup: str = ""
    home_cell: str = ""
    program: str = ""
    operation: str = ""  # Its number, as the shop writes it.
    per_face: int = Field(1, gt=0, le=MOST_PER_FACE)
    machines: str = ""  # Ids or groups, with commas between them. Blank for any machine.
    then: str = ""
    load_minutes: float | None = Field(None, ge=0)
    unload_minutes: float | None = Field(None, ge=0)


class Visit(NamedTuple):
    """A step after the cut."""

    kind: str  # The kind of station.
    every: int = 1  # One load in this many visits the station.

    def __str__(self) -> str:
        return self.kind if self.every == 1 else f"{self.kind}/{self.every}"


def visits_in(then: str) -> tuple[Visit, ...]:
    """From text like `wash measure/5`. Raises `ValueError` for a step that is not of that form."""
    visits = []
    for step in then.replace(",", " ").replace(";", " ").split():
        kind, sampled, every = step.partition("/")
        if sampled and not (every.isdecimal() and int(every)):
            raise ValueError(f'"{step}" is not understood. For one load in five, write {kind}/5')
        visits.append(Visit(kind, int(every or 1)))
    return tuple(visits)


def number_of(operation: str) -> int | None:
    """Some programs save 10 as 10.0."""
    return int(found[1]) if (found := re.fullmatch(r"(\d{1,9})([.,]0)?", operation)) else None


def is_same_operation(one: str, other: str) -> bool:
    """10 and 0010 are the same."""
    number = number_of(one)
    return one.casefold() == other.casefold() if number is None else number == number_of(other)


def keyed(rows: Iterable[Operation]) -> list[tuple[str, Operation]]:
    """Each part's operations in order. The key is `part/operation`, or the part's name if it has only one."""
    by_part = defaultdict(list)
    for row in rows:
        by_part[row.part].append(row)
    return [
        (f"{part}/{row.operation}" if len(own) > 1 else part, row)
        for part, own in by_part.items()
        for row in sorted(own, key=lambda row: number_of(row.operation) or 0)
    ]
