"""The end of a shift: whether the night is covered, what was made, and a note for the next people."""

import asyncio
from datetime import date
from typing import Annotated

from fastapi import HTTPException, Query, Response
from pydantic import BaseModel, Field

from fmsctl.history.queries import Note, Queries
from fmsctl.history.reports import NightReport, Report, Week, last_night, night_report, report, weeks
from fmsctl.plant.calendar import ONE_DAY
from fmsctl.plant.errors import InputError
from fmsctl.plant.fields import Section
from fmsctl.twin.studies.timeline import Timeline, timelines
from fmsctl.web.accounts import Role
from fmsctl.web.night_view import NightAdvice, night_advice
from fmsctl.web.routes.history import Days
from fmsctl.web.routing import Lines, Refusal, TheCaller, TheDesk, routes_for

TIMELINE_SECONDS, MOST_DAYS_ALONE = 300, 60

viewer, operator = routes_for(Role.VIEWER), routes_for(Role.OPERATOR)
ROUTERS = (viewer, operator)


class ShiftReport(Report):
    day: date
    shift: int  # From 1.
    shifts: int  # On that day.


class NewNote(Section):
    text: Lines = Field(min_length=1, max_length=2000)


class Morning(BaseModel):
    night: NightReport | None  # None where people are always there.


@viewer.get("/night", response_model=NightAdvice)
async def read_night(desk: TheDesk) -> Response:
    """The loads and tool changes that would add most work to the night. The rest is `night` in `/state`."""
    return await desk.shared(night_advice, timed=True)


@viewer.get("/forecast/timeline", responses={503: {"description": "The simulation failed", "model": Refusal}})
async def read_timeline(desk: TheDesk) -> Timeline:
    """What each machine will do for the next 24 hours, or until people are back. It takes seconds."""
    return await desk.analyst.answer(timelines, TIMELINE_SECONDS, desk.method)


@viewer.get("/history/night")
async def read_last_night(desk: TheDesk) -> Morning:
    """What ran while nobody was there, what did not, and why. It is the latest night that has begun."""
    calendar = desk.state.plant.calendar
    window = await asyncio.to_thread(last_night, calendar, desk.now)
    return Morning(night=window and await asyncio.to_thread(night_report, desk.history, calendar, window))


@viewer.get("/history/report")
async def read_shift_report(
    desk: TheDesk,
    days: Days,
    shift: Annotated[int | None, Query(ge=1, description="Default: the latest that has begun.")] = None,
) -> ShiftReport:
    """One shift of the day `first`. For a day off, it is of the last production day before it."""
    calendar = desk.state.plant.calendar
    day = calendar.day_by(days.first)
    shifts = calendar.shifts_on(day)
    shift = shift or max(
        (n + 1 for n in range(shifts) if calendar.shift_start(day, n) <= desk.now), default=1
    )
    if shift > shifts:
        raise InputError(f"{day} has no shift {shift}.")
    window = calendar.shift_start(day, shift - 1), calendar.shift_start(day, shift)
    found = await asyncio.to_thread(report, desk.history, calendar, window)
    return ShiftReport(day=day, shift=shift, shifts=shifts, **dict(found))


@viewer.get("/history/weeks")
async def read_weeks(desk: TheDesk, days: Days) -> list[Week]:
    """The same figures by week, for the eight weeks up to the day `first`."""
    return await asyncio.to_thread(weeks, desk.history, desk.state.plant.calendar, days.first)


@viewer.get("/notes")
async def read_notes(desk: TheDesk) -> list[Note]:
    """The notes of this production day, and since the last earlier day with people. The latest first."""
    calendar, now = desk.state.plant.calendar, desk.now
    day = calendar.day_at(now)
    for _ in range(MOST_DAYS_ALONE):
        day = calendar.day_by(day - ONE_DAY)
        if calendar.attended_minutes(*calendar.span(day)):
            break
    return await asyncio.to_thread(
        Queries.between(desk.history, calendar, (calendar.span(day)[0], now + 1)).notes
    )


@operator.post("/notes", status_code=204)
async def leave_note(note: NewNote, desk: TheDesk, caller: TheCaller) -> None:
    """Leave a note for the next shift."""
    caller.asks(f"left a note: {note.text}", record=True)
    desk.notes_left += 1
    if not desk.history.write("INSERT INTO notes VALUES (?, ?, ?)", desk.now, caller.name, note.text):
        raise HTTPException(503, "The note cannot be shown to the next shift: the history cannot be written.")
