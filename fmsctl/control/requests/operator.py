"""What an operator may tell the controller about the floor. Each function checks it, and gives its events.

A report names what the operator saw, such as a part's serial, and is refused once that is no longer so.
"""

from fmsctl.control import events
from fmsctl.control.observe import pallets_seen
from fmsctl.control.state.model import DeviceState, Flaw, Phase, State, Step
from fmsctl.devices.kinds import WORN_OUT, Action
from fmsctl.devices.layout import RACK, magazine_of, places_of
from fmsctl.plant.errors import InputError, OutdatedError, unknown

Events = list[events.Event]


def acknowledge(state: State, task_id: int) -> Events:
    for name, device in state.layout.items():
        known = state.devices[name]
        if device.kind.manned and known.command and known.command.id == task_id:
            if known.phase is Phase.IN_DOUBT:
                raise OutdatedError(f"Task {task_id} has failed at {name}. Say how it ended instead.")
            return [] if known.acknowledged else [events.TaskAcknowledged(task_id, name)]
    raise OutdatedError(f"There is no open task {task_id}. It may have been finished at the station.")


def spoil(state: State, name: str, serial: int, flaw: Flaw) -> Events:
    pallet = state.pallets[name]
    if serial != pallet.serial or not (pallet.serial or pallet.part):
        now = f"has part {pallet.serial} now" if pallet.serial else "has no part"
        raise OutdatedError(f"{name} {now}, not part {serial}. If that one is in stock, correct the stock.")
    return [] if pallet.spoilt or pallet.step is Step.SCRAP else [events.PartSpoilt(name, flaw)]


def correct(state: State, told: events.PalletCorrected, was_at: str | None, serial: int | None) -> Events:
    name = told.pallet
    plant = state.plant
    pallet = state.pallets[told.pallet]
    if told == events.PalletCorrected(name, pallet.place, pallet.setup, pallet.part, pallet.step):
        return []
    if was_at not in (None, pallet.place):
        raise OutdatedError(f"{name} has moved meanwhile: it is now at {pallet.place or 'no known place'}.")
    if serial not in (None, pallet.serial):
        raise OutdatedError(f"{name} has been loaded or unloaded meanwhile. Look at it again.")
    if command := state.command_on(name):
        raise OutdatedError(
            f"{command.device} has {name} in hand. Wait for that command, or abort it at the PLC."
        )
    if told.place != pallet.place:
        _check_place(state, name, told.place)
    there = state.devices[told.place] if told.place in plant.machines else DeviceState()
    if told.step is Step.CUT and name in (there.text("pallet_on_table"), there.text("pallet_out")):
        raise InputError(f"To have {name} cut again, first put it back in the input buffer, or in the rack.")
    if told.step is Step.IDENTIFY:
        if pallet.step is not Step.IDENTIFY or told.part:
            raise InputError("Say what the pallet needs next: load, cut, wash, measure, unload or scrap.")
    elif told.step is Step.LOAD and told.part:
        raise InputError("A pallet that is to be loaded has no part.")
    elif told.part or told.step not in (Step.LOAD, Step.SCRAP):
        if told.part not in plant.parts:
            raise InputError(f"{name}: {unknown('part', told.part, plant.parts)}")
        if (needs := plant.setups[told.part]) != (plant.pallets[name], told.setup):
            raise InputError(
                f"{told.part} needs an {needs[0]} on setup {needs[1]}. Have it taken off instead."
            )
    return [told]


def set_tool_life(state: State, machine: str, pocket: int, tool: str, percent_left: int) -> Events:
    magazine = state.devices[magazine_of(machine)]
    if (pocket, tool) not in state.magazine(machine):
        raise OutdatedError(f"Pocket {pocket} of {machine} does not hold {tool} now.")
    used, counted = 1 - percent_left / WORN_OUT, magazine.table("wear")[pocket - 1]
    if percent_left > max(0, WORN_OUT - counted):
        raise InputError(f"{machine} itself counts {counted}% of that life as used. Correct it there.")
    return [] if used == magazine.wear.get(pocket, 0) else [events.ToolLifeSet(machine, pocket, used)]


def report_castings(state: State, part: str, *, missing: bool) -> Events:
    """A task that needs one cannot be done, so it is ended. One that is acknowledged has had its castings."""
    if missing == (part in state.no_castings):
        return []
    told: Events = [events.CastingsReported(part, missing)]
    tasks = [d.command for d in state.devices.values() if d.command and not d.task_acknowledged]
    for task in tasks:
        if missing and task.action in (Action.LOAD, Action.BRING) and task.text("part") == part:
            if task.action is Action.LOAD:
                told.append(events.PartSpoilt(task.text("pallet"), Flaw.NO_CASTING))
            told.append(events.TaskAcknowledged(task.id, task.device))
    return told


def _check_place(state: State, pallet: str, place: str) -> None:
    if place and place not in (places := places_of(state.plant)):
        raise InputError(f"{pallet}: {unknown('place', place, places)}")
    seen = [
        name for name in state.layout if not (d := state.devices[name]).offline and pallet in pallets_seen(d)
    ]
    if seen and place not in seen:
        raise InputError(f"The sensor of {seen[0]} shows {pallet}. Take it away there, or mend the sensor.")
    others = [p.name for p in state.pallets.values() if p.place == place and p.name != pallet]
    if place and place != RACK and place not in state.plant.machines and others:
        raise InputError(f"{others[0]} is at {place}. First say where that one is.")
