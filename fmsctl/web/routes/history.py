"""What has happened, as JSON or for a spreadsheet."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query, Response
from pydantic import BaseModel

from fmsctl.control.dispatch.activity import CUTTING
from fmsctl.control.dispatch.decision import Cause
from fmsctl.history.cycles import CycleTime, cycle_times
from fmsctl.history.queries import Note, PartRecord, PastAlarm, Queries, RouteStep, ShiftUse, Span, UserAction
from fmsctl.plant.errors import InputError
from fmsctl.plant.fields import Day
from fmsctl.plant.reading.export import csv_of
from fmsctl.plant.table_settings import TableSettings
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.routing import TheDesk, routes_for

MOST_DAYS = 92
ACTIVITIES = (CUTTING, *Cause)
EXPORTS: dict[str, tuple[type[BaseModel], Callable[[Queries], Sequence[BaseModel]]]] = {
    "spans": (Span, Queries.spans),
    "shifts": (ShiftUse, Queries.shifts),
    "parts": (PartRecord, Queries.parts),
    "alarms": (PastAlarm, Queries.alarms),
    "actions": (UserAction, Queries.actions),
    "notes": (Note, Queries.notes),
}
CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}

viewer = routes_for(Role.VIEWER)
ROUTERS = (viewer,)


async def _queries(
    desk: TheDesk,
    first: Annotated[
        Day | None, Query(description="A production day. Default: the latest that has begun.")
    ] = None,
    last: Annotated[Day | None, Query(description="Default: `first`.")] = None,
) -> Queries:
    calendar = desk.state.plant.calendar
    today = calendar.moment(desk.now).date()
    first = first or today.fromordinal(today.toordinal() - (desk.now < calendar.span(today)[0]))
    if not 0 <= ((last := last or first) - first).days < MOST_DAYS:
        raise InputError(f"The period from {first} to {last} must be 1 to {MOST_DAYS} days long.")
    return Queries(desk.history, calendar, first, last)


Days = Annotated[Queries, Depends(_queries)]


@viewer.get("/history/spans")
async def read_spans(
    desk: TheDesk,
    days: Days,
    hours: Annotated[
        float | None, Query(gt=0, le=1000, description="Show this many recent hours, instead of days.")
    ] = None,
) -> list[Span]:
    """What each machine did, or why it waited. Time while fmsctl was stopped is left out."""
    if hours:
        days.window = desk.now - 60 * hours, desk.now
    return await asyncio.to_thread(days.spans)


@viewer.get("/history/shifts")
async def read_shifts(days: Days) -> list[ShiftUse]:
    """Utilisation and losses, for each shift and machine."""
    return await asyncio.to_thread(days.shifts)


@viewer.get("/history/cycles")
async def read_cycle_times(desk: TheDesk) -> list[CycleTime]:
    """For each operation that has been cut a few times: its latest cycle times, against the parts table."""
    return await asyncio.to_thread(cycle_times, desk.history, desk.state.plant)


@viewer.get("/history/parts")
async def find_parts(
    days: Days,
    search: Annotated[
        str,
        Query(
            max_length=200,
            description="A serial of either kind, a part, pallet, machine or outcome, on any day.",
        ),
    ] = "",
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
) -> list[PartRecord]:
    """The latest first."""
    return await asyncio.to_thread(days.parts, search, limit)


@viewer.get("/history/parts/{serial}")
async def read_route(serial: Annotated[int, Path(ge=0, lt=2**53)], days: Days) -> list[RouteStep]:
    """One part's route, from its loading."""
    return await asyncio.to_thread(days.route, serial)


@viewer.get("/history/alarms")
async def read_past_alarms(days: Days) -> list[PastAlarm]:
    return await asyncio.to_thread(days.alarms)


@viewer.get("/history/actions")
async def read_actions(days: Days) -> list[UserAction]:
    """Who did what."""
    return await asyncio.to_thread(days.actions)


@viewer.get("/exports/{table}.csv", response_class=Response, responses=CSV)
async def export(
    table: Literal["spans", "shifts", "parts", "alarms", "actions", "notes"], days: Days, desk: TheDesk
) -> Response:
    """One of the tables above. Times are the plant's."""
    model, query = EXPORTS[table]
    return await csv_file(desk, table, model, lambda: query(days))


async def csv_file(
    desk: Desk, name: str, model: type[BaseModel], rows: Callable[[], Sequence[BaseModel]]
) -> Response:
    text = await asyncio.to_thread(lambda: _csv(model, rows(), desk.state.plant.habits))
    return Response(
        text, media_type="text/csv", headers={"Content-Disposition": f'attachment; filename="{name}.csv"'}
    )


def _csv(model: type[BaseModel], rows: Sequence[BaseModel], habits: TableSettings) -> str:
    columns = [
        name for field in model.model_fields for name in (ACTIVITIES if field == "minutes" else [field])
    ]
    flat = (values | values.get("minutes", {}) for values in map(vars, rows))
    return csv_of([columns, *([values.get(name, 0) for name in columns] for values in flat)], habits)
