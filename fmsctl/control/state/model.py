"""All that the controller knows. Only `apply` changes it."""

import math
from collections import Counter, defaultdict
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from typing import Any

from fmsctl.control.state.requirements import Requirements
from fmsctl.devices.kinds import Action, Condition, Value
from fmsctl.devices.layout import Device, devices_of, magazine_of
from fmsctl.planning.rolling.horizon import Purpose, Requisition, Schedule
from fmsctl.plant.model import Magazine, Plant, Pocketed
from fmsctl.plant.orders import Order

NOT_REACHED = "not reached yet"
# The fields of `State` that are never stored.
DERIVED = ("plant", "layout", "day_span", "shift_end", "cycle_times", "requirements", "tooling")


class Step(StrEnum):
    """What a pallet needs next."""

    IDENTIFY = "identify"  # Its setup and load are unknown until the rack has read its tag.
    LOAD = "load"
    CUT = "cut"
    WASH = "wash"
    MEASURE = "measure"
    UNLOAD = "unload"
    SCRAP = "scrap"


class Phase(StrEnum):
    """How far a command has come."""

    SENT = "sent"
    RUNNING = "running"
    IN_DOUBT = "in_doubt"
    REFUSED = "refused"
    DONE = "done"


class Outcome(StrEnum):
    """How a command that was in doubt has ended."""

    DONE = "done"
    NOT_DONE = "not_done"
    SCRAP = "scrap"


class Mode(StrEnum):
    RUN = "run"
    DRAIN = "drain"  # What is loaded is finished, and nothing new goes in.
    PAUSE = "pause"  # Open commands are finished, and no others are given.


class Flaw(StrEnum):
    """Why a part has to come off its pallet."""

    SCRAP = "scrap"
    FAILED_MEASURING = "failed_measuring"
    WRONG_CASTING = "wrong_casting"
    NO_CASTING = "no_casting"


@dataclass(slots=True)
class Pallet:
    name: str
    place: str = ""  # Blank until a device has reported it. On a move, where it came from.
    setup: str = ""
    part: str = ""
    step: Step = Step.IDENTIFY
    serial: int = 0  # Of its part: the id of the command that loads it.
    spoilt: bool = False  # Its part is to come off, once the command that has it ends.
    vouched: bool = False  # It is at its place on an operator's word, whatever the sensor shows.
    out_of_service: bool = False
    back_at: float | None = None


@dataclass(frozen=True, slots=True)
class Command:
    id: int  # Never used again, unlike `sequence`.
    device: str
    action: Action
    arguments: dict[str, int | str]
    sequence: int
    boots: int  # The PLC's restart counter when the command was issued.

    def text(self, argument: str) -> str:
        return self.arguments.get(argument, "")  # type: ignore[return-value]


@dataclass(slots=True)
class DeviceState:
    signals: dict[str, Value] = field(default_factory=dict)
    offline: str = NOT_REACHED  # Why its signals cannot be trusted; blank if they can.
    command: Command | None = None
    phase: Phase = Phase.DONE
    since: float = 0  # When the open command began, less any time down; or when the last one ended.
    acknowledged: bool = False  # On the console.
    refusals: int = 0  # In a row.
    overdue: bool = False  # The open command.
    changed_at: float = 0  # When the link came or went, or the command moved on or fell overdue.
    written_off: bool = False  # Its trouble has lasted so long that it counts as a breakdown.
    out_of_service: bool = False
    down: bool = False  # By its own report, or written off, or out of service.
    down_since: float = 0
    trouble_since: float = 0  # The same, but of the first of several breakdowns in quick succession.
    repaired_at: float = -math.inf
    steady_at: float = 0  # From when plans may count on it again.
    back_at: float | None = None  # An operator's estimate of the repair.
    wear: dict[int, float] = field(default_factory=dict)  # A magazine's: by pocket, the share of life used.

    @property
    def reports_down(self) -> bool:
        return self.signals.get("condition", Condition.READY) != Condition.READY

    @property
    def troubled(self) -> bool:
        return bool(self.offline) or self.overdue or self.phase is Phase.IN_DOUBT

    @property
    def task_acknowledged(self) -> bool:
        """On the console, or at the station."""
        running = self.command if self.phase is Phase.RUNNING else None
        return self.acknowledged or bool(running and self.number("acknowledged") == running.sequence)

    def steady(self, now: float) -> bool:
        return not self.down and now >= self.steady_at

    def number(self, signal: str) -> int:
        return self.signals.get(signal, 0)  # type: ignore[return-value]

    def text(self, signal: str) -> str:
        return self.signals.get(signal, "")  # type: ignore[return-value]

    def table(self, signal: str) -> tuple[Any, ...]:
        return self.signals.get(signal, ())  # type: ignore[return-value]


@dataclass(frozen=True, slots=True)
class Premises:
    """What a plan takes for granted. When any of it changes, the plan is made again."""

    day: date
    shift: int  # Always 0, unless planning by shift.
    machines: tuple[str, ...]
    revision: int
    frozen: tuple[str, ...] = ()  # The machines whose magazines are down, so that their tools stay.


@dataclass(slots=True)
class PlanRecord:
    """A plan, from the moment it is asked for."""

    premises: Premises
    reason: str
    requested_at: float
    purpose: Purpose | None = None
    cuts: Counter[tuple[str, str]] = field(default_factory=Counter)  # Begun since, by machine and part.
    schedule: Schedule = field(default_factory=lambda: Schedule({}, [], {}, {}))
    trouble: str = ""  # Why the solver's own answer could not be used.
    found: dict[str, Magazine] = field(default_factory=dict)  # The magazines when it was adopted.
    products_before: dict[str, int] = field(default_factory=dict)  # By the plan that it replaced.


@dataclass(frozen=True, slots=True)
class Tooled:
    """A machine's magazine, against the plan."""

    now: tuple[str, ...] = ()  # The parts that it can cut,
    later: tuple[str, ...] = ()  # and those of them that it keeps.
    planned: tuple[str, ...] = ()  # All that it can cut once it is re-tooled.
    to_load: list[Pocketed] = field(default_factory=list)
    to_take_out: list[Pocketed] = field(default_factory=list)
    unapproved: Magazine | None = None  # What the plan wants, while that waits for approval.


@dataclass(slots=True)
class State:
    plant: Plant
    layout: dict[str, Device]
    # Kept by name, not by the plant's lists, so that a journal still opens after the plant has changed.
    devices: defaultdict[str, DeviceState] = field(default_factory=lambda: defaultdict(DeviceState))
    pallets: dict[str, Pallet] = field(default_factory=dict)
    day: date | None = None
    shift: int = 0
    orders: dict[str, Order] = field(default_factory=dict)  # By id, each with a date.
    filed: dict[str, Order] = field(default_factory=dict)  # The orders file, as it was last read.
    revision: int = 0  # Counts changes to the orders, the plant's files and the estimates of repairs.
    last_change: str = ""
    delivered: Counter[str] = field(default_factory=Counter)  # By order.
    stock: Counter[str] = field(default_factory=Counter)
    plan: PlanRecord | None = None
    pending_plan: PlanRecord | None = None
    last_command_id: int = 0
    last_tooled: str = ""  # The magazine where the tool setter last worked.
    shelved: dict[str, list[float]] = field(default_factory=dict)  # The wear of tools that were taken out.
    requisitions: dict[Purpose, Requisition] = field(default_factory=dict)
    cycle_done: tuple[Purpose, date, int] | None = None  # The daily cycle's last step, its day and revision.
    shadow: bool = False  # Only the devices that have been handed over are written to.
    handed_over: set[str] = field(default_factory=set)
    mode: Mode = Mode.RUN
    no_castings: set[str] = field(default_factory=set)  # Parts.
    refused_files: dict[str, str] = field(default_factory=dict)  # In the inbox, each with its reason.
    approve_retooling: bool = False
    approved: dict[str, Magazine] = field(default_factory=dict)  # By machine.
    requests: dict[tuple[str, str], str] = field(default_factory=dict)  # The latest, by user and key.
    # These follow from the above, and are kept only to save working them out on every turn.
    day_span: tuple[float, float] = (0, 0)
    shift_end: float = 0
    cycle_times: dict[Purpose, float] = field(default_factory=dict)
    requirements: Requirements = field(default_factory=Requirements)
    tooling: defaultdict[str, Tooled] = field(default_factory=lambda: defaultdict(Tooled))

    @classmethod
    def of(cls, plant: Plant) -> "State":
        layout = devices_of(plant)
        devices = defaultdict(DeviceState, {name: DeviceState() for name in layout})
        return cls(plant, layout, devices, {name: Pallet(name) for name in plant.pallets})

    def copy(self) -> "State":
        """To try things on. Kinds of device are compared by identity, which a deep copy loses."""
        return replace(deepcopy(self), plant=self.plant, layout=devices_of(self.plant))

    def shadowed(self, device: str) -> bool:
        return self.shadow and device not in self.handed_over

    def pallet(self, name: str) -> Pallet:
        return self.pallets.setdefault(name, Pallet(name))

    def command_on(self, pallet: str) -> Command | None:
        commands = (device.command for device in self.devices.values() if device.command)
        return next((command for command in commands if command.text("pallet") == pallet), None)

    def magazine(self, machine: str) -> Magazine:
        pockets = enumerate(self.devices[magazine_of(machine)].table("tools"), start=1)
        return tuple(Pocketed(pocket, tool) for pocket, tool in pockets if tool)

    def open_orders(self) -> list[Order]:
        """What is left of each that is not held. An old journal may name products that are no more."""
        return [
            replace(order, quantity=order.quantity - self.delivered[name])
            if name in self.delivered
            else order
            for name, order in self.orders.items()
            if order.quantity > self.delivered[name]
            and not order.held
            and order.product in self.plant.products
        ]
