"""The facts that change the state. The journal stores them: any change to one needs a new format."""

from dataclasses import dataclass
from datetime import date

from fmsctl.control.state.commands import Command, Outcome, Phase
from fmsctl.control.state.model import Mode
from fmsctl.control.state.pallets import Flaw, Load
from fmsctl.control.state.plans import Premises
from fmsctl.control.state.quarantine import SetAside, Verdict
from fmsctl.control.state.values import value
from fmsctl.devices.kinds import Value
from fmsctl.planning.plan import Plan, Purpose
from fmsctl.plant.model import Magazine
from fmsctl.plant.orders import Order


@dataclass(frozen=True)
class Started:
    """The daemon began. Nothing read before counts as fresh."""

    shadow: bool = False
    approve_retooling: bool = False
    without_plc: tuple[str, ...] = ()
    watched: tuple[str, ...] = ()
    withdrawing: tuple[str, ...] = ()  # Devices whose PLCs can give a command back.
    reporting: bool = False  # Progress is noted, for an ERP. A simulation needs none.


@dataclass(frozen=True)
class Asked:
    """Who asked for the events that are stored with this one."""

    user: str
    what: str
    key: str = ""  # The client's own name for the request, by which a repeat is known,
    fingerprint: str = ""  # and a digest of its content.


@dataclass(frozen=True)
class ModeSet:
    mode: Mode


@dataclass(frozen=True)
class DeviceServiced:
    device: str
    out_of_service: bool
    back_at: float | None
    reason: str = ""


@dataclass(frozen=True)
class PalletServiced:
    pallet: str
    out_of_service: bool
    back_at: float | None
    reason: str = ""


@dataclass(frozen=True)
class PalletCorrected:
    pallet: str
    place: str  # Blank if it is outside the cell.
    face: int
    setup: str
    load: Load | None
    identified: bool = True  # If not, only its place is known.


@dataclass(frozen=True)
class PartSpoilt:
    pallet: str
    flaw: Flaw
    serial: int
    note: str = ""


@dataclass(frozen=True)
class LoadShortened:
    """The person has put on only so many of the pieces that they were asked for."""

    pallet: str
    face: int
    quantity: int
    left_off: tuple[int, ...] = ()  # Their serials. With none, the last ones were left off.
    reason: str = ""


@dataclass(frozen=True)
class PiecesSwapped:
    """At loading, the `other` piece was put in the position of this `serial`."""

    pallet: str
    face: int
    serial: int
    other: int


@dataclass(frozen=True)
class PieceLabelled:
    serial: int
    part: str
    label: str  # The shop's own serial.


@dataclass(frozen=True)
class PieceSetAside:
    serial: int
    aside: SetAside
    pallet: str = ""  # The pallet that the piece is still on, if any.


@dataclass(frozen=True)
class PieceDecided:
    """It leaves quarantine."""

    serial: int
    verdict: Verdict
    note: str = ""
    waits_after: str = ""  # The operation, if it goes back between two of them.
    rework_from: str = ""


@dataclass(frozen=True)
class ToolLifeSet:
    machine: str
    pocket: int
    used: float  # Its share of the life; 1 if it is broken.


@dataclass(frozen=True)
class CastingsReported:
    part: str
    missing: bool


@dataclass(frozen=True)
class StockCorrected:
    part: str
    quantity: int


@dataclass(frozen=True)
class WaitingCounted:
    """So many pieces have had this operation, and wait for the next."""

    operation: str
    quantity: int


@dataclass(frozen=True)
class RetoolingApproved:
    magazines: dict[str, Magazine]


@dataclass(frozen=True)
class HandedOver:
    """Out of shadow, or back into it."""

    device: str
    handed_over: bool


@dataclass(frozen=True)
class Restored:
    """The last event of a backup. By the time that the backup is restored, the floor has changed."""


@dataclass(frozen=True)
class JournalLost:
    """At a start, the journal's latest events were gone, or all of them."""

    what: str
    last_serial: int  # The highest serial in the history.


@dataclass(frozen=True)
class StorageMended:
    fault: str


@dataclass(frozen=True)
class ClockJumped:
    minutes: float


@dataclass(frozen=True)
class StockCounted:
    stock: dict[str, int]


@dataclass(frozen=True)
class PlantRead:
    """The plant's files were read, and may have changed."""


@dataclass(frozen=True)
class OrdersFiled:
    """The orders file differs from when it was last read."""

    changed: tuple[Order, ...]
    removed: tuple[str, ...]
    today: date


@dataclass(frozen=True)
class OrdersChanged:
    """These orders were changed or added."""

    orders: tuple[Order, ...]


@dataclass(frozen=True)
class InboxRefused:
    """The latest files in the inbox's folder for refused files, each with its first reason."""

    reasons: dict[str, str]


@dataclass(frozen=True)
class ProgressKept:
    """The reports up to these numbers are in their own table, and in the outbox."""

    kept: int
    sent: int
    fault: str = ""  # Why the outbox cannot be written.


@dataclass(frozen=True)
class OrderCancelled:
    id: str
    keeps_delivered: bool = False  # Release 1 did not keep the delivered quantity.


@dataclass(frozen=True)
class ReturnExpected:
    """An operator's estimate of when a device will be repaired."""

    device: str
    at: float | None


@dataclass(frozen=True)
class ShiftBegan:
    shift: int  # Of the day, from 0.


@dataclass(frozen=True)
class DayBegan:
    """The day before has ended, and these products and their parts left with it."""

    day: date
    delivered: dict[str, int]
    parts: dict[str, int]


@value
class SignalsRead:
    device: str
    changed: dict[str, Value]


@dataclass(frozen=True)
class RecordsKept:
    """What a magazine or a forklift with no PLC holds, as the tables that a PLC would report."""

    device: str
    tables: dict[str, Value]


@dataclass(frozen=True)
class LinkLost:
    device: str
    cause: str


@dataclass(frozen=True)
class WrittenOff:
    """A lost link, a stuck command or a run of refusals has lasted so long that it counts as a breakdown."""

    device: str


@dataclass(frozen=True)
class TriedAgain:
    """A device that was written off for its refusals gets another chance."""

    device: str


@dataclass(frozen=True)
class PalletFound:
    """A pallet was found where no command had put it."""

    pallet: str
    place: str


@dataclass(frozen=True)
class PalletIdentified:
    """The rack has read it. Only the faces that it knows better than we do are listed."""

    pallet: str
    setups: dict[int, str]  # By face.
    loaded: tuple[int, ...]  # Of those faces, the ones that hold something.


@dataclass(frozen=True)
class PalletForgotten:
    """Someone else is going to work on it, so it must be identified again."""

    pallet: str


@dataclass(frozen=True)
class CastingGivenUp:
    """The pieces on a face are to be taken off, uncut."""

    pallet: str
    face: int = 1


@value
class CommandIssued:
    command: Command


@value
class CommandAdvanced:
    command_id: int
    device: str
    phase: Phase
    bad_part: bool = False


@dataclass(frozen=True)
class CommandOverdue:
    command_id: int
    device: str


@dataclass(frozen=True)
class CommandSettled:
    command_id: int
    device: str
    outcome: Outcome
    by_sensors: bool


@dataclass(frozen=True)
class TaskAcknowledged:
    command_id: int
    device: str


@dataclass(frozen=True)
class WithdrawalAsked:
    """The PLC is to refuse the command, unless it has begun."""

    command_id: int
    device: str


@dataclass(frozen=True)
class PlanRequested:
    premises: Premises
    reason: str
    purpose: Purpose | None = None


@dataclass(frozen=True)
class PlanAdopted:
    plan: Plan


Event = (
    Started
    | Asked
    | ModeSet
    | DeviceServiced
    | PalletServiced
    | PalletCorrected
    | PartSpoilt
    | LoadShortened
    | PiecesSwapped
    | PieceLabelled
    | PieceSetAside
    | PieceDecided
    | ToolLifeSet
    | CastingsReported
    | StockCorrected
    | WaitingCounted
    | RetoolingApproved
    | HandedOver
    | Restored
    | JournalLost
    | StorageMended
    | ClockJumped
    | StockCounted
    | PlantRead
    | OrdersFiled
    | OrdersChanged
    | InboxRefused
    | ProgressKept
    | OrderCancelled
    | ReturnExpected
    | ShiftBegan
    | DayBegan
    | SignalsRead
    | RecordsKept
    | LinkLost
    | WrittenOff
    | TriedAgain
    | PalletFound
    | PalletIdentified
    | PalletForgotten
    | CastingGivenUp
    | CommandIssued
    | CommandAdvanced
    | CommandOverdue
    | CommandSettled
    | TaskAcknowledged
    | WithdrawalAsked
    | PlanRequested
    | PlanAdopted
)
