"""When people are there, on the current production day."""

from dataclasses import dataclass
from datetime import date
from itertools import takewhile

from fmsctl.plant.calendar import Calendar, Span


@dataclass(frozen=True)
class Attendance:
    spans: tuple[Span, ...] = ()  # Those of the day, and then the first after it.
    minutes_alone: float = 0  # That the machines work between the day's last span and the next.

    @classmethod
    def of(cls, calendar: Calendar, day: date) -> "Attendance":
        start, end = calendar.span(day)
        today = tuple(takewhile(lambda span: span[0] < end, calendar.attended_spans(start)))
        after = next(calendar.attended_spans(end))
        return cls((*today, after), calendar.working_minutes(today[-1][1], after[0]) if today else 0)

    def span_at(self, now: float) -> Span:
        """The one under way, or else the next."""
        return next((span for span in self.spans if now < span[1]), self.spans[-1])
