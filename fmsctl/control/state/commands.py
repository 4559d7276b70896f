"""A command to a device, and how far it has come."""

from dataclasses import field
from enum import StrEnum

from fmsctl.control.state.pallets import Load
from fmsctl.control.state.values import value
from fmsctl.devices.kinds import Action


class Phase(StrEnum):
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


@value
class Work:
    """What `apply` must know of a command beyond its arguments, so that it never asks the plant's files."""

    minutes: float = 0  # As the plant states them.
    face: int = 1
    step: str = ""  # The step of the route that it does, for each load that waits for that step.
    load: Load | None = None  # The load that it puts on the face,
    forklift: str = ""  # and whose containers the castings come from.
    pieces: dict[str, int] = field(default_factory=dict)  # How many it works on, by operation.
    wear: dict[str, float] = field(default_factory=dict)  # The lives of each tool that a cycle takes.
    pallets: tuple[str, ...] = ()  # The pallets that a person must check.


@value
class Command:
    id: int  # Never used again, unlike `sequence`.
    device: str
    action: Action
    arguments: dict[str, int | str]
    sequence: int  # 0 at a device with no PLC.
    boots: int  # The PLC's restart counter when the command was issued.
    work: Work = field(default_factory=Work)

    def text(self, argument: str) -> str:
        return self.arguments.get(argument, "")  # type: ignore[return-value]
