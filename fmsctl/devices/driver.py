"""What a driver must do: carry named signals to and from some devices, and nothing more.

The supervisor does the handshake, the heartbeats and the reconnecting.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, Protocol

from fmsctl.devices.kinds import Reading, Signal
from fmsctl.devices.layout import Device
from fmsctl.plant.model import Plant


class DeviceError(Exception):
    """One device cannot be read or written, although the connection still works."""


class Watching(Enum):
    """The value of a driver's class attribute `watching`. A driver without that attribute watches nothing.

    The kind of a watched device has `watched` set: see `fmsctl.devices.watched`.
    """

    ONLY = auto()  # It watches every device of its link, whether or not that also has a PLC.
    ALSO = auto()  # It watches those that are in `without_plc`, and commands the others.


class PlantClock(Protocol):
    def now(self) -> float:
        """Plant time, in minutes since 1970 UTC."""

    def seconds_until(self, minute: float) -> float:
        """Real seconds from now until that plant time."""


@dataclass(frozen=True)
class DriverConfig:
    """The one argument of a `fmsctl.drivers` entry point, which returns a `Driver`."""

    where: str  # Names the link's settings. Begin the message of each `InputError` with this.
    options: Mapping[str, Any]
    folder: Path  # Relative paths in the options start here.
    devices: Mapping[str, Device]
    plant: Plant
    clock: PlantClock


class Driver(Protocol):
    """Any exception but `DeviceError` ends the connection, and the supervisor opens another.

    Each call gives up by itself when the other end stays silent. A read, a write and `changes` can be under
    way at the same time.
    """

    @property
    def server(self) -> str:
        """The server that the driver connects to. Two links may not have the same server."""

    def address(self, device: Device, signal: Signal) -> str:
        """The signal's address, as text for a person to read."""

    def connected(self) -> AbstractAsyncContextManager[None]:
        """Holds a connection open. The methods below are called only inside it."""

    async def changes(self) -> Collection[str]:
        """Waits until some devices may have new values, and names them. A heartbeat need not count."""

    async def read(self, device: Device, signals: Sequence[Signal]) -> Reading:
        """Asks the device now, for any of its signals. Never answers from a cache."""

    async def write(self, device: Device, values: Reading) -> None:
        """Returns once the device has all of the values. Never repeats a write."""
