"""The facts that change the state. The journal stores them by class and field name: rename neither."""

from dataclasses import dataclass
from datetime import date

from fmsctl.control.state import Command, Phase, Premises, Step
from fmsctl.devices.kinds import Value
from fmsctl.plant.model import Magazine
from fmsctl.plant.orders import Order


@dataclass(frozen=True)
class Started:
    """The daemon began. Nothing read before counts as fresh."""


@dataclass(frozen=True)
class StockCounted:
    stock: dict[str, int]


@dataclass(frozen=True)
class OrdersChanged:
    orders: tuple[Order, ...]


@dataclass(frozen=True)
class DayBegan:
    """The day before has ended, and these products and their parts left with it."""

    day: date
    delivered: dict[str, int]
    parts: dict[str, int]


@dataclass(frozen=True)
class SignalsRead:
    device: str
    changed: dict[str, Value]


@dataclass(frozen=True)
class LinkLost:
    device: str
    cause: str


@dataclass(frozen=True)
class PalletFound:
    """A pallet turned up where no command had put it."""

    pallet: str
    place: str


@dataclass(frozen=True)
class PalletIdentified:
    pallet: str
    setup: str
    step: Step


@dataclass(frozen=True)
class CommandIssued:
    command: Command


@dataclass(frozen=True)
class CommandAdvanced:
    command_id: int
    device: str
    phase: Phase
    bad_part: bool = False


@dataclass(frozen=True)
class TaskAcknowledged:
    command_id: int
    device: str


@dataclass(frozen=True)
class PlanRequested:
    premises: Premises
    reason: str


@dataclass(frozen=True)
class PlanAdopted:
    products: dict[str, int]
    quantities: dict[str, dict[str, int]]
    magazines: dict[str, Magazine]
    trouble: str = ""


Event = (
    Started
    | StockCounted
    | OrdersChanged
    | DayBegan
    | SignalsRead
    | LinkLost
    | PalletFound
    | PalletIdentified
    | CommandIssued
    | CommandAdvanced
    | TaskAcknowledged
    | PlanRequested
    | PlanAdopted
)
