"""Until when each machine has work if nobody does anything more, and what would extend that."""

from collections.abc import Iterator
from datetime import datetime

from pydantic import BaseModel

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.night import Run, runs_ahead
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Mode
from fmsctl.control.state.tool_wear import too_worn
from fmsctl.plant.errors import counted, some_of


class MachineNight(BaseModel):
    work_until: datetime  # With the pallets that are loaded now, and the tools as they are.
    covered: bool  # That is not before people are back.
    pallets: list[str]  # That it is expected to cut, in order.
    to_extend: list[str]  # What would give it more work, if it is not covered.


class NightView(BaseModel):
    people_back: datetime  # After the night that is under way, or comes next.
    machines: dict[str, MachineNight]


def night_view(board: Board) -> NightView | None:
    """None if the machines do not work alone before the next day's people come."""
    calendar, attendance = board.plant.calendar, board.state.attendance
    if not (attendance.minutes_alone or (calendar.attended and not board.attended and board.on_shift)):
        return None
    back = attendance.spans[-1][0] if board.attended else board.people_from
    work, needed = Workload(board), calendar.working_minutes(board.now, back)
    within = 0 if board.state.mode is Mode.PAUSE else needed
    runs, with_fresh_tools = (runs_ahead(board, work, within, fresh_tools=fresh) for fresh in (False, True))
    machines = {}
    for name in board.plant.machines:
        run = runs.get(name, Run(0))
        covered = run.minutes >= needed
        machines[name] = MachineNight(
            work_until=calendar.moment(calendar.after_working(board.now, run.minutes)),
            covered=covered,
            pallets=run.pallets,
            to_extend=[] if covered else list(_remedies(board, work, name, run, with_fresh_tools.get(name))),
        )
    return NightView(people_back=calendar.moment(back), machines=machines)


def _remedies(board: Board, work: Workload, machine: str, run: Run, fresh: Run | None) -> Iterator[str]:
    state, plant = board.state, board.plant
    if state.mode is not Mode.RUN:
        yield f"The cell is in {state.mode} mode, so no more work begins. Set it to run."
        return
    if fresh is None:
        by_hand = not state.works_alone(machine)
        yield (
            "It or its cart has no PLC, so it works only while people are there."
            if by_hand
            else "Get it, and its cart, working again."
        )
        return
    if fresh.minutes > run.minutes and (
        worn := [placed.tool for _, placed in too_worn(state, machine, fresh.pieces)]
    ):
        hours = (fresh.minutes - run.minutes) / 60
        yield f"Replace {some_of(worn)}, or add sister tools. That gives {hours:.1f} more hours."
    wanted = {plant.setups[name][0] for name in work.later[machine].operations if name in work.ready}
    free = [
        p.name
        for p in board.empty + board.machined
        if not p.out_of_service and any(f in wanted for f, _ in board.holders(p))
    ]
    if free:
        yield f"Load {counted(len(free), 'more pallet')}: {some_of(free)}."
    elif wanted:
        yield "Every pallet that fits its work is loaded. Only more pallets would add work."
    elif waiting := [name for name in work.later[machine].operations if name in work.to_load]:
        yield f"Finish the operation before {some_of(waiting)}, so that those pieces can be loaded."
    elif work.to_load:
        yield "It lacks the tools for the work that is left, or may not cut it."
    else:
        yield "Nothing more may be built yet. Add orders, or raise build_ahead_days in plant.toml."
