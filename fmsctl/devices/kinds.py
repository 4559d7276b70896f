"""The signals and commands of each kind of device, declared once.

The default OPC UA and Modbus maps and the mock servers derive from this. PLC programs are written
against it, and Modbus addresses follow its order, so change nothing. A new status signal goes at the end
of `reports`. A new argument goes at the end of `extras`, never of `arguments`: `prepared` follows those.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum, StrEnum
from functools import cache, cached_property

Value = int | str | tuple[int | str, ...]
Reading = Mapping[str, Value]

MAX_NUMBER = 0xFFFF  # Numbers are 16 bits, so that one Modbus register carries each of them whole.
TAG_BYTES = 16  # Names of pallets and setups, in UTF-8.
NAME_BYTES = 32  # All other names.
WORN_OUT = 100  # Percent.


class Condition(IntEnum):
    READY = 1
    DOWN = 2


class Result(IntEnum):
    DONE = 1
    REFUSED = 2  # Nothing was done.
    FAILED = 3  # It was begun, and not finished.
    BAD_PART = 4  # It was done, and the part is scrap.


class Action(StrEnum):
    CUT = "cut"
    TOOL_IN = "tool_in"
    TOOL_OUT = "tool_out"
    REPLACE = "replace"
    MOVE = "move"
    LOAD = "load"
    UNLOAD = "unload"
    SCRAP = "scrap"
    BRING = "bring"
    SET_UP = "set_up"
    WASH = "wash"
    MEASURE = "measure"
    WORK = "work"
    PASS_OUT = "pass_out"
    CHECK = "check"  # Only ever a person's task, at a rack with no PLC.


@dataclass(frozen=True)
class Signal:
    name: str
    meaning: str
    text_bytes: int = 0  # 0 for a number.
    table: bool = False

    @property
    def blank(self) -> int | str:
        return "" if self.text_bytes else 0


STATUS = (
    Signal("signature", "Constant for the kind of device."),
    Signal("heartbeat", "Counts up at least once a second."),
    Signal("boots", "Changes whenever the PLC restarts."),
    Signal("condition", "1 ready, 2 down."),
    Signal("accepted", "Sequence number of the last command accepted."),
    Signal("done", "Sequence number of the last command ended."),
    Signal("result", "How that command ended: 1 done, 2 refused, 3 failed, 4 done but the part is scrap."),
    Signal("acknowledged", "Sequence number of the last task that a person acknowledged."),
    Signal("revision", "Changes after any table has changed."),
)
CONTROL = (
    Signal("host_heartbeat", "fmsctl counts it up every two seconds."),
    Signal("sequence", "Number of the command, 1 to 65535. Written last."),
    Signal("acknowledge", "Sequence number of a task acknowledged on the console, else 0."),
    Signal("action", "What to do: the action's number."),
)
PREPARED = (
    Signal("prepared", "Number of the command that the arguments belong to. Written with them."),
    Signal("prepared_boots", "The value of `boots` when the command was issued. Written with the arguments."),
)
SEAL = frozenset(signal.name for signal in PREPARED)  # A write with these holds a command's arguments.
# A PLC writes these after the data that they announce.
COUNTERS = ("boots", "revision", "accepted", "done")


@dataclass(frozen=True, eq=False)
class Kind:
    name: str
    signature: int
    reports: tuple[Signal, ...]
    arguments: tuple[Signal, ...] = ()
    actions: tuple[Action, ...] = ()  # Numbered from 1.
    manned: bool = field(default=False, kw_only=True)  # Its commands are tasks for a person.
    extras: tuple[Signal, ...] = field(default=(), kw_only=True)  # Arguments that only some plants need.
    watched: bool = field(default=False, kw_only=True)  # It has only its `reports`, and no handshake.

    @cached_property
    def status(self) -> tuple[Signal, ...]:
        """What the PLC writes."""
        return self.reports if self.watched else STATUS + self.reports

    @cached_property
    def signals(self) -> dict[str, Signal]:
        return {signal.name: signal for signal in self.status + self.control}

    @cached_property
    def blank_arguments(self) -> Mapping[str, int | str]:
        """The blank value of each argument, including the extras."""
        return {signal.name: signal.blank for signal in self.arguments + self.extras}

    @cached_property
    def control(self) -> tuple[Signal, ...]:
        """What fmsctl writes."""
        if self.watched:
            return ()
        return CONTROL + self.arguments + (PREPARED if self.actions else ()) + self.extras


_HERE = Signal("pallet_here", "The pallet that is here, or blank.", TAG_BYTES)
_PALLET = Signal("pallet", "The pallet to work on.", TAG_BYTES)
_PART = Signal("part", "The part type, as `part/operation` if it has several.", NAME_BYTES)
_BAY = Signal("bay", "The container bay, from 1.")

MACHINE = Kind(
    "machine",
    0xF501,
    (
        Signal("pallet_in", "The pallet in the input buffer, or blank.", TAG_BYTES),
        Signal("pallet_on_table", "The pallet on the table, or blank.", TAG_BYTES),
        Signal("pallet_out", "The pallet in the output buffer, or blank.", TAG_BYTES),
    ),
    (_PALLET, _PART, Signal("program", "The part's NC program.", NAME_BYTES)),
    (Action.CUT,),
)
MAGAZINE = Kind(
    "magazine",
    0xF502,
    (
        Signal(
            "tools",
            "For each pocket, its tool. A wide tool shows only in its first pocket.",
            NAME_BYTES,
            table=True,
        ),
        Signal("wear", "For each pocket, percent of life used; 100 if broken; 0 if not counted.", table=True),
    ),
    (
        Signal("tool", "The tool.", NAME_BYTES),
        Signal("pocket", "The tool's first pocket, from 1; 0 for any."),
    ),
    (Action.TOOL_IN, Action.TOOL_OUT, Action.REPLACE),
    manned=True,
)
CART = Kind(
    "cart",
    0xF503,
    (_HERE,),
    (
        _PALLET,
        Signal("source", "The place to take the pallet from.", NAME_BYTES),
        Signal("destination", "The place to take the pallet to.", NAME_BYTES),
    ),
    (Action.MOVE,),
)
LOAD_STATION = Kind(
    "load_station",
    0xF504,
    (_HERE,),
    (_PALLET, _PART, _BAY),
    (Action.LOAD, Action.UNLOAD, Action.SCRAP),
    manned=True,
)
FORKLIFT = Kind(
    "forklift",
    0xF505,
    (
        Signal("parts", "For each bay, the part type in its container.", NAME_BYTES, table=True),
        Signal("castings", "For each bay, the castings left.", table=True),
    ),
    (_PART, _BAY),
    (Action.BRING,),
    manned=True,
)
SETUP_STATION = Kind(
    "setup_station",
    0xF506,
    (_HERE,),
    (_PALLET, Signal("setup", "The new setup for the pallet's fixture.", TAG_BYTES)),
    (Action.SET_UP,),
    manned=True,
)
WASH = Kind("wash", 0xF507, (_HERE,), (_PALLET, _PART), (Action.WASH,))
MEASURING = Kind("measuring", 0xF508, (_HERE,), (_PALLET, _PART), (Action.MEASURE,))
RACK = Kind(
    "rack",
    0xF509,
    (
        Signal(
            "pallets",
            "For each shelf, its pallet, or blank. A pallet has a row for each face.",
            TAG_BYTES,
            table=True,
        ),
        Signal("setups", "For each row, that face's setup.", TAG_BYTES, table=True),
        Signal("loaded", "For each row, 1 if that face holds a part.", table=True),
    ),
)
STATION = Kind("station", 0xF50A, (_HERE,), (_PALLET, _PART), (Action.WORK,))  # Of any other kind.

KINDS = (MACHINE, MAGAZINE, CART, LOAD_STATION, FORKLIFT, SETUP_STATION, WASH, MEASURING, RACK, STATION)
PALLET_SENSORS = ("pallet_here", "pallet_in", "pallet_on_table", "pallet_out")

FACE = Signal("face", "The face to work on, from 1.")
PIECES = (
    FACE,
    Signal("quantity", "How many pieces go on or come off; 0 if that is not known."),
    Signal("scrap", "How many of the pieces that come off must be set aside."),
)
SETTING_UP = (*PIECES, SETUP_STATION.signals["setup"])  # For a load station that changes setups too.


def for_face(signal: str, face: int) -> str:
    """The name of this argument for one face: `program`, `program_2` and so on."""
    return signal if face == 1 else f"{signal}_{face}"


def cycle_extras(faces: int) -> tuple[Signal, ...]:
    extras = [Signal("quantity", "The pieces to cut on face 1, or 0. `part` and `program` are for face 1.")]
    for face in range(2, faces + 1):
        extras += [
            Signal(for_face("program", face), f"The NC program for face {face}, or blank.", NAME_BYTES),
            Signal(for_face("quantity", face), f"The pieces to cut on face {face}, or 0."),
        ]
    return tuple(extras)


def visit_extras(faces: int) -> tuple[Signal, ...]:
    return tuple(
        Signal(for_face("part", face), f"The same as `part`, for face {face}; blank to skip it.", NAME_BYTES)
        for face in range(2, faces + 1)
    )


@cache
def extended(
    kind: Kind, extras: tuple[Signal, ...] = (), actions: tuple[Action, ...] = (), *, by_hand: bool = False
) -> Kind:
    """The kind, with the extra signals and actions that one plant needs. No address changes."""
    if not (extras or actions or by_hand):
        return kind
    return replace(kind, extras=extras, actions=kind.actions + actions, manned=kind.manned or by_hand)


def fault_in(kind: Kind, signal: str, value: Value) -> str:
    """Why a status signal cannot have this value; blank if it can."""
    if signal == "signature" and value != kind.signature:
        other = "".join(f", that of a {other.name}" for other in KINDS if other.signature == value)
        return f"this is no {kind.name}: its signature is {value}{other}, not {kind.signature}"
    if signal == "condition" and value not in (Condition.READY, Condition.DOWN):
        return f"condition is {value}, not 1 (ready) or 2 (down). Add codes for the PLC's states to the map"
    return ""
