"""An operator says where a pallet really is, or what is really on one of its faces."""

from dataclasses import dataclass, replace

from fmsctl.control.dispatch.loading import load_of
from fmsctl.control.events import Event, PalletCorrected
from fmsctl.control.recovery.commands_in_doubt import is_past_the_entrance
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import UNKNOWN_LOAD, Load, Pallet, Step
from fmsctl.devices.layout import places_of
from fmsctl.plant.errors import InputError, OutdatedError, unknown
from fmsctl.plant.stations import RACK


@dataclass(frozen=True)
class Facts:
    """What an operator sees of a pallet and one of its faces."""

    place: str
    setup: str
    part: str  # The key of its operation.
    next_step: str
    quantity: int

    @classmethod
    def of(cls, pallet: Pallet, face: int) -> "Facts":
        load = pallet.loads.get(face)
        part, quantity = (load.operation, len(load.serials)) if load else ("", 0)
        return cls(pallet.place, pallet.setup(face), part, pallet.step_of(face), quantity)


def correct(
    state: State, name: str, face: int, told: Facts, was_at: str | None, serial: int | None
) -> list[Event]:
    """`was_at` and `serial` are what the operator last saw: the place, and the face's first serial or 0."""
    pallet = state.pallets[name]
    if face > len(state.plant.faces[name]):
        raise InputError(f"{name} has no face {face}.")
    known, old = Facts.of(pallet, face), pallet.loads.get(face)
    if told == known:
        return []
    if was_at not in (None, pallet.place):
        raise OutdatedError(f"{name} has moved meanwhile: it is now at {pallet.place or 'no known place'}.")
    if serial not in (None, old.serials[0] if old else 0):
        raise OutdatedError(f"{name} has been loaded or unloaded meanwhile. Look at it again.")
    if command := state.command_on(name):
        abort = "say that it cannot be done" if command.device in state.without_plc else "abort it at the PLC"
        raise OutdatedError(
            f"{command.device} is working on {name}. Wait until that command ends, or {abort}."
        )
    if told.place != pallet.place:
        _check_place(state, name, told.place)
    if told.next_step == Step.CUT and is_past_the_entrance(state, name, told.place):
        raise InputError(f"To have {name} cut again, first put it back in the input buffer, or in the rack.")
    if told.next_step == Step.IDENTIFY and (pallet.step != Step.IDENTIFY or told.part):
        raise InputError("Say what the pallet needs next: load, cut, a kind of station, unload or scrap.")
    same_load = replace(told, place=known.place) == known
    load = old if same_load else _load_as_told(state, pallet, face, told)
    return [PalletCorrected(name, told.place, face, told.setup, load, told.next_step != Step.IDENTIFY)]


def _load_as_told(state: State, pallet: Pallet, face: int, told: Facts) -> Load | None:
    plant, name, old = state.plant, told.part, pallet.loads.get(face)
    if told.next_step == Step.LOAD and name:
        raise InputError("A pallet that is to be loaded has no part.")
    if not name and told.next_step in (Step.IDENTIFY, Step.LOAD, Step.SCRAP):
        return UNKNOWN_LOAD if told.next_step == Step.SCRAP else None
    if name not in plant.operations:
        raise InputError(f"{pallet.name}: {unknown('part', name, plant.operations)}")
    fixture, setup = plant.setups[name]
    if fixture not in plant.faces[pallet.name][face - 1] or setup != told.setup:
        needed = f"{fixture} on setup {setup}" if setup else fixture
        raise InputError(
            f"{name} needs the fixture {needed}. Choose scrap as the next step, to take the part off."
        )
    if told.quantity > plant.operations[name].per_face:
        raise InputError(f"A face holds at most {plant.operations[name].per_face} of {name}.")
    old = old if old and old.operation == name else None
    load = load_of(plant, name, _serials(state, name, old, max(1, told.quantity)))
    if told.next_step == Step.SCRAP:
        return replace(load, steps=(old or load).steps).all_spoilt()
    steps = old.steps if old and told.next_step in old.steps else load.steps
    if told.next_step not in steps:
        raise InputError(
            f'"{told.next_step}" is not a step of {name}. Its steps are: {", ".join(steps[1:])}.'
        )
    # A face that was all scrap is good again, but only a decision ends a quarantine.
    spoilt = (
        tuple(s for s in old.spoilt if s in load.serials and (old.good or s in state.quarantine))
        if old
        else ()
    )
    return replace(load, steps=steps[steps.index(told.next_step) :], spoilt=spoilt)


def _serials(state: State, operation: str, old: Load | None, count: int) -> tuple[int, ...]:
    """The serials that were on the face, then those that waited for this operation, and then new ones."""
    waiting = state.waiting.get(state.plant.operation_before.get(operation, ""), [])
    new = range(state.last_serial + 1, state.last_serial + 1 + count)
    return (*(old.serials if old else ()), *waiting[:count], *new)[:count]


def _check_place(state: State, pallet: str, place: str) -> None:
    if place and place not in (places := places_of(state.plant)):
        raise InputError(f"{pallet}: {unknown('place', place, places)}")
    seen = [
        name
        for name in state.layout
        if not ((d := state.devices[name]).offline or d.has_switches) and pallet in d.pallets_seen()
    ]
    if seen and place not in seen:
        raise InputError(
            f"The sensor of {seen[0]} shows {pallet}. Take the pallet away, or repair the sensor."
        )
    others = [p.name for p in state.pallets.values() if p.place == place and p.name != pallet]
    machine = state.plant.machines.get(place)
    if place not in ("", RACK) and len(others) >= (machine.pallets if machine else 1):
        raise InputError(f"{others[0]} is at {place}. First correct the place of that pallet.")
