"""The log: what a person on call would want to read. The journal has everything."""

import logging
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TextIO

import structlog
from structlog.typing import EventDict

from fmsctl.control import events
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.devices import NOT_REACHED
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import Action, Condition
from fmsctl.devices.watched import HELD, Activity
from fmsctl.plant.model import tools_of

SYSLOG_LEVELS = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}

log = structlog.get_logger()


class _Printer:
    def __init__(self, stream: TextIO, *, journald: bool) -> None:
        self._stream, self._journald = stream, journald

    def __getattr__(self, level: str) -> Callable[[str], None]:
        prefix = f"<{SYSLOG_LEVELS.get(level, 3)}>" if self._journald else ""

        def write(text: str) -> None:
            with suppress(OSError, ValueError):  # A log on a full disk must not stop the floor.
                print(*(prefix + line for line in text.split("\n")), sep="\n", file=self._stream, flush=True)

        return write


class _Relay(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.log(record.levelno, record.getMessage())


def relay_table_warnings() -> None:
    """The readers use the standard logger, which prints plain lines. A daemon's belong in its own log."""
    logging.getLogger("fmsctl").handlers = [_Relay()]


def goes_to_journald() -> bool:
    """See JOURNAL_STREAM in systemd.exec(5)."""
    with suppress(OSError):
        return os.environ.get("JOURNAL_STREAM") == f"{os.fstat(2).st_dev}:{os.fstat(2).st_ino}"
    return False


def print_error(text: str) -> None:
    """Print an error that ends the program."""
    _Printer(sys.stderr, journald=goes_to_journald()).error(text)


def configure_logs(level: str, *, as_json: bool = False) -> None:
    """To standard error, which leaves standard output to results."""
    console = structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), sort_keys=False, pad_event_to=20)
    journald = goes_to_journald()  # It keeps the time itself, and reads the level from a prefix.
    stamp = structlog.processors.TimeStamper(fmt="iso" if as_json else "%H:%M:%S", utc=as_json)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            *([stamp] if as_json or not journald else []),
            _as_text,
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer() if as_json else console,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Printer(sys.stderr, journald=journald),
    )
    # They log each lost connection with a traceback. We report it once, with the devices that it affects.
    for library in ("asyncua", "pymodbus"):
        logging.getLogger(library).setLevel(logging.WARNING if level == "debug" else logging.CRITICAL)


def _as_text(_: object, __: str, entry: EventDict) -> EventDict:
    """No name or note may forge a line, or steer a terminal."""
    return {k: repr(v)[1:-1] if isinstance(v, str) and not v.isprintable() else v for k, v in entry.items()}


def log_event(state: State, event: events.Event, at: float) -> None:
    """Call it before the event is applied."""
    if entry := _entry(state, event):
        level, message, fields = entry
        if log.is_enabled_for(level):
            log.log(level, message, plant_time=f"{state.plant.calendar.moment(at):%a %H:%M}", **fields)


def log_proposals(before: Mapping[str, Command], now: Mapping[str, Command]) -> None:
    for device, command in now.items():
        old = before.get(device)
        if not old or (old.action, old.arguments) != (command.action, command.arguments):
            log.info(f"would command: {command.action}", device=device, **command.arguments)


def _entry(state: State, event: events.Event) -> tuple[int, str, dict[str, Any]] | None:
    match event:
        case events.CommandIssued(command):
            level = logging.INFO if command.action is Action.SET_UP else logging.DEBUG
            return level, f"command: {command.action}", {"device": command.device, **command.arguments}
        case events.CommandAdvanced(_, device, phase, bad_part) if done := state.devices[device].command:
            if phase in (Phase.REFUSED, Phase.IN_DOUBT):
                return logging.WARNING, f"command {phase}", {"device": device, "action": str(done.action)}
            if phase is Phase.DONE and done.action is Action.UNLOAD and not bad_part:
                unfinished = done.text("part") in state.plant.operation_after
                return logging.INFO, "operation done" if unfinished else "part finished", dict(done.arguments)
        case events.SignalsRead(device, changed):
            down = changed.get("condition", Condition.READY) != Condition.READY
            down = down or changed.get("activity") == Activity.FAULT
            if down and (changed.get("activity") or state.devices[device].text("activity")) in HELD:
                return logging.INFO, "held", {"device": device, "activity": changed.get("activity", "")}
            if down or (
                "condition" in changed and state.devices[device].number("condition") > Condition.READY
            ):
                if not down and state.devices[device].held:
                    return None
                words = {"alarm": changed["alarm"]} if down and changed.get("alarm") else {}
                return logging.WARNING, "breakdown" if down else "repaired", {"device": device, **words}
            if state.devices[device].offline:
                first = state.devices[device].offline == NOT_REACHED
                return logging.DEBUG if first else logging.INFO, "link up", {"device": device}
        case events.LinkLost(device, cause):
            return logging.WARNING, "link lost", {"device": device, "cause": cause}
        case events.ClockJumped(minutes):
            return logging.WARNING, "the clock has jumped", {"minutes": round(minutes, 1)}
        case events.JournalLost(what):
            return logging.ERROR, what, {}
        case events.StorageMended():
            return logging.WARNING, "the journal can be written again", {}
        case events.WrittenOff(device):
            return logging.WARNING, "counts as a breakdown", {"device": device}
        case events.CommandOverdue(_, device):
            return logging.WARNING, "command overdue", {"device": device}
        case events.CommandSettled(_, device, outcome, by_sensors):
            by = "sensors" if by_sensors else "operator"
            return logging.INFO, "command settled", {"device": device, "outcome": str(outcome), "by": by}
        case events.Asked(user, what):
            return logging.INFO, "asked", {"user": user, "what": what}
        case events.PlanRequested(_, reason):
            return logging.INFO, "planning", {"reason": reason}
        case events.PlanAdopted(plan):
            magazines = plan.magazines.items()
            loads = sum((tools_of(new) - tools_of(state.magazine(m))).total() for m, new in magazines)
            fields: dict[str, Any] = {"products": sum(plan.products.values()), "tool_loads": loads}
            fields |= {"source": plan.source, "bound": plan.bound}
            if plan.shortfall:
                fields["short"] = plan.shortfall.backlog
            if wanted := plan.requisition:
                fields |= {"order_for": str(wanted.day), "castings": wanted.castings, "tools": wanted.tools}
            return (
                (logging.ERROR, plan.trouble, fields)
                if plan.trouble
                else (logging.INFO, "plan adopted", fields)
            )
        case events.CastingGivenUp(pallet, face):
            part = state.pallets[pallet].loads[face].operation
            return logging.WARNING, "casting given up", {"pallet": pallet, "part": part}
        case events.OrdersFiled(changed_rows, removed):
            return logging.INFO, "orders file read", {"changed": len(changed_rows), "removed": len(removed)}
        case events.DayBegan(day, delivered):
            return logging.INFO, "production day", {"day": str(day), "delivered": sum(delivered.values())}
    return None
