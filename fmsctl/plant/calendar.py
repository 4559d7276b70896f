"""Production days. Instants are minutes since 1970 UTC, so that durations are plain subtraction."""

import math
import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise, takewhile
from typing import Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PositiveInt, field_validator, model_validator

from fmsctl.plant.fields import Day, Section

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
ONE_DAY = timedelta(days=1)
SHORTEST_NIGHT_MINUTES = 120  # A shorter time with nobody there counts as a break.
A_MONDAY = date(2027, 1, 4)


Span = tuple[float, float]  # From and to.


class Attended(Section):
    """When people are there. Hours that pass midnight belong to the day on which they begin."""

    days: tuple[Weekday, ...] = Field(WEEK, min_length=1)
    hours: tuple[str, ...] | None = Field(None, min_length=1)  # Left out: all shifts of those days.

    @field_validator("hours")
    @classmethod
    def _from_and_to(cls, hours: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return hours and checked_hours(hours)


def checked_hours(hours: tuple[str, ...]) -> tuple[str, ...]:
    for text in hours:
        minutes_of_the_day(text)
    return hours


def minutes_of_the_day(hours: str) -> tuple[int, int]:
    clock = r" *([01]?\d|2[0-3]|24(?=:00)):([0-5]\d) *"
    if not (found := re.fullmatch(f"{clock}[-\u2013]{clock}", hours)):
        raise ValueError(f'"{hours}" is not understood. Write it like "06:00-14:30"')
    start, end = (60 * int(found[n]) + int(found[n + 1]) for n in (1, 3))
    return start, end if end > start else end + 24 * 60


class Calendar(Section):
    time_zone: str = "Europe/Rome"
    working_days: tuple[Weekday, ...] = Field(WEEK[:5], min_length=1)
    day_starts: time = time(6)
    shifts: PositiveInt = 3
    shift_minutes: PositiveInt = 480
    holidays: frozenset[Day] = frozenset()
    # They follow that day's regular shifts, if it has any.
    extra_shifts: dict[Day, PositiveInt] = Field(default_factory=dict)
    attended: Attended | None = None  # Left out: people are there in all shifts.

    @field_validator("time_zone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("give an IANA time zone, such as Europe/Rome") from None
        return name

    @field_validator("day_starts", mode="before")
    @classmethod
    def _not_a_number(cls, value: object) -> object:
        if isinstance(value, int | float):  # pydantic would read 6 as six seconds past midnight.
            raise ValueError('write it like "06:00"')
        return value

    @model_validator(mode="after")
    def _fits_a_day(self) -> Self:
        if self.day_minutes > 24 * 60:
            raise ValueError("shifts times shift_minutes is more than 24 hours")
        for day in self.extra_shifts:
            if self.shifts_on(day) * self.shift_minutes > 24 * 60:
                raise ValueError(f"with its extra_shifts, {day} has more than 24 hours of work")
        if self.attended:
            usual = self.model_copy(update={"holidays": frozenset(), "extra_shifts": {}})
            if not any(usual._attended_on(A_MONDAY + n * ONE_DAY) for n in range(len(WEEK))):
                raise ValueError("the attended days and hours lie outside the shifts, so nobody could load")
        return self

    @property
    def day_minutes(self) -> int:
        return self.shifts * self.shift_minutes

    def minute(self, moment: datetime) -> float:
        """A moment without a time zone is in the plant's."""
        return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(self.time_zone)).timestamp() / 60

    def moment(self, minute: float) -> datetime:
        return datetime.fromtimestamp(round(minute * 60, 3), ZoneInfo(self.time_zone))

    def is_regular(self, day: date) -> bool:
        """A working day that is no holiday."""
        return WEEK[day.weekday()] in self.working_days and day not in self.holidays

    def shifts_on(self, day: date) -> int:
        return self.shifts * self.is_regular(day) + self.extra_shifts.get(day, 0)

    def shift_start(self, day: date, shift: float) -> float:
        """Shifts count from 0, so 1.5 is the middle of the second. They follow local time."""
        start = datetime.combine(day, self.day_starts)
        return self.minute(start + timedelta(minutes=shift * self.shift_minutes))

    def span(self, day: date) -> tuple[float, float]:
        """When a production day starts and ends."""
        return self.shift_start(day, 0), self.shift_start(day, self.shifts_on(day))

    def day_after(self, day: date) -> date:
        day += ONE_DAY
        while not self.shifts_on(day):
            day += ONE_DAY
        return day

    def day_by(self, day: date) -> date:
        """That production day, or for a day off the last one before it."""
        while not self.shifts_on(day):
            day -= ONE_DAY
        return day

    def regular_day_after(self, day: date, days: int = 1) -> date:
        """Days that have only extra shifts are not counted."""
        while days:
            day = self.day_after(day)
            days -= self.is_regular(day)
        return day

    def regular_day_before(self, day: date, days: int = 1) -> date:
        while days:
            day = self.day_by(day - ONE_DAY)
            days -= self.is_regular(day)
        return day

    def days_from(self, day: date) -> Iterator[date]:
        while True:
            yield day
            day = self.day_after(day)

    def day_at(self, minute: float) -> date:
        """The production day under way, or else the next one."""
        days = self.days_from(self.day_after(self.moment(minute).date() - 2 * ONE_DAY))
        return next(day for day in days if minute < self.span(day)[1])

    def working_spans(self, start: float) -> Iterator[Span]:
        """An endless series of working spans, from the production day that is in progress at `start`."""
        return map(self.span, self.days_from(self.day_at(start)))

    def attended_spans(self, start: float) -> Iterator[Span]:
        """An endless series of spans with people there, from the span that is in progress at `start`."""
        for day in self.days_from(self.day_at(start)):
            yield from (span for span in self._attended_on(day) if span[1] > start)

    def usual_week(self) -> tuple[float, list[float]]:
        """The minutes with people in a week with no holiday, and the working minutes of each gap."""
        usual = self.model_copy(update={"holidays": frozenset(), "extra_shifts": {}, "time_zone": "UTC"})
        first = next(usual.attended_spans(usual.span(A_MONDAY)[0]))[0]
        week = 7 * 24 * 60
        spans = list(takewhile(lambda span: span[0] <= first + week, usual.attended_spans(first)))
        gaps = [usual.working_minutes(one[1], other[0]) for one, other in pairwise(spans)]
        return sum(end - start for start, end in spans[:-1]), [gap for gap in gaps if gap]

    def working_minutes(self, start: float, end: float) -> float:
        return _minutes_within(self.working_spans(start), start, end)

    def attended_minutes(self, start: float, end: float) -> float:
        return _minutes_within(self.attended_spans(start), start, end)

    def after_working(self, start: float, minutes: float) -> float:
        """The instant by which so many working minutes have passed."""
        return _after(self.working_spans(start), start, minutes)

    def after_attended(self, start: float, minutes: float) -> float:
        """The instant by which people have been there for so many minutes."""
        return _after(self.attended_spans(start), start, minutes)

    def _attended_on(self, day: date) -> list[Span]:
        """Within one production day, in order and with no overlap. Nobody comes on a day off."""
        people, (opens, closes) = self.attended or Attended(), self.span(day)
        spans: list[Span] = []
        for start, end in sorted(
            span
            for other in (day - ONE_DAY, day, day + ONE_DAY)
            if WEEK[other.weekday()] in people.days and self.shifts_on(other)
            for span in self._hours_on(other, people)
        ):
            start, end = max(start, opens), min(end, closes)
            if spans and start <= spans[-1][1]:
                spans[-1] = spans[-1][0], max(end, spans[-1][1])
            elif start < end:
                spans.append((start, end))
        return spans

    def _hours_on(self, day: date, people: Attended) -> list[Span]:
        def instant(minutes: int) -> float:
            return self.minute(datetime.combine(day, time()) + timedelta(minutes=minutes))

        if people.hours is None:
            return [self.span(day)]
        return [(instant(start), instant(end)) for start, end in map(minutes_of_the_day, people.hours)]


def _minutes_within(spans: Iterator[Span], start: float, end: float) -> float:
    begun = takewhile(lambda span: span[0] < end, spans)
    return sum((max(0, min(end, ends) - max(start, begins)) for begins, ends in begun), 0.0)


def _after(spans: Iterator[Span], start: float, minutes: float) -> float:
    for begins, ends in spans:
        begins = max(begins, start)
        if minutes <= ends - begins:
            return begins + minutes
        minutes -= ends - begins
    return math.inf
