"""A task at a watched device with no PLC ends when the machine shows that it is done."""

import re
from collections.abc import Iterator, Mapping

from fmsctl.control.events import CommandAdvanced, Event
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.devices import Run
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import WORN_OUT, Action
from fmsctl.devices.watched import BETWEEN_PROGRAMS, Activity, Ending

# If the machine's report leaves a doubt, its runs must have lasted this share of the stated cycle.
LEAST_SHARE = 2 / 3
LEAST_SHARE_OF_SEVERAL = 0.8  # Where one run has cut several pieces, or only the first of them.
GOOD_ENDINGS = (Ending.COMPLETED, Ending.UNCONFIRMED)


def end_task(state: State, name: str) -> Iterator[Event]:
    device = state.devices[name]
    task, doubt = device.command, cycle_doubt if name in state.plant.machines else _tool_doubt
    if task and device.phase is Phase.RUNNING and not (device.offline or doubt(state, task)):
        yield CommandAdvanced(task.id, name, Phase.DONE)


def obstacle_to_done(state: State, task: Command) -> str:
    """Why a person may not end the task: the machine shows that it is not done. Blank if they may."""
    device = state.devices[task.device]
    if task.device not in state.watched or device.offline:
        return ""
    if task.action is Action.CUT:
        under_way = device.text("activity") == Activity.RUNNING
        return f"{task.device} is still running a program. Wait until the program has ended." * under_way
    pocket = int(task.arguments["pocket"])
    if task.action is Action.REPLACE and device.table("wear")[pocket - 1 : pocket] < (WORN_OUT,):
        return ""
    return _tool_doubt(state, task)


def cycle_doubt(state: State, task: Command) -> str:
    """Why the runs since the task was given are not known to be its whole cycle. Blank if they are."""
    runs = [run for run in state.devices[task.device].runs if run.ending]
    if not runs:
        return "it has not reported the end of a program"
    wanted = programs_of(state, task)
    good = [run for run in runs if run.ending in GOOD_ENDINGS and not is_other(run.programs, wanted)]
    if not good:
        if is_other(runs[-1].programs, wanted):
            return f"it has run {runs[-1].programs}, not {' and '.join(wanted)}"
        return (
            "its program was stopped before the end"
            if runs[-1].ending == Ending.ABORTED
            else "fmsctl could not read the machine for a while"
        )
    ran = BETWEEN_PROGRAMS.join(run.programs for run in good if run.programs)
    if ran and (missing := [program for program in wanted if is_other(ran, [program])]):
        return f"it has not run {' and '.join(missing)}"
    stated = _piece_minutes(state, task)
    for program in wanted if ran and len(wanted) > 1 else ():
        own = {name: n for name, n in stated.items() if state.plant.operations[name].program == program}
        if doubt := _too_little([run for run in good if not is_other(run.programs, [program])], task, own):
            return f"it has run {program} {doubt}"
    doubt = _too_little(good, task, stated, by_name=bool(ran and wanted))
    return doubt and f"it has run {doubt}"


def _piece_minutes(state: State, task: Command) -> dict[str, float]:
    """By operation: one piece's share of the task's minutes."""
    pieces, rows = task.work.pieces, state.plant.operations
    weights = {name: rows[name].minutes if name in rows else 1 for name in pieces}
    total = sum(weights[name] * count for name, count in pieces.items()) or 1
    return {name: task.work.minutes * weight / total for name, weight in weights.items()}


def _too_little(runs: list[Run], task: Command, stated: Mapping[str, float], *, by_name: bool = True) -> str:
    """How these runs fall short of the operations in `stated`. `by_name` if their program is known."""
    pieces = sum(task.work.pieces[name] for name in stated)
    needed = sum(task.work.pieces[name] * minutes for name, minutes in stated.items())
    if by_name and sum(run.ending == Ending.COMPLETED for run in runs) >= pieces:
        return ""
    # A run that is too short for one piece was reset. And each piece is cut by one run at most.
    least = 60 * LEAST_SHARE * min(stated.values(), default=0)
    runs = sorted(runs, key=lambda run: -run.seconds)
    whole = [run for run in runs if run.ending == Ending.COMPLETED or run.seconds >= least][:pieces]
    # One program may cut all of the pieces, or be started once for each.
    if len({run.programs for run in whole}) < len(whole) < pieces:
        return f"{len(whole)} times, for {pieces} pieces"
    minutes = sum(run.seconds for run in whole or runs[:1]) / 60
    if minutes < (LEAST_SHARE if len(whole) >= pieces else LEAST_SHARE_OF_SEVERAL) * needed:
        return f"for {minutes:.1f} minutes, of about {round(needed, 1):g}"
    return ""


def programs_of(state: State, task: Command) -> list[str]:
    """Empty unless the parts table names one for each of its operations."""
    rows = (state.plant.operations.get(name) for name in task.work.pieces)
    programs = [row.program if row else "" for row in rows]
    return list(dict.fromkeys(programs)) if all(programs) else []


def is_other(reported: str, wanted: list[str]) -> bool:
    """Whether both are known, and have no program in common."""
    names = {_plain(name) for name in reported.split(BETWEEN_PROGRAMS)}
    return bool(reported and wanted) and names.isdisjoint(map(_plain, wanted))


def _plain(program: str) -> str:
    """`/NC/O0762.MIN` is the program 762. A Sinumerik shows `HUB.MPF` as `_N_HUB_MPF`."""
    name = re.split(r"[/\\]", program.strip().casefold())[-1]
    name = re.sub(r"^_n_(.+)_[ms]pf$", r"\1", name)
    name = re.sub(r"(?<=.)\.[a-z]{1,4}$", "", name)
    return re.sub(r"^o?0*(?=\d+$)", "", name)


def _tool_doubt(state: State, task: Command) -> str:
    """Why the tool change is not done yet. Tools are counted, because a changer may use another pocket."""
    device, tool = state.devices[task.device], task.text("tool")
    listed = [
        wear for name, wear in zip(device.table("tools"), device.table("wear"), strict=True) if name == tool
    ]
    before = device.listed_before
    if task.action is Action.TOOL_IN:
        done, remedy = len(listed) > len(before), f"does not list {tool} yet. Enter it"
    elif task.action is Action.TOOL_OUT:
        done, remedy = len(listed) < len(before), f"still lists {tool}. Remove it"
    else:
        done = len(listed) >= len(before) and sum(listed) < sum(before)
        remedy = f"still shows {tool} as worn out. Reset its life"
    return "" if done else f"The machine {remedy} at the control. The task then ends by itself."
