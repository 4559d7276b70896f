"""The current plan, and what-if plans, which change nothing."""

from datetime import datetime
from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel, Field

from fmsctl.control.events import RetoolingApproved
from fmsctl.control.state.model import State
from fmsctl.planning.analysis.outages import Outage
from fmsctl.planning.plan import Source
from fmsctl.plant.errors import OutdatedError
from fmsctl.plant.fields import Section
from fmsctl.plant.model import Magazine
from fmsctl.twin.studies.what_if import Retooling, WhatIf, n_minus_1, retooling, what_if
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.routing import Refusal, TheCaller, TheDesk, known, routes_for, version_of
from fmsctl.web.tool_room import ToolRoom, whole_tool_room

WHAT_IF_SECONDS, N_MINUS_1_SECONDS = 20, 20

viewer, planner = routes_for(Role.VIEWER), routes_for(Role.PLANNER)
ROUTERS = (viewer, planner)
FAILED: dict[int | str, dict[str, object]] = {503: {"description": "The solver failed", "model": Refusal}}


class PocketView(BaseModel):
    pocket: int
    tool: str
    slots: int
    life_left_percent: int | None  # None if its life is not counted.
    leaving: bool


class MachineShare(BaseModel):
    in_plan: bool  # False while it is down.
    parts: dict[str, float]  # Its share of the cutting, when the plan was made,
    begun: dict[str, int]  # and what it has begun since.
    tooled_for: list[str]
    slots: int
    pockets: list[PocketView]
    to_load: list[str]


class LastChange(BaseModel):
    requested: datetime
    reason: str
    products_before: int  # How many due products the previous plan would have finished.
    products: int
    source: Source  # What gave its tooling.
    bound: int | None  # With no limit on the magazines, so many products would be ready.
    retooling: list[Retooling]


class Approval(Section):
    version: str = Field(description="The version of the tool changes that you have checked.")


class Awaiting(BaseModel):
    retooling: list[Retooling]
    version: str


class PlanPage(BaseModel):
    machines: dict[str, MachineShare]
    pooling: dict[str, list[str]]  # For each part, the working machines that can cut it.
    last: LastChange | None
    awaiting_approval: Awaiting | None


@viewer.get("/plan", response_model=PlanPage)
async def read_plan(desk: TheDesk) -> Response:
    """What to order, and any shortfall, are in `/state`."""
    return await desk.shared(_whole_plan)


@viewer.get("/tools", response_model=ToolRoom)
async def read_tools(desk: TheDesk) -> Response:
    """For the tool room: what to prepare for all machines, and each tool's life against its planned use."""
    return await desk.shared(whole_tool_room, timed=True)


@viewer.get("/plan/n-minus-1", responses=FAILED)
async def read_n_minus_1(desk: TheDesk) -> list[Outage]:
    """For each machine: how many due products would be lost if it stopped now. It takes seconds."""
    return await desk.analyst.answer(n_minus_1, N_MINUS_1_SECONDS)


@viewer.get("/plan/what-if", responses=FAILED)
async def read_what_if(
    desk: TheDesk, machine: str, hours: Annotated[float, Query(gt=0, le=1000)] = 8
) -> WhatIf:
    """The plan if a machine stopped now, for so many working hours. It changes nothing, and takes seconds."""
    known("machine", machine, desk.state.plant.machines)
    return await desk.analyst.answer(what_if, WHAT_IF_SECONDS, desk.method, machine, hours)


@planner.post("/plan/approve", status_code=204)
async def approve_retooling(approval: Approval, desk: TheDesk, caller: TheCaller) -> None:
    """Let the tool changes that wait under `approve_retooling` be made."""
    if not (waiting := _unapproved(desk.state)):
        raise OutdatedError("No re-tooling waits for approval now.")
    if approval.version != version_of(waiting):
        raise OutdatedError("A newer plan wants other tool changes. Check the new changes first.")
    caller.asks(f"approved the re-tooling of {', '.join(waiting)}", RetoolingApproved(waiting))


@planner.post("/reload", status_code=204)
async def read_files_again(desk: TheDesk, caller: TheCaller) -> None:
    """Take new parts, tools, calendar and orders from the files. If any is refused, nothing changes."""
    desk.reload()
    caller.asks("had the plant's files read again", record=True)


def _unapproved(state: State) -> dict[str, Magazine]:
    return {m: wanted for m in state.plant.machines if (wanted := state.tooling[m].unapproved) is not None}


def _whole_plan(desk: Desk) -> PlanPage:
    state, plant, request = desk.state, desk.state.plant, desk.state.plan_request
    machines = {name: _machine(state, name) for name in plant.machines}
    waiting = _unapproved(state)
    held = {name: state.magazine(name) for name in plant.machines}
    return PlanPage(
        machines=machines,
        pooling={
            part: [n for n, m in machines.items() if m.in_plan and part in m.tooled_for]
            for part in plant.operations
        },
        last=request
        and LastChange(
            requested=plant.calendar.moment(request.requested_at),
            reason=request.reason,
            products_before=sum(request.products_before.values()),
            products=sum(state.plan.products.values()),
            source=state.plan.source,
            bound=state.plan.bound,
            retooling=retooling(
                state,
                request.found,
                {m: t for m, t in state.plan.magazines.items() if m in request.premises.machines},
            ),
        ),
        awaiting_approval=Awaiting(retooling=retooling(state, held, waiting), version=version_of(waiting))
        if waiting
        else None,
    )


def _machine(state: State, name: str) -> MachineShare:
    plant = state.plant
    request = state.plan_request
    tooled = state.tooling[name]
    wear = magazine.wear if (magazine := state.magazine_device(name)) else {}
    counted = frozenset().union(*plant.wear.values())
    shares = state.plan.quantities.get(name, {})
    return MachineShare(
        in_plan=bool(request and name in request.premises.machines),
        parts={part: round(units, 1) for part, units in shares.items() if round(units, 1)},
        begun={part: n for (machine, part), n in request.cuts.items() if machine == name and n}
        if request
        else {},
        tooled_for=list(tooled.now.operations),
        slots=plant.magazine_slots.get(name, 0),
        pockets=[
            PocketView(
                pocket=pocket,
                tool=tool,
                slots=plant.slots([tool]),
                life_left_percent=max(0, round(100 * (1 - wear.get(pocket, 0))))
                if tool in counted or pocket in wear
                else None,
                leaving=(pocket, tool) in tooled.to_take_out,
            )
            for pocket, tool in state.magazine(name)
        ],
        to_load=[tool for _, tool in tooled.to_load],
    )
