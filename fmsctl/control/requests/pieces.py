"""What an operator may say about one piece: its serial, that it is set aside, and what becomes of it."""

from dataclasses import dataclass

from fmsctl.control import events
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Load, Step
from fmsctl.control.state.quarantine import SetAside, Verdict
from fmsctl.plant.errors import InputError, OutdatedError, unknown

Events = list[events.Event]


@dataclass(frozen=True)
class Whereabouts:
    """Where a piece is, if it is not finished or is in quarantine."""

    part: str
    text: str  # Such as "on face 2 of T4".
    pallet: str = ""
    face: int = 0
    load: Load | None = None
    waits_after: str = ""  # An operation.


def whereabouts(state: State, serial: int) -> Whereabouts | None:
    operations = state.plant.operations
    for name, pallet in state.pallets.items():
        if serial and (face := pallet.face_with(serial)):
            load, several = pallet.loads[face], len(state.plant.faces.get(name, ())) > 1
            return Whereabouts(
                load.part, f"on face {face} of {name}" if several else f"on {name}", name, face, load
            )
    if aside := state.quarantine.get(serial):
        return Whereabouts(aside.part, "in quarantine")
    if name := state.to_rework.get(serial, ""):
        part = operations[name].part if name in operations else name.partition("/")[0]
        return Whereabouts(part, f"waiting for rework from {name}")
    for name, serials in state.waiting.items():
        if serial in serials and name in operations:
            return Whereabouts(operations[name].part, f"waiting after {name}", waits_after=name)
    return None


def give_label(state: State, serial: int, part: str, label: str, had: str, was: str | None) -> Events:
    """`had` is its label until now. To change that, `was` must name it.

    At loading, the label of another piece that fits there means that the other piece was loaded instead.
    """
    if label == had:
        return []
    for other in (other for other, own in state.labels.items() if own == label):
        if (there := whereabouts(state, other)) and there.part == part:
            here = whereabouts(state, serial)
            if here and _may_replace(state, other, there, serial, here):
                return [events.PiecesSwapped(here.pallet, here.face, serial, other)]
            raise InputError(f"The serial {label} belongs to another piece, which is {there.text}.")
    if had and was is None:
        raise InputError(
            f"No piece with the shop's serial {label} waits for this. This position is for {had}."
        )
    if was not in (None, had):
        raise OutdatedError(f"This piece has been given the serial {had or 'none'} meanwhile.")
    return [events.PieceLabelled(serial, part, label)]


def _may_replace(state: State, other: int, there: Whereabouts, serial: int, here: Whereabouts) -> bool:
    load = here.load
    if not (load and load.steps[0] == Step.LOAD) or serial in load.spoilt or other in load.spoilt:
        return False
    if load.before:
        return there.load is load or there.waits_after == load.before
    return state.to_rework.get(other) == load.operation and (there.load is load or not there.pallet)


def set_aside(state: State, serial: int, finished_part: str, note: str, user: str, now: float) -> Events:
    """`finished_part` is its part, if the history has it as finished and good."""
    if serial in state.quarantine:
        return []
    name, here = state.name_of(serial), whereabouts(state, serial)
    if here and (again := state.to_rework.get(serial)):
        aside = SetAside(here.part, again, False, note, user, now, awaits_rework=True)
        return [events.PieceSetAside(serial, aside, here.pallet)]
    if here and here.load:
        load = here.load
        if serial in load.spoilt:
            raise OutdatedError(f"Piece {name} counts as scrap already.")
        had = load.before if load.uncut else load.operation
        aside = SetAside(
            here.part,
            had,
            load.last and not load.uncut,
            note,
            user,
            now,
            () if load.uncut else load.steps[:-1],
        )
        return [events.PieceSetAside(serial, aside, here.pallet)]
    if here:
        return [events.PieceSetAside(serial, SetAside(here.part, here.waits_after, False, note, user, now))]
    if finished_part not in state.plant.routes:
        raise OutdatedError(f"Piece {name} is not in production, and it is not a good finished part.")
    if state.stock[finished_part] < 1:
        raise InputError(f"No {finished_part} is in stock, so piece {name} has been delivered already.")
    last = state.plant.routes[finished_part][-1]
    return [events.PieceSetAside(serial, SetAside(finished_part, last, True, note, user, now))]


def reworkable(state: State, aside: SetAside) -> tuple[str, ...]:
    """The operations that it has had."""
    route = state.plant.routes.get(aside.part, ())
    return route[: route.index(aside.had) + 1] if aside.had in route else ()


def decide_on(state: State, serial: int, verdict: Verdict, operation: str, note: str) -> Events:
    """`operation` is the one that a rework begins with."""
    name, aside = state.name_of(serial), state.quarantine.get(serial)
    if not aside:
        raise OutdatedError(f"Piece {name} is not in quarantine. Somebody may have decided meanwhile.")
    if operation and verdict is not Verdict.REWORK:
        raise InputError("An operation is given only for a rework.")
    if verdict is Verdict.SCRAP:
        return [events.PieceDecided(serial, verdict, note)]
    if (here := whereabouts(state, serial)) and here.pallet:
        raise InputError(f"Piece {name} is still {here.text}. Decide when it has been unloaded.")
    if verdict is Verdict.RELEASE and aside.awaits_rework:
        verdict, operation = Verdict.REWORK, aside.had
    if verdict is Verdict.RELEASE:
        return [events.PieceDecided(serial, verdict, note, "" if aside.finished else aside.had)]
    if operation not in (had := reworkable(state, aside)):
        if operation not in state.plant.operations:
            raise InputError(f"Piece {name}: {unknown('operation', operation, had)}")
        raise InputError(f"Piece {name} has not had {operation}. It has had: {', '.join(had) or 'none'}.")
    return [
        events.PieceDecided(serial, verdict, note, state.plant.operation_before.get(operation, ""), operation)
    ]
