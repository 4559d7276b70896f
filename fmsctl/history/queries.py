"""Looking things up. These may take a while, so call them in a thread."""

from collections import defaultdict
from datetime import date, datetime
from typing import TypeVar

from pydantic import BaseModel

from fmsctl.history.chronicle import CUTTING
from fmsctl.history.store import Store
from fmsctl.plant.calendar import Calendar

MOST_ROWS = 100_000
TIMES = {"start", "end", "loaded", "finished", "raised", "cleared", "acknowledged", "at"}
Row = TypeVar("Row", bound=BaseModel)


class Span(BaseModel):
    machine: str
    activity: str  # `cutting`, or the cause of a wait.
    part: str
    start: datetime
    end: datetime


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


class Queries:
    """Over the days from `first` to `last`. Each lasts until the next begins, so that no time is left out."""

    def __init__(self, store: Store, calendar: Calendar, first: date, last: date) -> None:
        self._store = store
        self._calendar = calendar
        self._days = (first, last)
        self._window = calendar.span(first)[0], calendar.span(date.fromordinal(last.toordinal() + 1))[0]

    def spans(self) -> list[Span]:
        return self._rows(
            Span,
            "SELECT machine, activity, part, max(start, ?1) AS start, min(end, ?2) AS end FROM spans "
            "WHERE end > ?1 AND start < ?2 AND end > start ORDER BY spans.start",
            *self._window,
        )

    def shifts(self) -> list[ShiftUse]:
        """They follow the clock on the wall, so a night shift can have seven hours, or nine."""
        calendar, uses = self._calendar, []
        for day in map(date.fromordinal, range(self._days[0].toordinal(), self._days[1].toordinal() + 1)):
            for shift in range(calendar.shifts_on(day)):
                start = calendar.shift_start(day, shift)
                end = calendar.shift_start(day, shift + 1)
                minutes: dict[str, dict[str, float]] = defaultdict(dict)
                for machine, activity, total in self._store.read(
                    "SELECT machine, activity, sum(min(end, ?2) - max(start, ?1)) FROM spans "
                    "WHERE end > ?1 AND start < ?2 AND end > start GROUP BY machine, activity",
                    *(start, end),
                ):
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
            return self._rows(PartRecord, statement, *self._window, limit)
        return self._rows(
            PartRecord,
            "SELECT * FROM parts WHERE lower(?) IN "
            "(cast(serial AS TEXT), lower(part), lower(pallet), lower(machine), outcome, lower(operation)) "
            "ORDER BY serial DESC LIMIT ?",
            *(search.strip(), limit),
        )

    def route(self, serial: int) -> list[RouteStep]:
        return self._rows(RouteStep, "SELECT * FROM steps WHERE serial = ? ORDER BY rowid", serial)

    def alarms(self) -> list[PastAlarm]:
        statement = "SELECT * FROM alarms WHERE coalesce(cleared, ?1) >= ?1 AND raised < ?2 ORDER BY id DESC"
        return self._rows(PastAlarm, statement, *self._window)

    def actions(self) -> list[UserAction]:
        statement = "SELECT * FROM actions WHERE at >= ? AND at < ? ORDER BY rowid DESC"
        return self._rows(UserAction, statement, *self._window)

    def _rows(self, model: type[Row], statement: str, *values: object) -> list[Row]:
        moment = self._calendar.moment
        return [
            model(
                **{
                    key: moment(value) if value and key in TIMES else value
                    for key, value in dict(row).items()
                }
            )
            for row in self._store.read(statement, *values)
        ]
