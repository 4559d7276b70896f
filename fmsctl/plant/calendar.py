"""Production days. Instants are minutes since 1970 UTC, so that durations are plain subtraction."""

from datetime import date, datetime, time, timedelta
from typing import Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PositiveInt, field_validator, model_validator

from fmsctl.plant.files import Section

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
ONE_DAY = timedelta(days=1)


class Calendar(Section):
    time_zone: str = "Europe/Rome"
    working_days: tuple[Weekday, ...] = Field(WEEK[:5], min_length=1)
    day_starts: time = time(6)
    shifts: PositiveInt = 3
    shift_minutes: PositiveInt = 480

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
        return self

    @property
    def day_minutes(self) -> int:
        return self.shifts * self.shift_minutes

    def minute(self, moment: datetime) -> float:
        """A moment without a time zone is in the plant's."""
        return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(self.time_zone)).timestamp() / 60

    def moment(self, minute: float) -> datetime:
        return datetime.fromtimestamp(round(minute * 60, 3), ZoneInfo(self.time_zone))

    def span(self, day: date) -> tuple[float, float]:
        """When a production day starts and ends. Shifts follow the clock on the wall."""
        start = datetime.combine(day, self.day_starts)
        return self.minute(start), self.minute(start + timedelta(minutes=self.day_minutes))

    def day_after(self, day: date) -> date:
        day += ONE_DAY
        while WEEK[day.weekday()] not in self.working_days:
            day += ONE_DAY
        return day

    def day_at(self, minute: float) -> date:
        """The production day under way, or else the next one."""
        day = self.day_after(self.moment(minute).date() - 2 * ONE_DAY)
        while self.span(day)[1] <= minute:
            day = self.day_after(day)
        return day
