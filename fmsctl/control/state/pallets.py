"""A pallet, and the load on each of its faces."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache, cached_property

from fmsctl.control.state.values import value
from fmsctl.plant.model import Faces

Holder = tuple[str, str]  # A fixture type, and one of its setups.


class Step(StrEnum):
    """What a pallet needs next. Any other step is the kind of a station that it must visit."""

    IDENTIFY = "identify"  # Its setups and loads are unknown until they are read, or checked, in the rack.
    LOAD = "load"
    CUT = "cut"
    UNLOAD = "unload"
    SCRAP = "scrap"


# Python 3.11 is slow to look up a member of an enum, and these are needed many times in each turn.
_LOAD, _CUT, _SCRAP = Step.LOAD, Step.CUT, Step.SCRAP
_BEFORE_THE_CUT = frozenset({Step.IDENTIFY, Step.LOAD, Step.CUT})


class Flaw(StrEnum):
    """Why a piece has to come off its pallet."""

    SCRAP = "scrap"
    FAILED_MEASURING = "failed_measuring"
    WRONG_CASTING = "wrong_casting"
    NO_CASTING = "no_casting"
    FLAW_IN_THE_CASTING = "flaw_in_the_casting"
    BADLY_CLAMPED = "badly_clamped"
    BROKEN_TOOL = "broken_tool"


@value
class Load:
    """The pieces on one face. All of this is fixed at loading, so an edited file changes no load."""

    operation: str  # Its key. Blank for a load that fmsctl knows nothing about.
    part: str
    serials: tuple[int, ...]  # Of the pieces, by their position on the face. 0 if it is not known.
    steps: tuple[str, ...]  # Those that remain. The last is the unloading.
    before: str = ""  # The operation that the pieces have had; blank for raw parts.
    last: bool = True  # Whether the part is then finished.
    spoilt: tuple[int, ...] = ()  # Serials.

    @property
    def good(self) -> int:
        return len(self.serials) - len(self.spoilt)

    @property
    def step(self) -> str:
        return self.steps[0] if self.good else Step.SCRAP

    @property
    def uncut(self) -> bool:
        return _CUT in self.steps

    def first(self, quantity: int, left_off: tuple[int, ...] = ()) -> tuple[int, ...]:
        """The serials that stay if only so many were put on. If none is named, scrap is left out first."""
        kept = sorted(self.serials, key=(left_off or self.spoilt).__contains__)[:quantity]
        return tuple(serial for serial in self.serials if serial in kept)

    def after_step(self) -> "Load":
        return Load(
            self.operation, self.part, self.serials, self.steps[1:], self.before, self.last, self.spoilt
        )

    def all_spoilt(self) -> "Load":
        return replace(self, spoilt=self.serials)


UNKNOWN_LOAD = Load("", "", (0,), (Step.UNLOAD,), spoilt=(0,))


@dataclass
class Pallet:
    name: str
    place: str = ""  # Blank until a device has reported it. On a move, where it came from.
    setups: tuple[str, ...] = ()  # By face. Those that are left out are blank.
    loads: dict[int, Load] = field(default_factory=dict)  # By face, from 1; from when its loading begins.
    step: str = Step.IDENTIFY  # While a command has the pallet, as it was when that began.
    vouched: bool = False  # An operator has said where it is, and that counts more than the sensor.
    out_of_service: bool = False
    service_reason: str = ""
    back_at: float | None = None
    refusals: int = 0  # Of its cycle, in a row.

    @property
    def is_empty(self) -> bool:
        """The pallet has been identified, and holds nothing."""
        return self.step == _LOAD and not self.loads

    @property
    def is_machined(self) -> bool:
        """Only stations are left on its route."""
        return self.step not in _BEFORE_THE_CUT

    @property
    def is_precious(self) -> bool:
        """It holds more than one raw part."""
        return sum(load.good + bool(load.before) for load in self.loads.values()) > 1

    @property
    def steps_left(self) -> int:
        """The number of steps left on its longest route. Scrap has none."""
        most = 0
        for load in self.loads.values() if self.step != _SCRAP else ():
            most = len(load.steps) if len(load.steps) > most else most
        return most

    @property
    def first_serial(self) -> int:
        """The first serial on its first loaded face."""
        return next(iter(self.loads.values())).serials[0]

    @cached_property
    def to_cut(self) -> dict[str, int]:
        """The pieces of each operation in its next cycle."""
        pieces: dict[str, int] = {}
        for load in self.loads.values():
            if load.uncut and load.good:
                pieces[load.operation] = pieces.get(load.operation, 0) + len(load.serials)
        return pieces

    def setup(self, face: int) -> str:
        return self.setups[face - 1] if face <= len(self.setups) else ""

    def set_setup(self, face: int, setup: str) -> None:
        faces = range(1, max(face, len(self.setups)) + 1)
        self.setups = tuple(setup if n == face else self.setup(n) for n in faces)

    def set_load(self, face: int, load: Load | None) -> None:
        """The only way to change `loads`."""
        if load and (face in self.loads or not self.loads):
            self.loads = {**self.loads, face: load}
        else:
            self.loads = {n: one for n, one in sorted({**self.loads, face: load}.items()) if one}
        self.__dict__.pop("to_cut", None)

    def forget(self) -> None:
        for face in self.loads:
            self.set_load(face, None)
        self.setups, self.step = (), Step.IDENTIFY

    def find_step(self) -> None:
        self.step = next_step(self.loads)

    def step_of(self, face: int) -> str:
        if face in self.loads:
            return self.loads[face].step
        return Step.IDENTIFY if self.step == Step.IDENTIFY else Step.LOAD

    def face_with(self, serial: int) -> int | None:
        return next((face for face, load in self.loads.items() if serial in load.serials), None)


def next_step(loads: Mapping[int, Load]) -> str:
    """One step serves every face that waits for it."""
    if len(loads) <= 1:
        for load in loads.values():
            return load.step
        return _LOAD
    if not (routes := [load.steps for load in loads.values() if load.good]):
        return Step.SCRAP
    firsts = [steps[0] for steps in routes]
    if Step.LOAD in firsts:
        return Step.LOAD
    if Step.CUT in firsts:  # A cycle cuts every face, so one that has only scrap is cleared first.
        return Step.SCRAP if any(load.uncut and not load.good for load in loads.values()) else Step.CUT
    # Best is a station that no face needs only later, since that would take a second visit.
    visits = [step for step in firsts if step != Step.UNLOAD]
    later = {step for steps in routes for step in steps[1:]}
    return min(visits, key=later.__contains__, default=Step.UNLOAD)


@cache
def holders_of(faces: Faces, setups: tuple[str, ...]) -> dict[Holder, int]:
    """What a pallet with these setups can hold, each with the first face that can."""
    holders: dict[Holder, int] = {}
    for face, fixtures in enumerate(faces, start=1):
        for fixture in fixtures:
            holders.setdefault((fixture, setups[face - 1] if face <= len(setups) else ""), face)
    return holders
