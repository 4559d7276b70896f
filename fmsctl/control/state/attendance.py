"""When people are there, on the current production day."""

from dataclasses import dataclass
from datetime import date
from itertools import takewhile

from fmsctl.plant.calendar import Calendar, Span


@dataclass(frozen=True)
class Attendance:
    spans: tuple[Span, ...] = ()  # Those of the day, and then the first after it.
    minutes_alone: float = 0  # Working minutes between the day's last span and the next span.
    day_ends: float = 0
    minutes_after: float = 0  # The part of `minutes_alone` that comes after the day's end.

    @classmethod
    def of(cls, calendar: Calendar, day: date) -> "Attendance":
        start, end = calendar.span(day)
        today = tuple(takewhile(lambda span: span[0] < end, calendar.attended_spans(start)))
        after = next(calendar.attended_spans(end))
        alone = calendar.working_minutes(today[-1][1] if today else start, after[0])
        return cls((*today, after), alone, end, calendar.working_minutes(end, after[0]))

    @property
    def last_leave(self) -> float:
        """When people leave for the last time on this day. Ask only while they are there."""
        return self.spans[-2][1]

    def minutes_until_back(self, now: float) -> float:
        """The working minutes until the first span after this day begins."""
        return self.minutes_after + max(0, self.day_ends - now)

    def span_at(self, now: float) -> Span:
        """The span that is under way, or else the next span."""
        for span in self.spans:
            if now < span[1]:
                break
        return span
