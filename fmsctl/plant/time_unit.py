"""Units of time for one piece, as shops write them: `s`, `min/100 pcs`, `parts per hour`, `mm:ss`."""

import re
from functools import lru_cache
from typing import NamedTuple

_MINUTES_IN = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunde", "sekunden"], 1 / 60),
    **dict.fromkeys(["secondi", "secondes", "seg", "segundos"], 1 / 60),
    **dict.fromkeys(["min", "mins", "minute", "minutes", "minuten", "minuti", "minutos", "mn"], 1.0),
    **dict.fromkeys(
        ["h", "hr", "hrs", "hour", "hours", "std", "stunde", "stunden", "ore", "heures", "horas"], 60.0
    ),
}
_CLOCKS = {
    **dict.fromkeys(["m:ss", "mm:ss", "min:s", "min:sec", "min:sek", "minutes:seconds"], 1.0),
    **dict.fromkeys(["h:mm", "hh:mm", "h:min", "std:min", "h:mm:ss", "hh:mm:ss", "hours:minutes"], 60.0),
}
_PIECES = r"(?:pcs?|pieces?|parts?|units?|ea|each|stk|st|stück|teile?|pz|pezzi|pezzo)"
_PER = r"(?: ?/ ?| (?:per|pro|je) )"
_FOR_PIECES = re.compile(rf"([a-z]+)(?:{_PER}(?:([1-9]\d*) ?{_PIECES}?|{_PIECES}))?")
_RATE = re.compile(rf"{_PIECES}{_PER}([a-z]+)")
# Epicor's codes for the format of a standard.
_CODES = {"hp": "hours/piece", "mp": "minutes/piece", "ph": "pieces/hour", "pm": "pieces/minute"}


class TimeUnit(NamedTuple):
    minutes: float  # The minutes in one unit.
    is_rate: bool = False  # The number counts the pieces that are made in that time.
    is_clock: bool = False  # Like 12:30.

    def in_minutes(self, number: float) -> float:
        return round(self.minutes / number if self.is_rate and number else self.minutes * number, 9)


@lru_cache(maxsize=1000)
def time_unit(text: str) -> TimeUnit | None:
    text = text.casefold().replace(".", "").strip().removeprefix("in ")
    text = _CODES.get(text, text)
    if text in _CLOCKS:
        return TimeUnit(_CLOCKS[text], is_clock=True)
    if (found := _FOR_PIECES.fullmatch(text)) and found[1] in _MINUTES_IN:
        return TimeUnit(_MINUTES_IN[found[1]] / int(found[2] or 1))
    if (found := _RATE.fullmatch(text)) and found[1] in _MINUTES_IN:
        return TimeUnit(_MINUTES_IN[found[1]], is_rate=True)
    return None
