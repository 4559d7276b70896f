"""All that the controller knows. Only `apply` changes it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any, cast

from fmsctl.devices.kinds import Action, Condition, Value
from fmsctl.devices.layout import Device, devices_of, magazine_of
from fmsctl.plant.model import Magazine, Plant, Pocketed
from fmsctl.plant.orders import Order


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


@dataclass
class Pallet:
    name: str
    place: str = ""  # Blank until a device has reported it. On a move, where it came from.
    setup: str = ""
    part: str = ""
    step: Step = Step.IDENTIFY


@dataclass(frozen=True)
class Command:
    id: int  # Never used again, unlike `sequence`.
    device: str
    action: Action
    arguments: dict[str, int | str]
    sequence: int
    boots: int  # The PLC's restart counter when the command was issued.

    def text(self, argument: str) -> str:
        return str(self.arguments.get(argument, ""))


@dataclass
class DeviceState:
    signals: dict[str, Value] = field(default_factory=dict)
    offline: str = "not reached yet"  # Why its signals cannot be trusted; blank if they can.
    down_since: float | None = None
    command: Command | None = None
    phase: Phase = Phase.DONE
    since: float = 0  # When the open command began, less any time down; or when the last one ended.
    acknowledged: bool = False  # On the console.
    refusals: int = 0  # In a row.

    @property
    def down(self) -> bool:
        return self.signals.get("condition", Condition.READY) != Condition.READY

    def number(self, signal: str) -> int:
        return cast(int, self.signals.get(signal, 0))

    def text(self, signal: str) -> str:
        return cast(str, self.signals.get(signal, ""))

    def table(self, signal: str) -> tuple[Any, ...]:
        return cast(tuple[Any, ...], self.signals.get(signal, ()))


@dataclass(frozen=True)
class Premises:
    """What a plan takes for granted. When any of it changes, the plan is made again."""

    day: date
    machines: tuple[str, ...]
    orders_revision: int


@dataclass
class Loading:
    """A plan, from the moment it is asked for."""

    premises: Premises
    reason: str
    requested_at: float
    cuts: Counter[tuple[str, str]] = field(default_factory=Counter)  # Begun since, by machine and part.
    quantities: dict[str, dict[str, int]] = field(default_factory=dict)
    magazines: dict[str, Magazine] = field(default_factory=dict)
    tools: dict[str, frozenset[str]] = field(default_factory=dict)  # The same, by name alone.
    products: dict[str, int] = field(default_factory=dict)
    trouble: str = ""  # Why the solver's own answer could not be used.


@dataclass
class State:
    plant: Plant
    layout: dict[str, Device]
    # Kept by name, not by the plant's lists, so that a journal still opens after the plant has changed.
    devices: defaultdict[str, DeviceState] = field(default_factory=lambda: defaultdict(DeviceState))
    pallets: dict[str, Pallet] = field(default_factory=dict)
    day: date | None = None
    orders: tuple[Order, ...] = ()
    orders_revision: int = 0
    delivered: Counter[str] = field(default_factory=Counter)  # By order.
    stock: Counter[str] = field(default_factory=Counter)
    plan: Loading | None = None
    pending_plan: Loading | None = None
    last_command_id: int = 0
    last_tooled: str = ""  # The magazine where the tool setter last worked.

    @classmethod
    def of(cls, plant: Plant) -> "State":
        return cls(plant, devices_of(plant), pallets={name: Pallet(name) for name in plant.pallets})

    def pallet(self, name: str) -> Pallet:
        return self.pallets.setdefault(name, Pallet(name))

    def magazine(self, machine: str) -> Magazine:
        pockets = enumerate(self.devices[magazine_of(machine)].table("tools"), start=1)
        return tuple(Pocketed(pocket, tool) for pocket, tool in pockets if tool)

    def tools_in(self, machine: str) -> frozenset[str]:
        return frozenset(self.devices[magazine_of(machine)].table("tools")) - {""}
