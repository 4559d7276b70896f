"""One piece at a time: its serial, its way through the cell, and quarantine."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import HTTPException, Path, Query, Response
from pydantic import BaseModel, Field

from fmsctl.control import events
from fmsctl.control.requests import pieces as requests
from fmsctl.control.requests.pieces import whereabouts
from fmsctl.control.state.model import State
from fmsctl.control.state.quarantine import Verdict
from fmsctl.history.queries import MOST_ROWS, PartRecord, RouteStep
from fmsctl.history.traces import Cut, Touch, cuts_of, touched
from fmsctl.plant.errors import InputError
from fmsctl.plant.fields import Section
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.routes.history import CSV, Days, csv_file
from fmsctl.web.routing import Line, TheCaller, TheDesk, known, routes_for

viewer, operator = routes_for(Role.VIEWER), routes_for(Role.OPERATOR)
ROUTERS = (viewer, operator)
Serial = Annotated[int, Path(ge=1, lt=2**53, description="The serial that fmsctl gave the piece.")]
Name = Annotated[str, Query(max_length=200)]
DONE = {Verdict.RELEASE: "released", Verdict.REWORK: "sent to rework", Verdict.SCRAP: "scrapped"}


class Label(Section):
    label: Line = Field(max_length=80, description="The shop's own serial. Blank removes it.")
    was: str | None = Field(None, description="To change a serial, give the one that the piece has now.")


class Reason(Section):
    note: Line = Field(min_length=1, max_length=500)


class Decision(Section):
    verdict: Verdict
    operation: str = Field("", max_length=400, description="For a rework: the first operation to repeat.")
    note: Line = Field("", max_length=500)


class AsideView(BaseModel):
    serial: int
    label: str
    part: str
    had: str  # Its last operation. Blank for a raw part.
    finished: bool
    missed: list[str]  # Kinds of station on its route that it did not visit.
    failed: bool  # A cycle or a station has spoilt its face since it was set aside.
    awaits_rework: bool  # If it is released, it waits for rework again.
    on_pallet: str  # Until it is unloaded, it can only be scrapped.
    reworkable: list[str]
    note: str
    user: str
    since: datetime


class PieceView(BaseModel):
    serial: int
    label: str
    part: str
    place: str  # In words. Blank once it has left.
    pallet: str  # The pallet that it is on now.
    spoilt: bool  # It is on that pallet, and does not count as good.
    outcome: str
    aside: AsideView | None
    cuts: list[Cut]
    route: list[RouteStep]


@viewer.get("/quarantine")
async def list_quarantine(desk: TheDesk) -> list[AsideView]:
    """The oldest first."""
    return [_aside_view(desk.state, serial) for serial in desk.state.quarantine]


@viewer.get("/pieces")
async def find_touched(
    desk: TheDesk,
    days: Days,
    machine: Name = "",
    tool: Name = "",
    limit: Annotated[int, Query(ge=1, le=MOST_ROWS)] = 1000,
) -> list[Touch]:
    """The pieces that a machine, a tool, or a tool in one machine has cut. The latest first."""
    plant = desk.state.plant
    found = await asyncio.to_thread(touched, desk.history, plant.calendar, days.window, machine, tool, limit)
    for what, name, names in (("machine", machine, plant.machines), ("tool", tool, plant.tools)):
        if name and not found:  # A misspelt name must not look like a tool that has touched nothing.
            known(what, name, names)
    return found


@viewer.get("/pieces.csv", response_class=Response, responses=CSV)
async def export_touched(desk: TheDesk, days: Days, machine: Name = "", tool: Name = "") -> Response:
    """The same list as `/pieces`, for a spreadsheet."""
    found = await find_touched(desk, days, machine, tool, MOST_ROWS)
    return await csv_file(desk, "pieces", Touch, lambda: found)


@viewer.get("/pieces/{serial}")
async def read_piece(serial: Serial, desk: TheDesk, days: Days) -> PieceView:
    """To find a piece by the shop's own serial, search `/history/parts`."""
    cuts = await asyncio.to_thread(cuts_of, desk.history, desk.state.plant.calendar, serial)
    route = await asyncio.to_thread(days.route, serial)
    state, record = desk.state, days.part(serial)
    here = whereabouts(state, serial)
    return PieceView(
        serial=serial,
        label=_label(state, serial, record),
        part=_part(desk, serial, record),
        place=here.text if here else "",
        pallet=here.pallet if here else "",
        spoilt=bool(here and here.load and serial in here.load.spoilt),
        outcome=record.outcome if record else "",
        aside=_aside_view(state, serial) if serial in state.quarantine else None,
        cuts=cuts,
        route=route,
    )


@operator.put("/pieces/{serial}/label", status_code=204)
async def label_piece(serial: Serial, told: Label, desk: TheDesk, days: Days, caller: TheCaller) -> None:
    """Give a piece the shop's own serial. No two pieces of one part may have the same.

    During loading, the serial of another piece that waits for this operation swaps the two pieces.
    """
    state, record = desk.state, days.part(serial)
    part = _part(desk, serial, record)
    for twin in days.labelled(part, told.label):
        if twin.serial != serial and not whereabouts(state, twin.serial):
            outcome = twin.outcome.replace("_", " ") or "with no record of how"
            raise InputError(
                f"The serial {told.label} belongs to another {part}, which has left work ({outcome})."
            )
    happened = requests.give_label(state, serial, part, told.label, _label(state, serial, record), told.was)
    if happened and isinstance(happened[0], events.PiecesSwapped):
        caller.asks(f"loaded piece {told.label} in place of piece {state.name_of(serial)}", *happened)
        return
    caller.asks(f"gave piece {serial} the serial {told.label or 'none'}", *happened)


@operator.post("/pieces/{serial}/quarantine", status_code=204)
async def set_aside(serial: Serial, reason: Reason, desk: TheDesk, days: Days, caller: TheCaller) -> None:
    """Put a piece in quarantine, so that another is made. On a pallet, it comes off with its face."""
    state, record = desk.state, days.part(serial)
    part, label = _part(desk, serial, record), _label(state, serial, record)
    finished = part if record and record.outcome == "good" else ""
    happened = requests.set_aside(state, serial, finished, reason.note, caller.name, desk.now)
    if happened and label and serial not in state.labels:
        happened.append(events.PieceLabelled(serial, part, label))
    caller.asks(f"put piece {label or serial} in quarantine: {reason.note}", *happened)


@operator.post("/pieces/{serial}/decision", status_code=204)
async def decide_on_piece(serial: Serial, decision: Decision, desk: TheDesk, caller: TheCaller) -> None:
    """Release a piece from quarantine, have it reworked from an operation, or scrap it."""
    happened = requests.decide_on(desk.state, serial, decision.verdict, decision.operation, decision.note)
    more = f" from {decision.operation}" * bool(decision.operation) + f": {decision.note}" * bool(
        decision.note
    )
    caller.asks(f"{DONE[decision.verdict]} piece {desk.state.name_of(serial)}{more}", *happened)


def _label(state: State, serial: int, record: PartRecord | None) -> str:
    return state.labels.get(serial, record.label if record else "")


def _part(desk: Desk, serial: int, record: PartRecord | None) -> str:
    if not (found := whereabouts(desk.state, serial) or record):
        raise HTTPException(404, f"There is no piece {serial}.")
    return found.part


def _aside_view(state: State, serial: int) -> AsideView:
    aside, here = state.quarantine[serial], whereabouts(state, serial)
    return AsideView(
        serial=serial,
        label=state.labels.get(serial, ""),
        on_pallet=here.pallet if here else "",
        reworkable=list(requests.reworkable(state, aside)),
        since=state.plant.calendar.moment(aside.at),
        **{name: value for name, value in vars(aside).items() if name != "at"},
    )
