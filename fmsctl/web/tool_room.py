"""What the tool room is to prepare."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.night import life_in, runs_ahead
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import State
from fmsctl.control.state.tool_wear import sisters, tools_to_prepare
from fmsctl.devices.layout import magazine_of
from fmsctl.planning.plan import ToolNeed
from fmsctl.plant.model import TOLERANCE
from fmsctl.web.desk import Desk


class WantedTool(BaseModel):
    tool: str
    description: str
    count: int
    operations: list[str]  # The operations that need the tool.
    by: datetime  # When the first one is needed.


class ToolJob(WantedTool):
    """`replace` is for a worn tool, `put_in` for today's plan, and `coming` for the plan of a later day."""

    kind: Literal["replace", "put_in", "coming"]
    machine: str = ""  # A coming one has none yet.
    pocket: int | None = None


class ToolInUse(BaseModel):
    """One tool in one machine, with its sisters. The life of one fresh tool is 100."""

    machine: str
    tool: str
    description: str
    pockets: list[int]
    life_left_percent: int | None  # None if its life is not counted.
    planned_use_percent: int | None
    lasts: bool
    operations: list[str]  # Of those that are planned there.


class ToolRoom(BaseModel):
    until: datetime  # The end of the planned use.
    prepare: list[ToolJob]  # What is needed soonest is first.
    tools: list[ToolInUse]


def whole_tool_room(desk: Desk) -> ToolRoom:
    state, now = desk.state, desk.now
    board, calendar = Board(state, now), state.plant.calendar
    until = max(now, state.requirements.periods[0].end)
    runs = runs_ahead(board, Workload(board), calendar.working_minutes(now, until), fresh_tools=True)
    jobs = [
        ToolJob(kind="coming", **dict(wanted))
        for wanted in tool_room(state, now)
        if wanted.by > calendar.moment(now)
    ]
    soon, tools = {(worn.machine, worn.tool) for worn in tools_to_prepare(state)}, []
    for machine in state.plant.magazine_slots:
        pieces = _still_to_cut(state, machine) | (runs[machine].pieces if machine in runs else Counter())
        own = list(_tools_in(state, machine, pieces))
        jobs += _to_put_in(state, machine, pieces, now)
        jobs += (
            _replacement(board, one, pieces) for one in own if not one.lasts or (machine, one.tool) in soon
        )
        tools += own
    jobs.sort(key=lambda job: (job.by, job.machine, job.tool))
    return ToolRoom(until=calendar.moment(until), prepare=jobs, tools=tools)


def _still_to_cut(state: State, machine: str) -> Counter[str]:
    """The pieces that the plan still has for this machine."""
    begun = state.plan_request.cuts if state.plan_request else Counter()
    shares = state.plan.quantities.get(machine, {}).items()
    return +Counter(
        {n: round(share - begun[machine, n]) for n, share in shares if n in state.plant.operations}
    )


def _tools_in(state: State, machine: str, pieces: Counter[str]) -> Iterator[ToolInUse]:
    plant, magazine = state.plant, state.devices[magazine_of(machine)]
    counted, use = frozenset().union(*plant.wear.values()), plant.wear_of(pieces)
    for tool, life in sorted(life_in(state, machine).items()):
        pockets = sorted(pocket for _, pocket in sisters(magazine, tool))
        known = tool in counted or not magazine.wear.keys().isdisjoint(pockets)
        yield ToolInUse(
            machine=machine,
            tool=tool,
            description=_description(state, tool),
            pockets=pockets,
            life_left_percent=round(100 * life) if known else None,
            planned_use_percent=round(100 * use.get(tool, 0)) if tool in counted else None,
            lasts=life + TOLERANCE >= use.get(tool, 0) and life > TOLERANCE,
            operations=[name for name in pieces if tool in plant.needs[name]],
        )


def _to_put_in(state: State, machine: str, pieces: Counter[str], now: float) -> Iterator[ToolJob]:
    plant, tooled = state.plant, state.tooling[machine]
    for pocket, tool in tooled.to_load:
        users = [name for name in tooled.planned.operations if tool in plant.needs[name]]
        yield ToolJob(
            kind="put_in",
            tool=tool,
            description=_description(state, tool),
            count=1,
            operations=[name for name in users if name in pieces] or users,
            by=plant.calendar.moment(int(max(now, state.attendance.span_at(now)[0]))),
            machine=machine,
            pocket=pocket or None,
        )


def _replacement(board: Board, one: ToolInUse, pieces: Counter[str]) -> ToolJob:
    """Its wear is spread evenly over the planned cutting. If it runs out at night, it is needed before."""
    state, plant, calendar = board.state, board.plant, board.plant.calendar
    least, pocket = sisters(state.devices[magazine_of(one.machine)], one.tool)[0]
    life, use = (one.life_left_percent or 0) / 100, (one.planned_use_percent or 0) / 100
    minutes = min(1, life / use) * plant.cutting_minutes(pieces) if use else 0
    minutes += board.minutes_to_finish(one.machine)
    out = calendar.after_working(board.now, minutes) if least > TOLERANCE else board.now
    spans = [span for span in state.attendance.spans if span[1] > board.now]
    by = max((min(out, end) for start, end in spans if start <= out), default=spans[0][0])
    users = [name for name in state.tooling[one.machine].later.operations if one.tool in plant.needs[name]]
    return ToolJob(
        kind="replace",
        tool=one.tool,
        description=one.description,
        count=max(1, math.ceil(use - life)),
        operations=one.operations or users,
        by=calendar.moment(int(by)),
        machine=one.machine,
        pocket=pocket,
    )


def _description(state: State, tool: str) -> str:
    return state.plant.tools[tool].description if tool in state.plant.tools else ""


def tool_room(state: State, now: float) -> list[WantedTool]:
    """From the daily lists that still hold. What is needed soonest is first."""
    plant, wanted = state.plant, []
    for requisition in state.requisitions.values():
        if state.day and requisition.day >= state.day:
            # Release 1 did not store which operations need a tool, or when.
            unknown = ToolNeed((), max(now, plant.calendar.span(requisition.day)[0]))
            for tool, count in requisition.tools.items():
                need = requisition.needs.get(tool, unknown)
                wanted.append(
                    WantedTool(
                        tool=tool,
                        description=_description(state, tool),
                        count=count,
                        operations=list(need.operations),
                        by=plant.calendar.moment(round(need.by)),
                    )
                )
    return sorted(wanted, key=lambda one: (one.by, one.tool))
