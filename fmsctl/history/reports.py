"""The figures of a shift, a night or a week. `docs/operator.md` defines them. Call these in a thread."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from pydantic import BaseModel

from fmsctl.control.dispatch.activity import CUTTING
from fmsctl.control.dispatch.decision import Cause
from fmsctl.history.pieces import SCRAP_OUTCOMES, SET_ASIDE
from fmsctl.history.queries import (
    IN_WINDOW,
    MINUTES_BY_ACTIVITY,
    SPANS_IN_WINDOW,
    Note,
    PastAlarm,
    Queries,
    Span,
    rows_as,
)
from fmsctl.history.store import Store
from fmsctl.plant.calendar import SHORTEST_NIGHT_MINUTES, Calendar

Window = tuple[float, float]
NOT_PLANNED = (Cause.OFF_SHIFT, Cause.NO_WORK)
LONGEST_WAITS, LEAST_WAIT_MINUTES, WEEKS = 8, 1, 8


class Oee(BaseModel):
    """Each is a share, or None if there is nothing to work it out from."""

    availability: float | None
    performance: float | None
    quality: float | None
    oee: float | None
    cutting_minutes: float
    planned_minutes: float


class PartCount(BaseModel):
    part: str
    good: int
    scrap: dict[str, int]  # By reason.
    set_aside: int  # And still in quarantine.


class Report(BaseModel):
    start: datetime
    end: datetime
    parts: list[PartCount]
    total: Oee
    machines: dict[str, Oee]
    waits: list[Span]  # The longest first.
    alarms: list[PastAlarm]
    notes: list[Note]


class Cycle(BaseModel):
    machine: str
    pallet: str
    start: datetime
    end: datetime | None
    pieces: dict[str, int]


class LeftOver(BaseModel):
    pallet: str
    pieces: str
    reason: str


class NightReport(Report):
    cycles: list[Cycle]
    not_cut: list[LeftOver] | None  # None until the night has ended, or if fmsctl was stopped then.


class Week(Oee):
    monday: date
    good: int
    scrap: int


@dataclass
class _Sums:
    cutting: float = 0
    planned: float = 0
    stated: float = 0  # The minutes that the parts table gives for what was cut,
    good: float = 0  # and for those pieces that did not fail.
    timed: float = 0  # The stated minutes of the cycles that ran to their end,
    ran: float = 0  # and how long those took.


def report(store: Store, calendar: Calendar, window: Window) -> Report:
    sums, queries = _sums(store, window), Queries.between(store, calendar, window)
    waits = store.read(
        f"{SPANS_IN_WINDOW} AND activity NOT IN (?3, ?4) AND min(end, ?2) - max(start, ?1) >= ?5 "
        "ORDER BY min(spans.end, ?2) - max(spans.start, ?1) DESC LIMIT ?6",
        *(*window, CUTTING, Cause.OFF_SHIFT, LEAST_WAIT_MINUTES, LONGEST_WAITS),
    )
    return Report(
        start=calendar.moment(window[0]),
        end=calendar.moment(window[1]),
        parts=_parts(store, window),
        total=_oee(sums.values()),
        machines={machine: _oee([own]) for machine, own in sums.items()},
        waits=rows_as(Span, calendar, waits),
        alarms=queries.alarms(),
        notes=queries.notes(),
    )


def night_report(store: Store, calendar: Calendar, window: Window) -> NightReport:
    cycles: dict[tuple[str, float], Cycle] = {}
    for machine, pallet, start, end, operation, count in store.read(
        "SELECT machine, pallet, start, end, operation, count(*) FROM cuts "
        "WHERE (end > ? OR end IS NULL) AND start < ? GROUP BY machine, start, operation ORDER BY start",
        *window,
    ):
        times = {"start": calendar.moment(start), "end": end and calendar.moment(end)}
        cycle = cycles.setdefault((machine, start), Cycle(machine=machine, pallet=pallet, pieces={}, **times))
        cycle.pieces[operation] = count
    left = store.read("SELECT * FROM left_over WHERE morning = ?", window[1])
    return NightReport(
        **dict(report(store, calendar, window)),
        cycles=list(cycles.values()),
        not_cut=[LeftOver(**row) for row in left if row["pallet"]] if left else None,
    )


def weeks(store: Store, calendar: Calendar, day: date) -> list[Week]:
    """Up to the week of that day. Those of which nothing is recorded are left out."""
    found = []
    for n in reversed(range(WEEKS)):
        monday = day - timedelta(days=day.weekday(), weeks=n)
        window = calendar.span(monday)[0], calendar.span(monday + timedelta(weeks=1))[0]
        if sums := _sums(store, window):
            parts = _parts(store, window)
            good, scrap = sum(p.good for p in parts), sum(sum(p.scrap.values()) for p in parts)
            found.append(Week(monday=monday, good=good, scrap=scrap, **dict(_oee(sums.values()))))
    return found


def last_night(calendar: Calendar, now: float) -> Window | None:
    """The latest time with machines at work and nobody there, that has begun. It may not have ended."""
    if not calendar.attended:
        return None
    night, spans = None, calendar.attended_spans(now - timedelta(days=60) / timedelta(minutes=1))
    left = next(spans)[1]
    while left <= now:
        back, leaves = next(spans)
        night, left = (
            (left, back) if calendar.working_minutes(left, back) >= SHORTEST_NIGHT_MINUTES else night,
            leaves,
        )
    return night


def _parts(store: Store, window: Window) -> list[PartCount]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for part, outcome, count in store.read(
        "SELECT part, outcome, count(*) FROM parts WHERE finished > ? AND finished <= ? GROUP BY 1, 2",
        *window,
    ):
        if outcome in ("good", SET_ASIDE, *SCRAP_OUTCOMES):
            counts[part][outcome] = count
    return [
        PartCount(part=part, good=own.pop("good", 0), set_aside=own.pop(SET_ASIDE, 0), scrap=own)
        for part, own in counts.items()
    ]


def _sums(store: Store, window: Window) -> dict[str, _Sums]:
    """A cycle that lies partly in the window counts by that share."""
    sums: dict[str, _Sums] = defaultdict(_Sums)
    for machine, activity, minutes in store.read(MINUTES_BY_ACTIVITY, *window):
        sums[machine].cutting += minutes * (activity == CUTTING)
        sums[machine].planned += minutes * (activity not in NOT_PLANNED)
    for machine, *totals in store.read(
        "SELECT machine, total(stated * share), total(stated * share * NOT bad), "
        "total(stated * share * (ran IS NOT NULL)), total(ran * share) FROM "
        f"(SELECT *, (min(end, ?2) - max(start, ?1)) / (end - start) AS share FROM cuts WHERE {IN_WINDOW}) "
        "GROUP BY 1",
        *window,
    ):
        own = sums[machine]
        own.stated, own.good, own.timed, own.ran = totals
    return sums


def _oee(machines: Iterable[_Sums]) -> Oee:
    total: dict[str, float] = defaultdict(float)
    for own in machines:
        for name, minutes in vars(own).items():
            total[name] += minutes
    pairs = (("cutting", "planned"), ("timed", "ran"), ("good", "stated"))
    available, fast, good = (total[part] / total[whole] if total[whole] else None for part, whole in pairs)
    known = available is not None and fast is not None and good is not None
    return Oee(
        availability=available,
        performance=fast,
        quality=good,
        oee=(available or 0) * (fast or 0) * (good or 0) if known or available == 0 else None,
        cutting_minutes=round(total["cutting"], 2),
        planned_minutes=round(total["planned"], 2),
    )
