"""Until when each machine has work if nobody does anything more, and what would extend that."""

import math
from collections.abc import Iterator
from datetime import datetime
from itertools import islice

from pydantic import BaseModel

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.night import Run, left_over, runs_ahead
from fmsctl.control.dispatch.night_gains import Gain, gains
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.model import Mode
from fmsctl.control.state.pallets import Pallet
from fmsctl.devices.layout import cart_of, magazine_of
from fmsctl.plant.calendar import SHORTEST_NIGHT_MINUTES
from fmsctl.plant.errors import counted, some_of
from fmsctl.web.desk import Desk

MOST_GAINS = 20


class MachineNight(BaseModel):
    work_until: datetime  # With the pallets that are loaded now, and the tools as they are.
    covered: bool  # The work lasts until people are back.
    pallets: list[str]  # The pallets that it is expected to cut, in order.
    stops_for: str  # Why it stops then, if it is not covered,
    to_extend: list[str]  # and what would give it more work.


class NightView(BaseModel):
    people_back: datetime  # After the night that is under way, or comes next.
    machines: dict[str, MachineNight]


class GainView(BaseModel):
    text: str  # What to do.
    pallet: str
    machine: str
    minutes: int  # Extra cutting before people are back, if the earlier gains are done too.


class NightAdvice(BaseModel):
    gains: list[GainView]  # The largest first.


def _people_back(board: Board) -> float | None:
    """None if the machines do not work alone before the next day's people come."""
    calendar, attendance = board.plant.calendar, board.state.attendance
    left = max((end for _, end in attendance.spans if end <= board.now), default=-math.inf)
    if (
        calendar.attended
        and board.on_shift
        and not board.attended
        and board.people_from - left >= SHORTEST_NIGHT_MINUTES
    ):
        return board.people_from
    return attendance.spans[-1][0] if attendance.minutes_alone else None


def night_view(board: Board) -> NightView | None:
    if (back := _people_back(board)) is None:
        return None
    calendar = board.plant.calendar
    work, needed = Workload(board), calendar.working_minutes(board.now, back)
    runs = runs_ahead(board, work, 0 if board.state.mode is Mode.PAUSE else needed, fresh_tools=False)
    left, machines = left_over(board, runs), {}
    for name in board.plant.machines:
        run = runs.get(name, Run(0))
        covered = run.minutes >= needed
        why, remedies = ("", []) if covered else _stop(board, work, name, runs.get(name), left)
        machines[name] = MachineNight(
            work_until=calendar.moment(calendar.after_working(board.now, run.minutes)),
            covered=covered,
            pallets=run.pallets,
            stops_for=why,
            to_extend=remedies,
        )
    return NightView(people_back=calendar.moment(back), machines=machines)


def night_advice(desk: Desk) -> NightAdvice:
    board = Board(desk.state, desk.now)
    if (back := _people_back(board)) is None:
        return NightAdvice(gains=[])
    work, needed = Workload(board), board.plant.calendar.working_minutes(board.now, back)
    found = islice(gains(board, work, runs_ahead(board, work, needed, fresh_tools=False), needed), MOST_GAINS)
    return NightAdvice(
        gains=[
            GainView(
                text=_words(board, gain),
                pallet=gain.pallet.name,
                machine=gain.machine,
                minutes=round(gain.minutes),
            )
            for gain in found
        ]
    )


def _words(board: Board, gain: Gain) -> str:
    name, several = gain.pallet.name, len(board.plant.faces[gain.pallet.name]) > 1
    loads = " and ".join(
        f"{n} of {op}" + f" on face {face}" * several for face, (op, n) in gain.faces.items()
    )
    tools = ", ".join(f"{tool} (pocket {pocket})" for pocket, tool in gain.replace)
    if not loads:
        return (
            f"Replace {tools} in {gain.machine}, so that it can cut {name}."
            if tools
            else f"Let {gain.machine} cut {name}."
        )
    text = f"Unload {name}, and load {loads}." if gain.pallet.loads else f"Load {name}: {loads}."
    return f"{text} For that, replace {tools} in {gain.machine}." if tools else text


def _stop(
    board: Board, work: Workload, machine: str, run: Run | None, left: list[Pallet]
) -> tuple[str, list[str]]:
    """Why it stops, and what to do about that."""
    state, plant = board.state, board.plant
    remedies = [f"The cell is in {state.mode} mode, so no more work begins. Set the mode to run."]
    if state.mode is Mode.PAUSE:
        return "The cell is paused.", remedies
    if run is None and not state.works_alone(machine):
        return "It needs a person.", ["It or its cart has no PLC, so it works only while people are there."]
    if run is None:
        needed = machine, magazine_of(machine), cart_of(board.cell_of(machine))
        stopped = next((name for name in needed if name in board.unusable), machine)
        return f"{stopped} is not working.", [f"Get {stopped} working again."]
    if state.mode is Mode.RUN:
        remedies = list(_more_pallets(board, work, machine))
    tooled = [pallet for pallet in left if is_enough(plant, work.later[machine], pallet.to_cut)]
    if worn := min(filter(None, (list(run.lacking(plant, p.to_cut)) for p in tooled)), key=len, default=None):
        why = f"Its tools will be too worn for the pallets that are left: {some_of(worn)}."
        return why, [f"Replace {some_of(worn)}, or add sister tools.", *remedies]
    if left and not tooled:
        return (
            "It lacks the tools for the loaded pallets that are left, or is not allowed to cut them.",
            remedies,
        )
    return "No loaded pallet is left for it.", remedies


def _more_pallets(board: Board, work: Workload, machine: str) -> Iterator[str]:
    plant = board.plant
    wanted = {plant.setups[name][0] for name in work.later[machine].operations if name in work.ready}
    free = [
        p.name
        for p in board.empty + board.machined
        if not p.out_of_service and any(f in wanted for f, _ in board.holders(p))
    ]
    if free:
        yield f"Load {counted(len(free), 'more pallet')}: {some_of(free)}."
    elif wanted and board.attended:
        yield "Every pallet that fits its work is loaded now. Reload each one that is cut before you leave."
    elif wanted:
        yield "Every pallet that fits its work is loaded. Only more pallets would add work."
    elif waiting := [name for name in work.later[machine].operations if name in work.to_load]:
        yield f"Finish the operation before {some_of(waiting)}, so that those pieces can be loaded."
    elif work.to_load:
        yield "It lacks the tools for the work that is left, or is not allowed to cut it."
    else:
        yield "Nothing more may be built yet. Add orders, or raise build_ahead_days in plant.toml."
