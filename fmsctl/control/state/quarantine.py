"""A piece that is set aside until somebody decides about it. Meanwhile, another is made."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    RELEASE = "release"
    REWORK = "rework"
    SCRAP = "scrap"


@dataclass(frozen=True)
class SetAside:
    part: str
    had: str  # The key of the last operation that it has had. Blank for a raw part.
    finished: bool  # That was its part's last operation.
    note: str
    user: str
    at: float
    missed: tuple[str, ...] = ()  # The kinds of station that it did not visit after that cut.
