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
    failed: bool = False  # A cycle or a station has spoilt its face since it was set aside.
    awaits_rework: bool = False  # It was to have its first operation again, and has not had it yet.
