"""What is known of one device: its signals, its command and its health."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.health import DOWN, WRITTEN_OFF, Health, Sign, next_health
from fmsctl.devices.kinds import PALLET_SENSORS, Condition, Value
from fmsctl.devices.optional import SWITCHES
from fmsctl.devices.watched import HELD

NOT_REACHED = "not reached yet"
# A device that fails again within this time of its repair is not planned on until it has run for as long.
STEADY_MINUTES = 30


def plain_cause(offline: str) -> str:
    """For an operator: the log and `probe` give the server's whole address."""
    return re.sub(r"opc\.tcp://(\S+:\d+)(/[^\s:]*)?", r"the server at \1", offline)


def pallets_in(reading: Mapping[str, Any]) -> set[str]:
    return set(filter(None, reading.get("pallets") or map(reading.get, PALLET_SENSORS)))


@dataclass(frozen=True)
class Run:
    """One run of a program on a watched machine. With no ending, it only marks the cycle's start."""

    programs: str = ""
    ending: str = ""
    seconds: int = 0


@dataclass(slots=True)
class DeviceState:
    signals: dict[str, Value] = field(default_factory=dict)  # With no PLC: only its tables, by our records.
    offline: str = NOT_REACHED  # Why its signals cannot be trusted; blank if they can.
    wear: dict[int, float] = field(default_factory=dict)  # A magazine's: by pocket, the share of life used,
    in_cut: tuple[int, ...] = ()  # and the pockets whose tools the latest cycle wears.

    command: Command | None = None
    phase: Phase = Phase.DONE
    since: float = 0  # When the open command began, less any time down; or when the last one ended.
    acknowledged: bool = False  # On the console.
    withdrawn: bool = False  # fmsctl has asked the PLC to drop the command.
    runs: tuple[Run, ...] = ()  # A watched machine's, since it was given its task.
    started_for: tuple[str, ...] = ()  # The pallets that were there when a run began with no task open.
    earlier_run: bool = False  # The run that is under way is not for the open task.
    # A watched magazine's: the wear of each copy of its task's tool, when the task began.
    listed_before: tuple[int, ...] = ()
    overdue: bool = False
    refusals: int = 0  # In a row.
    refused: Command | None = None  # The latest of them.

    health: Health = Health.NO_LINK
    out_of_service: bool = False  # By an operator's choice, whatever its health.
    service_reason: str = ""
    changed_at: float = 0  # When the link came or went, or the command moved on or fell overdue.
    down_since: float = 0
    trouble_since: float = 0  # Like `down_since`, but for the first of several breakdowns close together.
    repaired_at: float = -math.inf
    steady_at: float = 0  # From when plans may count on it again.
    back_at: float | None = None  # An operator's estimate of the repair.

    @property
    def down(self) -> bool:
        return self.out_of_service or self.health in DOWN

    @property
    def written_off(self) -> bool:
        return self.health in WRITTEN_OFF

    @property
    def held(self) -> bool:
        """A watched machine that is paused, or in manual mode."""
        return self.signals.get("activity") in HELD

    @property
    def has_switches(self) -> bool:
        """The names that its sensors show come from our own records."""
        return any(switch.name in self.signals for switch in SWITCHES.values())

    @property
    def sign(self) -> Sign:
        if self.offline:
            return Sign.NO_LINK
        if self.signals.get("condition", Condition.READY) != Condition.READY:
            return Sign.STUCK if self.held else Sign.REPORTS_DOWN
        return Sign.STUCK if self.overdue or self.phase is Phase.IN_DOUBT else Sign.NONE

    def note_change(self, at: float, sign: Sign | None = None, *, out_of_service: bool | None = None) -> None:
        """Follow the table of health, and keep the times of a breakdown."""
        was_down, self.changed_at = self.down, at
        self.health = next_health(self.health, sign or self.sign)
        if out_of_service is not None:
            self.out_of_service = out_of_service
        if self.down and not was_down:
            self.down_since = at
            if at - self.repaired_at > STEADY_MINUTES:
                self.trouble_since = at
        elif was_down and not self.down:
            if self.command:
                self.since += at - self.down_since
            self.repaired_at, self.back_at, self.refusals = at, None, 0
            self.steady_at = at + STEADY_MINUTES if self.trouble_since < self.down_since else at

    @property
    def task_acknowledged(self) -> bool:
        """On the console, or at the station."""
        number = self.command.sequence if self.command and self.phase is Phase.RUNNING else 0
        return self.acknowledged or bool(number and self.number("acknowledged") == number)

    def steady(self, now: float) -> bool:
        return not self.down and now >= self.steady_at

    def pallets_seen(self) -> set[str]:
        """The pallets that its sensors show."""
        return pallets_in(self.signals)

    def number(self, signal: str) -> int:
        return self.signals.get(signal, 0)  # type: ignore[return-value]

    def text(self, signal: str) -> str:
        return self.signals.get(signal, "")  # type: ignore[return-value]

    def table(self, signal: str) -> tuple[Any, ...]:
        return self.signals.get(signal, ())  # type: ignore[return-value]
