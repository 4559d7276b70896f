"""What an operator may tell the controller about the floor. Each function checks it, and gives its events.

A report names what the operator saw, such as a part's serial, and is refused once that is no longer so.
"""

from collections.abc import Sequence

from fmsctl.control import events
from fmsctl.control.recovery.commands_in_doubt import withdraw
from fmsctl.control.state.commands import Outcome, Phase
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Flaw
from fmsctl.control.state.quarantine import Verdict
from fmsctl.control.watching import obstacle_to_done
from fmsctl.control.without_plc import free_pockets, records_after, with_row
from fmsctl.devices.kinds import WORN_OUT, Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.errors import InputError, OutdatedError, unknown
from fmsctl.plant.model import Pocketed

MOST_WAITING = 100_000

Events = list[events.Event]


def acknowledge(
    state: State, task_id: int, quantity: int | None = None, left_off: Sequence[int] = (), reason: str = ""
) -> Events:
    """A PLC is told, and ends the task. With no PLC, it ends here. `quantity` is for a part-filled load."""
    for name in filter(state.needs_a_person, state.layout):
        known = state.devices[name]
        if (task := known.command) and task.id == task_id:
            if known.phase is Phase.IN_DOUBT:
                raise OutdatedError(f"Task {task_id} has failed at {name}. Say how it ended instead.")
            if name in state.without_plc and (obstacle := obstacle_to_done(state, task)):
                raise InputError(obstacle)
            told = _shortened(state, name, quantity, left_off, reason) if quantity or left_off else []
            if not known.acknowledged:
                told.append(events.TaskAcknowledged(task_id, name))
            if name in state.without_plc:
                told += [*records_after(state, task), events.CommandAdvanced(task_id, name, Phase.DONE)]
            return told
    raise OutdatedError(f"There is no open task {task_id}. It may have been finished at the station.")


def _shortened(
    state: State, station: str, quantity: int | None, left_off: Sequence[int], reason: str
) -> Events:
    task = state.devices[station].command
    assert task is not None
    load = task.work.load and state.pallets[task.text("pallet")].loads.get(task.work.face)
    if not load:
        raise InputError(f"Task {task.id} is not a loading task, so you cannot give a quantity.")
    named = tuple(serial for serial in load.serials if serial in left_off)
    if len(named) < len(set(left_off)):
        raise OutdatedError(f"Task {task.id} is for other pieces now. Look at the task again.")
    if named and quantity not in (None, len(load.serials) - len(named)):
        raise InputError("quantity and left_off do not agree. Give only one of them.")
    if not (quantity := quantity or len(load.serials) - len(named)):
        raise InputError("If no piece was loaded, say that the task cannot be done.")
    if quantity > len(load.serials):
        raise InputError(f"Task {task.id} is for {len(load.serials)} pieces. Take the extra pieces off.")
    fewer = quantity < len(load.serials)
    return (
        [events.LoadShortened(task.text("pallet"), task.work.face, quantity, named, reason)] if fewer else []
    )


def spoil(state: State, name: str, serial: int, flaw: Flaw, note: str = "") -> Events:
    """Report one piece on a pallet as scrap."""
    pallet = state.pallets[name]
    if not (face := pallet.face_with(serial)) or not pallet.loads[face].operation:
        serials = [str(other) for load in pallet.loads.values() for other in load.serials if other]
        now = f"has part {', '.join(serials)} now" if serials else "has no part"
        raise OutdatedError(f"{name} {now}, not part {serial}. If that part is in stock, correct the stock.")
    if serial in state.quarantine:
        return [events.PieceDecided(serial, Verdict.SCRAP, note)]
    return [] if serial in pallet.loads[face].spoilt else [events.PartSpoilt(name, flaw, serial, note)]


def count_stock(state: State, name: str, quantity: int, was: int | None) -> tuple[int, Events]:
    """Count a finished part, or the pieces that wait after an operation. Also returns the old count."""
    finished = name in state.plant.routes and name not in state.waiting
    if not finished and quantity > MOST_WAITING:
        raise InputError(f"At most {MOST_WAITING:,} pieces can wait after {name}: each has a serial.")
    for device in state.devices.values():
        if (task := device.command) and task.work.load and task.work.load.before == name:
            raise OutdatedError(
                f"Some of these pieces are being loaded on {task.text('pallet')}. Finish that task first."
            )
    held = state.stock[name] if finished else len(state.waiting.get(name, ()))
    if was is not None and held not in (was, quantity):
        raise OutdatedError(f"The stock of {name} has gone from {was} to {held} meanwhile. Count again.")
    counted = events.StockCorrected(name, quantity) if finished else events.WaitingCounted(name, quantity)
    return held, [] if held == quantity else [counted]


def set_pocket(state: State, machine: str, pocket: int, tool: str) -> Events:
    """Set the tool in one pocket of a magazine with no PLC. A blank `tool` empties the pocket."""
    plant, name = state.plant, magazine_of(machine)
    if name not in state.without_plc:
        raise InputError(f"{machine} has no magazine in without_plc, so its tools cannot be entered here.")
    if name in state.watched:
        raise InputError(f"{machine} reports its own tools. Correct them at its control.")
    if state.devices[name].command:
        raise OutdatedError(f"A tool change is open at {machine}. Finish that task first.")
    if tool and tool not in plant.tools:
        raise InputError(f"{machine}: {unknown('tool', tool, plant.tools)}")
    old = dict(state.magazine(machine)).get(pocket, "")
    free = free_pockets(state, name).union(plant.pockets(Pocketed(pocket, old)) if old else ())
    if tool != old and not free.issuperset(plant.pockets(Pocketed(pocket, tool))):
        raise InputError(
            f"{machine} has no room for {tool} at pocket {pocket}. First empty the pockets it needs."
        )
    return [] if tool == old else [with_row(state, name, pocket, {"tools": tool, "wear": 0})]


def set_tool_life(state: State, machine: str, pocket: int, tool: str, percent_left: int) -> Events:
    if (pocket, tool) not in state.magazine(machine):
        raise OutdatedError(f"Pocket {pocket} of {machine} does not hold {tool} now.")
    magazine = state.devices[magazine_of(machine)]
    used, counted = 1 - percent_left / WORN_OUT, magazine.table("wear")[pocket - 1]
    if percent_left > max(0, WORN_OUT - counted):
        raise InputError(
            f"{machine} itself counts {counted}% of this tool's life as used. Correct it at the machine."
        )
    return [] if used == magazine.wear.get(pocket, 0) else [events.ToolLifeSet(machine, pocket, used)]


def report_castings(state: State, part: str, *, missing: bool) -> Events:
    """A task that needs a missing casting is ended. An acknowledged task already has its castings."""
    if missing == (part in state.no_castings):
        return []
    told: Events = [events.CastingsReported(part, missing)]
    tasks = [d.command for d in state.devices.values() if d.command and not d.task_acknowledged]
    for task in tasks if missing else ():
        load = task.work.load
        if not (
            load.part == part and not load.before
            if load
            else task.text("part") == part and task.action is Action.BRING
        ):
            continue
        if task.device in state.without_plc:
            told.append(events.CommandSettled(task.id, task.device, Outcome.NOT_DONE, by_sensors=False))
        elif task.device in state.withdrawing:
            told += withdraw(state, task)
        else:  # This PLC has no way to drop a task, so it is acknowledged, and its pieces count as scrap.
            told += [
                events.PartSpoilt(task.text("pallet"), Flaw.NO_CASTING, s)
                for s in (load.serials if load else ())
            ]
            told.append(events.TaskAcknowledged(task.id, task.device))
    return told
