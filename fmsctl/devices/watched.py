"""What a machine reports by itself, with no PLC program. fmsctl only reads these signals."""

from dataclasses import replace
from enum import StrEnum

from fmsctl.devices.kinds import MACHINE, MAGAZINE, NAME_BYTES, Signal
from fmsctl.devices.layout import Device

TEXT_BYTES = 400
BETWEEN_PROGRAMS = "; "


class Activity(StrEnum):
    RUNNING = "running"
    IDLE = "idle"
    PAUSED = "paused"
    MANUAL = "manual"
    FAULT = "fault"


# A person can end these states at once, so they count as a breakdown only if they last.
HELD: dict[str, str] = {Activity.PAUSED: "stopped", Activity.MANUAL: "out of automatic mode"}


class Ending(StrEnum):
    """How one run of a program has ended."""

    COMPLETED = "completed"
    UNCONFIRMED = "unconfirmed"  # It ran and then showed "ready". A reset looks the same.
    ABORTED = "aborted"
    UNSEEN = "unseen"  # It ended while nothing could be read.


WATCHED_MACHINE = replace(
    MACHINE,
    reports=(
        Signal("condition", "1 while it is running or idle, else 2."),
        Signal("activity", ", ".join(Activity) + ".", NAME_BYTES),
        Signal("alarm", "Its faults and warnings, in its own words.", TEXT_BYTES),
        Signal("program", "The main program that is selected.", TEXT_BYTES),
        Signal("tool", "The tool in the spindle.", NAME_BYTES),
        Signal("under_way", "1 from the start of a run to its end, pauses included."),
        Signal("programs", "The programs of the run that is under way, subprograms included.", TEXT_BYTES),
        Signal("ended", "Changes whenever a run ends.", NAME_BYTES),
        Signal("ending", "How that run ended: " + ", ".join(Ending) + ".", NAME_BYTES),
        Signal("ended_programs", "The programs of that run.", TEXT_BYTES),
        Signal("ended_seconds", "For how long it ran, without its pauses."),
    ),
    watched=True,
)
WATCHED_MAGAZINE = replace(MAGAZINE, watched=True)


def watched(device: Device) -> Device:
    """A machine or a magazine, as a driver that watches it sees it."""
    return replace(device, kind=WATCHED_MACHINE if device.is_a(MACHINE) else WATCHED_MAGAZINE)
