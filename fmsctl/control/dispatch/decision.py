"""The result of one turn: its commands, why each idle machine waits, and when to decide again."""

from dataclasses import dataclass, field
from enum import StrEnum

from fmsctl.control.events import Event
from fmsctl.control.state.values import value


class Cause(StrEnum):
    DOWN = "down"
    OFFLINE = "offline"
    HELD = "held"
    CART_DOWN = "cart_down"
    OFF_SHIFT = "off_shift"
    OUT_OF_SERVICE = "out_of_service"
    PAUSED = "paused"
    APPROVAL = "approval"
    TOOL_CHANGE = "tool_change"
    OUTPUT_FULL = "output_full"
    PALLET_COMING = "pallet_coming"
    NO_FIXTURE = "no_fixture"
    NO_CASTINGS = "no_castings"
    LOAD_STATION = "load_station"
    BOTTLENECK = "bottleneck"
    NO_WORK = "no_work"
    UNATTENDED = "unattended"
    EARLIER_OPERATION = "earlier_operation"


@value
class Wait:
    """Why a machine is not cutting."""

    cause: Cause
    text: str


@dataclass(slots=True)
class Decision:
    wake_at: float  # When to decide again, even if nothing is reported.
    events: list[Event] = field(default_factory=list)
    waits: dict[str, Wait] = field(default_factory=dict)
    awaited: set[str] = field(default_factory=set)  # Places that a free cart would bring a pallet to.
