"""Keeps one driver connected, its readings consistent and fresh, and its writes in order."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from functools import cache

from fmsctl.devices.driver import DeviceError, Driver
from fmsctl.devices.kinds import COUNTERS, MAX_NUMBER, Kind, Reading, Signal, Value
from fmsctl.devices.layout import Device
from fmsctl.supervisor.tasks import cancelled, first_cause, run_together

HEARTBEAT_SECONDS = 1.0
STALE_SECONDS = 5.0
RETRY_SECONDS = (0.2, 0.5, 1, 2, 5, 10)

Report = Callable[[str, Reading | str], None]  # A device's reading, or why there is none.


@cache
def _scalars_and_tables(kind: Kind) -> tuple[tuple[Signal, ...], tuple[Signal, ...]]:
    return tuple(s for s in kind.status if not s.table), tuple(s for s in kind.status if s.table)


class Link:
    def __init__(self, driver: Driver, devices: Mapping[str, Device]) -> None:
        self.devices = devices
        self._driver = driver
        self._reported: dict[str, Reading] = {}  # Only the devices that are alive on this connection.
        self._signals: dict[str, dict[str, Value]] = {}
        self._beats: dict[str, tuple[Value, float]] = {}  # The last heartbeat, and when it changed.
        self._owed: dict[str, tuple[Reading, ...]] = {}
        self._written: dict[str, tuple[Reading, ...]] = {}
        self._to_write = asyncio.Event()
        self._resting: dict[str, float] = {}  # Until when, after a write has failed.
        self._failures = 0

    def owe(self, device: str, writes: tuple[Reading, ...]) -> None:
        """Have these writes made, once. They replace any that were owed before and are not yet made."""
        if not writes:
            self._owed.pop(device, None)
            self._written.pop(device, None)
        elif device in self._reported and writes != self._written.get(device):
            self._owed[device] = writes
            self._to_write.set()

    async def run(self, report: Report) -> None:
        while True:
            # In a task of its own, so that a driver that fails while it closes cannot undo a stop.
            await run_together(self._stay_connected(report))
            self._beats.clear()
            await asyncio.sleep(RETRY_SECONDS[min(self._failures, len(RETRY_SECONDS) - 1)])
            self._failures += 1

    async def _stay_connected(self, report: Report) -> None:
        try:
            async with self._driver.connected():
                await self._read(self.devices, report)
                if not cancelled():
                    await run_together(
                        self._keep_reading(report), self._keep_writing(report), self._keep_heartbeats(report)
                    )
        except Exception as error:  # Whatever a driver raises, the other links go on.
            cause = first_cause(error)
            for device in self.devices:
                self._lose(device, str(cause) or type(cause).__name__, report)

    async def _keep_reading(self, report: Report) -> None:
        while not cancelled():
            await self._read(await self._driver.changes(), report)

    async def _read(self, names: Iterable[str], report: Report) -> None:
        """Report them together, so that the controller sees the floor at nearly one instant."""
        readings: dict[str, dict[str, Value]] = {}
        for name in names:
            try:
                readings[name] = await self._read_settled(self.devices[name])
            except DeviceError as error:
                self._lose(name, str(error), report)
        now = asyncio.get_running_loop().time()
        for name, reading in readings.items():
            beat = reading.pop("heartbeat")
            if name not in self._beats or self._beats[name][0] != beat:
                self._beats[name] = beat, now
            alive = now - self._beats[name][1] <= STALE_SECONDS and now >= self._resting.get(name, now)
            if alive and reading != self._reported.get(name):
                self._reported[name] = reading
                report(name, reading)

    async def _read_settled(self, device: Device) -> dict[str, Value]:
        """A PLC writes data before the counter that announces it, so a new counter means: read again."""
        scalars, tables = _scalars_and_tables(device.kind)
        known = self._signals.pop(device.name, {})
        while True:
            fresh = await self._driver.read(device, scalars)
            if fresh["signature"] != device.kind.signature:
                raise DeviceError(f"this is no {device.kind.name}: its signature is {fresh['signature']}")
            moved = {counter for counter in COUNTERS if fresh[counter] != known.get(counter)}
            known.update(fresh)
            if not moved:
                self._signals[device.name] = known
                return dict(known)
            if tables and moved & {"boots", "revision"}:
                known.update(await self._driver.read(device, tables))

    async def _keep_writing(self, report: Report) -> None:
        while not cancelled():
            await self._to_write.wait()
            self._to_write.clear()
            while self._owed:
                name = next(iter(self._owed))
                self._written[name] = self._owed.pop(name)
                await self._write(name, self._written[name], report)

    async def _keep_heartbeats(self, report: Report) -> None:
        beat = 0
        while not cancelled():
            await asyncio.sleep(HEARTBEAT_SECONDS)
            self._failures = 0
            beat = beat % MAX_NUMBER + 1
            for name in self.devices:
                if name not in self._reported:
                    continue
                if asyncio.get_running_loop().time() - self._beats[name][1] > STALE_SECONDS:
                    self._lose(name, "its heartbeat has stopped", report)
                else:
                    await self._write(name, ({"host_heartbeat": beat},), report)

    async def _write(self, name: str, writes: Iterable[Reading], report: Report) -> None:
        try:
            for values in writes:
                await self._driver.write(self.devices[name], values)
        except DeviceError as error:
            self._resting[name] = asyncio.get_running_loop().time() + RETRY_SECONDS[-1]
            self._lose(name, str(error), report)

    def _lose(self, name: str, cause: str, report: Report) -> None:
        """Nothing is written to the device again until it has been read again."""
        for record in (self._reported, self._signals, self._owed, self._written):
            record.pop(name, None)
        report(name, cause)
