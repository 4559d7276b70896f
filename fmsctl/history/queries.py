"""Looking things up. These may take a while, so call them in a thread."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, TypeVar

from pydantic import BaseModel

from fmsctl.control.dispatch.activity import CUTTING
from fmsctl.history.store import Store
from fmsctl.plant.calendar import Calendar
from fmsctl.plant.fields import one_line

MOST_ROWS = 100_000
TIMES = {"start", "end", "loaded", "finished", "raised", "cleared", "acknowledged", "at"}
# In these, ?1 and ?2 are the start and the end of a window.
IN_WINDOW = "end > ?1 AND start < ?2 AND end > start"
SPANS_IN_WINDOW = (
    "SELECT machine, activity, part, reason, max(start, ?1) AS start, min(end, ?2) AS end FROM spans "
    f"WHERE {IN_WINDOW}"
)
MINUTES_BY_ACTIVITY = (
    "SELECT machine, activity, sum(min(end, ?2) - max(start, ?1)) FROM spans "
    f"WHERE {IN_WINDOW} GROUP BY machine, activity"
)
Row = TypeVar("Row", bound=BaseModel)


class Span(BaseModel):
    machine: str
    activity: str  # `cutting`, or the cause of a wait.
    part: str
    start: datetime
    end: datetime
    reason: str = ""  # Why it waited, in words.


class ShiftUse(BaseModel):
    day: date
    shift: int  # From 1.
    start: datetime
    end: datetime
    machine: str
    utilisation: float  # Cutting, as a share of the time that was recorded.
    minutes: dict[str, float]  # By activity.


class PartRecord(BaseModel):
    serial: int
    part: str
    pallet: str
    machine: str
    loaded: datetime
    finished: datetime | None
    outcome: str  # `good`, or why not. Blank while it is on its way.
    operation: str = ""  # The latest that was begun, if its part has several. Pallet and machine are of that.
    label: str = ""  # The shop's own serial.


class RouteStep(BaseModel):
    device: str
    what: str
    start: datetime
    end: datetime
    outcome: str


class PastAlarm(BaseModel):
    id: int
    subject: str
    text: str
    raised: datetime
    cleared: datetime | None
    acknowledged_by: str
    acknowledged: datetime | None


class UserAction(BaseModel):
    at: datetime
    user: str
    what: str


class Note(BaseModel):
    at: datetime
    user: str
    text: str


def rows_as(model: type[Row], calendar: Calendar, rows: Iterable[sqlite3.Row | dict[str, Any]]) -> list[Row]:
    moment = calendar.moment
    return [
        model(**{key: moment(value) if value and key in TIMES else value for key, value in dict(row).items()})
        for row in rows
    ]


class Queries:
    """Over the days from `first` to `last`. Each lasts until the next begins, so that no time is left out."""

    def __init__(self, store: Store, calendar: Calendar, first: date, last: date) -> None:
        self._store = store
        self._calendar = calendar
        self.first, self._last = first, last
        self.window = calendar.span(first)[0], calendar.span(date.fromordinal(last.toordinal() + 1))[0]

    @classmethod
    def between(cls, store: Store, calendar: Calendar, window: tuple[float, float]) -> "Queries":
        """Over any stretch of time."""
        queries = cls(store, calendar, *(calendar.moment(minute).date() for minute in window))
        queries.window = window
        return queries

    def spans(self) -> list[Span]:
        return self._rows(Span, f"{SPANS_IN_WINDOW} ORDER BY spans.start", *self.window)

    def shifts(self) -> list[ShiftUse]:
        """They follow the clock on the wall, so a night shift can have seven hours, or nine."""
        calendar, uses = self._calendar, []
        for day in map(date.fromordinal, range(self.first.toordinal(), self._last.toordinal() + 1)):
            for shift in range(calendar.shifts_on(day)):
                start = calendar.shift_start(day, shift)
                end = calendar.shift_start(day, shift + 1)
                minutes: dict[str, dict[str, float]] = defaultdict(dict)
                for machine, activity, total in self._store.read(MINUTES_BY_ACTIVITY, start, end):
                    minutes[machine][activity] = total
                uses += [
                    ShiftUse(
                        day=day,
                        shift=shift + 1,
                        start=calendar.moment(start),
                        end=calendar.moment(end),
                        machine=machine,
                        utilisation=round(own.get(CUTTING, 0) / sum(own.values()), 4),
                        minutes={activity: round(total, 2) for activity, total in own.items()},
                    )
                    for machine, own in minutes.items()
                ]
        return uses

    def parts(self, search: str = "", limit: int = MOST_ROWS) -> list[PartRecord]:
        """A search looks through all days."""
        if not search:
            statement = "SELECT * FROM parts WHERE loaded >= ? AND loaded < ? ORDER BY serial DESC LIMIT ?"
            return self._rows(PartRecord, statement, *self.window, limit)
        return self._rows(
            PartRecord,
            "SELECT * FROM parts WHERE lower(?) IN "
            "(cast(serial AS TEXT), lower(part), lower(pallet), lower(machine), outcome, lower(operation), "
            "lower(label)) ORDER BY serial DESC LIMIT ?",
            *(one_line(search), limit),
        )

    def part(self, serial: int) -> PartRecord | None:
        """This and `labelled` are quick, and need no thread."""
        return next(iter(self._rows(PartRecord, "SELECT * FROM parts WHERE serial = ?", serial)), None)

    def labelled(self, part: str, label: str) -> list[PartRecord]:
        return self._rows(
            PartRecord, "SELECT * FROM parts WHERE label != '' AND label = ? AND part = ?", label, part
        )

    def route(self, serial: int) -> list[RouteStep]:
        return self._rows(RouteStep, "SELECT * FROM steps WHERE serial = ? ORDER BY rowid", serial)

    def alarms(self) -> list[PastAlarm]:
        statement = "SELECT * FROM alarms WHERE coalesce(cleared, ?1) >= ?1 AND raised < ?2 ORDER BY id DESC"
        return self._rows(PastAlarm, statement, *self.window)

    def actions(self) -> list[UserAction]:
        statement = "SELECT * FROM actions WHERE at >= ? AND at < ? ORDER BY rowid DESC"
        return self._rows(UserAction, statement, *self.window)

    def notes(self) -> list[Note]:
        return self._rows(
            Note, "SELECT * FROM notes WHERE at >= ? AND at < ? ORDER BY rowid DESC", *self.window
        )

    def _rows(self, model: type[Row], statement: str, *values: object) -> list[Row]:
        return rows_as(model, self._calendar, self._store.read(statement, *values))
