"""All that the controller knows. Only `apply` changes it."""

import math
from collections import Counter, defaultdict
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from enum import StrEnum
from functools import lru_cache
from typing import Any

from fmsctl.control.state.attendance import Attendance
from fmsctl.control.state.commands import Command
from fmsctl.control.state.devices import DeviceState
from fmsctl.control.state.pallets import Pallet
from fmsctl.control.state.plans import PlanRequest
from fmsctl.control.state.progress import Kind, Progress, next_number
from fmsctl.control.state.quarantine import SetAside
from fmsctl.control.state.requirements import Requirements
from fmsctl.devices.layout import Device, cart_of, devices_of, magazine_of
from fmsctl.planning.plan import Plan, Purpose, Requisition
from fmsctl.plant.model import Magazine, Plant, Pocketed
from fmsctl.plant.orders import Order

TRUSTED_STEP = timedelta(days=2)
# The fields of `State` that are never stored.
DERIVED = (
    "plant",
    "layout",
    "day_span",
    "shift_end",
    "cycle_times",
    "attendance",
    "requirements",
    "tooling",
    "memo",
)


class Mode(StrEnum):
    RUN = "run"
    DRAIN = "drain"  # What is loaded is finished, and nothing new goes in.
    PAUSE = "pause"  # Open commands are finished, and no others are given.


@dataclass(frozen=True, slots=True)
class Kit:
    """Some tools in one machine, and the operations that it can cut with them."""

    operations: tuple[str, ...] = ()
    tools: Counter[str] = field(default_factory=Counter)
    verdicts: dict[object, bool] = field(default_factory=dict, compare=False)  # Kept by `is_enough`.


@dataclass(frozen=True, slots=True)
class Tooled:
    """A machine's magazine, against the plan."""

    now: Kit = field(default_factory=Kit)
    later: Kit = field(default_factory=Kit)  # The part of `now` that stays after the re-tooling.
    planned: Kit = field(default_factory=Kit)  # All that it has once it is re-tooled.
    to_load: list[Pocketed] = field(default_factory=list)
    to_take_out: list[Pocketed] = field(default_factory=list)
    unapproved: Magazine | None = None  # What the plan wants, while that waits for approval.


class Memo:
    """What `decide` has worked out, and may use again. `apply` empties it, and no copy of a state has it."""

    def __init__(self) -> None:
        # What follows from the devices' health, the orders, the plan, the magazines and the setups.
        self.lasting: dict[object, Any] = {}
        self.work: object = None  # What also follows from the counts of pieces, and from the tools' wear.

    def clear(self) -> None:
        self.lasting, self.work = {}, None

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        return Memo, ()


@dataclass(slots=True)
class State:
    plant: Plant
    layout: dict[str, Device]
    # Kept by name, not by the plant's lists, so that a journal still opens after the plant has changed.
    devices: defaultdict[str, DeviceState] = field(default_factory=lambda: defaultdict(DeviceState))
    pallets: dict[str, Pallet] = field(default_factory=dict)
    day: date | None = None
    shift: int = 0
    # It follows `day`, but by at most two days at a time. So a clock that has jumped makes nothing look old.
    trusted_day: date | None = None
    lost_journal: str = ""  # What was missing at a start. It is shown until somebody ends the pause.
    orders: dict[str, Order] = field(default_factory=dict)  # By id, each with a date.
    filed: dict[str, Order] = field(default_factory=dict)  # The orders file, as it was last read.
    cancelled: dict[str, Order] = field(default_factory=dict)  # Cancelled orders that were partly delivered.
    revision: int = 0  # Counts changes to the orders, the plant's files and the estimates of repairs.
    last_change: str = ""
    delivered: Counter[str] = field(default_factory=Counter)  # By order.
    stock: Counter[str] = field(default_factory=Counter)  # Finished parts.
    # By operation: the serials of the pieces that have had it, and wait for the next. The oldest is first.
    waiting: dict[str, list[int]] = field(default_factory=dict)
    last_serial: int = 0
    labels: dict[int, str] = field(default_factory=dict)  # The shop's own serials, of the pieces in work.
    quarantine: dict[int, SetAside] = field(default_factory=dict)
    to_rework: dict[int, str] = field(default_factory=dict)  # Pieces that have their first operation again.
    loads_made: Counter[str] = field(default_factory=Counter)  # By operation, to choose the samples by.
    plan: Plan = field(default_factory=Plan)
    plan_request: PlanRequest | None = None  # The request that the plan answers; None before the first plan.
    pending_request: PlanRequest | None = None
    last_command_id: int = 0
    last_tooled: str = ""  # The magazine where the tool setter last worked.
    shelved: dict[str, list[float]] = field(default_factory=dict)  # The wear of tools that were taken out.
    requisitions: dict[Purpose, Requisition] = field(default_factory=dict)
    cycle_done: tuple[Purpose, date, int] | None = None  # The daily cycle's last step, its day and revision.
    shadow: bool = False  # Only the devices that have been handed over are written to.
    handed_over: set[str] = field(default_factory=set)
    without_plc: set[str] = field(default_factory=set)  # Devices.
    watched: set[str] = field(default_factory=set)  # Devices that report by themselves, PLC or none.
    withdrawing: set[str] = field(default_factory=set)  # Devices whose PLCs can give a command back.
    mode: Mode = Mode.RUN
    no_castings: set[str] = field(default_factory=set)  # Parts.
    refused_files: dict[str, str] = field(default_factory=dict)  # In the inbox, each with its reason.
    reporting: bool = False
    progress: list[Progress] = field(default_factory=list)  # Those that are not yet in their own table.
    last_progress: int = 0
    progress_sent: int = 0
    outbox_fault: str = ""
    approve_retooling: bool = False
    approved: dict[str, Magazine] = field(default_factory=dict)  # By machine.
    requests: dict[tuple[str, str], str] = field(default_factory=dict)  # The latest, by user and key.
    # These follow from the above, and are kept only to save working them out on every turn.
    day_span: tuple[float, float] = (0, 0)
    shift_end: float = 0
    cycle_times: dict[Purpose, float] = field(default_factory=dict)
    attendance: Attendance = field(default_factory=Attendance)
    requirements: Requirements = field(default_factory=Requirements)
    tooling: defaultdict[str, Tooled] = field(default_factory=lambda: defaultdict(Tooled))
    memo: Memo = field(default_factory=Memo, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, plant: Plant) -> "State":
        layout = devices_of(plant)
        devices = defaultdict(DeviceState, {name: DeviceState() for name in layout})
        return cls(plant, layout, devices, {name: Pallet(name) for name in plant.pallets})

    def copy(self) -> "State":
        """A copy for experiments. Kinds of device are compared by identity, which a deep copy loses."""
        return replace(deepcopy(self), plant=self.plant, layout=devices_of(self.plant))

    def report(
        self, at: float, kind: Kind, item: str, quantity: int, operation: str = "", order: str = ""
    ) -> None:
        if self.reporting and quantity:
            self.last_progress = next_number(self.last_progress, at)
            self.progress.append(Progress(self.last_progress, at, kind, item, quantity, operation, order))

    @property
    def surely_past(self) -> float:
        """An instant that has passed, even if the clock has jumped. Old data is erased by this."""
        if not (self.trusted_day and self.day):
            return -math.inf
        return self.plant.calendar.span(min(self.day, self.trusted_day) - TRUSTED_STEP)[0]

    def name_of(self, serial: int) -> str:
        """A piece's serial, as people know it. A shop's plain number is marked, as it could be ours too."""
        label = self.labels.get(serial, "")
        return f"SN {label}" if label.isdecimal() else label or str(serial)

    def shadowed(self, device: str) -> bool:
        return self.shadow and device not in self.handed_over

    def needs_a_person(self, device: str) -> bool:
        """Its commands are tasks."""
        return self.layout[device].kind.manned or device in self.without_plc

    def works_alone(self, machine: str) -> bool:
        """The machine and its cart have PLCs, so it keeps cutting while nobody is there."""
        return self.without_plc.isdisjoint((machine, cart_of(self.plant.machines[machine].cell)))

    def is_known(self, device: str) -> bool:
        """It has been read at some time, or there is nothing to read."""
        return bool(self.devices[device].signals) or not self.reports(device)

    def reports(self, device: str) -> bool:
        """Something is read from it."""
        return device not in self.without_plc or device in self.watched

    def pallet(self, name: str) -> Pallet:
        return self.pallets.get(name) or self.pallets.setdefault(name, Pallet(name))

    def command_on(self, pallet: str) -> Command | None:
        for device in self.devices.values():
            if (command := device.command) and command.arguments.get("pallet") == pallet:
                return command
        return None

    def magazine_device(self, machine: str) -> DeviceState | None:
        """None if the machine's tools are not managed."""
        return self.devices[magazine_of(machine)] if machine in self.plant.magazine_slots else None

    def magazine(self, machine: str) -> Magazine:
        device = self.magazine_device(machine)
        return _magazine_of(device.table("tools") if device else ())

    def open_orders(self) -> list[Order]:
        """What is left of each order that is not held. An old journal may name removed products."""
        return [
            replace(order, quantity=order.quantity - self.delivered[name])
            if name in self.delivered
            else order
            for name, order in self.orders.items()
            if order.quantity > self.delivered[name]
            and not order.held
            and order.product in self.plant.products
        ]


@lru_cache(maxsize=256)
def _magazine_of(tools: tuple[str, ...]) -> Magazine:
    return tuple(Pocketed(pocket, tool) for pocket, tool in enumerate(tools, start=1) if tool)
