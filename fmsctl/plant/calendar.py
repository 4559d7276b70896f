"""Production days. Instants are minutes since 1970 UTC, so that durations are plain subtraction."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PositiveInt, field_validator, model_validator

from fmsctl.plant.fields import Day, Section

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
ONE_DAY = timedelta(days=1)


class Calendar(Section):
    time_zone: str = "Europe/Rome"
    working_days: tuple[Weekday, ...] = Field(WEEK[:5], min_length=1)
    day_starts: time = time(6)
    shifts: PositiveInt = 3
    shift_minutes: PositiveInt = 480
    holidays: frozenset[Day] = frozenset()
    extra_shifts: dict[Day, PositiveInt] = Field(default_factory=dict)  # After that day's own, if it has any.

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
        """Counted from 0, so 1.5 is midway through the second. Shifts follow the clock on the wall."""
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

    def working_minutes(self, start: float, end: float) -> float:
        total, day = 0.0, self.day_at(start)
        while (span := self.span(day))[0] < end:
            total += max(0, min(end, span[1]) - max(start, span[0]))
            day = self.day_after(day)
        return total

    def after_working(self, start: float, minutes: float) -> float:
        """The instant by which so many working minutes have passed."""
        day = self.day_at(start)
        while True:
            begins, ends = self.span(day)
            begins = max(begins, start)
            if minutes <= ends - begins:
                return begins + minutes
            minutes, day = minutes - (ends - begins), self.day_after(day)
