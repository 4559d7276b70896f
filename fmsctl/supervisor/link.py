"""Keeps one driver connected, its readings consistent and fresh, and its writes in order."""

import asyncio
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import cast

from fmsctl.devices.driver import DeviceError, Driver
from fmsctl.devices.kinds import COUNTERS, MAX_NUMBER, SEAL, Kind, Reading, Signal, Value, fault_in
from fmsctl.devices.layout import Device
from fmsctl.supervisor.causes import cause_of
from fmsctl.supervisor.tasks import cancelled, run_together

MOST_READS = 20  # In a row, for counters that keep moving.
# A sweep reads a share of the devices at each step, so that it never delays a change for long.
SWEEP_STEPS = 13
# A device that is slow to fail delays the others. It is skipped for this many times as long, up to a limit.
RESTS_PER_WAIT, LONGEST_REST_SECONDS = 4, 30

Report = Callable[[str, Reading | str], None]  # A device's reading, or why there is none.


@dataclass(frozen=True)
class Timing:
    """In real seconds."""

    heartbeat: float = 2
    stale: float = 5  # A heartbeat that is unchanged for so long has stopped. A reading so old is repeated.
    sweep: float = 1.3  # Each heartbeat is read so often. At 1, a blinking bit would look constant.
    resend: float = 2  # A write that has had no effect is made again.
    tables: float = 1  # A server may show a table later than its `revision`, so it is read once more.
    hung: float = 60  # If nothing can be read for so long, the driver is closed and connected again.
    retries: tuple[float, ...] = (0.2, 0.5, 1, 2, 5, 10)
    prove_alive: bool = True  # Whether a heartbeat must be seen to change first.

    def rest(self, failures: int) -> float:
        return self.retries[min(failures, len(self.retries) - 1)]


@dataclass
class _Contact:
    """What the link knows of one device."""

    device: Device
    signals: dict[str, Value] = field(default_factory=dict)
    read_at: float = -math.inf
    read_whole_at: float = -math.inf
    tables_due: float = math.inf
    beat: Value | None = None
    beat_at: float = 0  # When it changed, or else was first read.
    beating: bool = False
    reported: Reading | None = None  # None while it is lost. Nothing is then written to it.
    owed: tuple[Reading, ...] = ()
    written: tuple[Reading, ...] = ()
    written_at: float = math.inf
    refused: Reading | None = None  # Arguments that it refused. It counts as lost until it accepts them.
    failures: int = 0
    rests_until: float = -math.inf


@cache
def _scalars_and_tables(kind: Kind) -> tuple[tuple[Signal, ...], tuple[Signal, ...]]:
    return tuple(s for s in kind.status if not s.table), tuple(s for s in kind.status if s.table)


class Link:
    _report: Report
    _now: Callable[[], float]
    _deadline: asyncio.Timeout

    def __init__(
        self,
        driver: Driver,
        devices: Mapping[str, Device],
        timing: Timing | None = None,
        fault_texts: Mapping[str, Mapping[int, str]] | None = None,
    ) -> None:
        self.driver = driver
        self.devices = devices
        self._timing, self._fault_texts = timing or Timing(), fault_texts or {}
        self.shadowed: Callable[[str], bool] = lambda _: False  # Such a device is never written to.
        self._contacts = {name: _Contact(device) for name, device in devices.items()}
        self._write_queue: dict[str, _Contact] = {}  # The devices that have writes waiting, in order.
        self._to_write = asyncio.Event()
        self._reading = asyncio.Lock()
        self._failures = 0
        self._host_beat = 1

    def owe(self, device: str, writes: tuple[Reading, ...]) -> None:
        """Queue these writes. They replace any earlier writes that are still waiting."""
        contact = self._contacts[device]
        if not writes:
            contact.owed = ()
            contact.written = ()
            contact.written_at = math.inf
        elif contact.reported is not None and writes != contact.written:
            self._write_queue[device], contact.owed = contact, writes
            self._to_write.set()

    async def run(self, report: Report) -> None:
        self._report, self._now = report, asyncio.get_running_loop().time
        while True:
            # In a task of its own, so that a driver that fails while it closes cannot undo a stop.
            await run_together(self._stay_connected())
            await asyncio.sleep(self._timing.rest(self._failures))
            self._failures += 1

    async def _stay_connected(self) -> None:
        lost, self._deadline = False, asyncio.timeout(self._timing.hung)
        try:
            async with self._deadline, self.driver.connected():
                try:
                    await self._read(self.devices)
                    if not cancelled():
                        await run_together(
                            self._keep_reading(),
                            self._keep_sweeping(),
                            self._keep_writing(),
                            self._keep_beating(),
                        )
                except Exception as error:  # Say so at once: closing can take a while.
                    lost = True
                    self._lose_all(error)
        except Exception as error:  # Whatever a driver raises, the other links go on.
            if not lost:
                self._lose_all(ConnectionError("its driver has hung") if self._deadline.expired() else error)

    async def _keep_reading(self) -> None:
        while not cancelled():
            await self._read(await self.driver.changes())

    async def _keep_sweeping(self) -> None:
        """This finds the heartbeats, and whatever a driver has failed to announce."""
        timing, share = self._timing, math.ceil(len(self.devices) / SWEEP_STEPS)
        while not cancelled():
            await asyncio.sleep(timing.sweep / SWEEP_STEPS)
            now = self._now()
            awake = {name: c for name, c in self._contacts.items() if now >= c.rests_until}
            new = [name for name, c in awake.items() if not c.beating and now - c.beat_at <= timing.stale]
            due = sorted((c.read_at, name) for name, c in awake.items() if now - c.read_at >= timing.sweep)
            await self._read(dict.fromkeys(new + [name for _, name in due[:share]]), sweeping=True)

    async def _read(self, names: Iterable[str], *, sweeping: bool = False) -> None:
        """Report them together, so that the controller sees the floor at nearly one instant."""
        async with self._reading:
            readings = []
            for contact in map(self._contacts.__getitem__, names):
                if (now := self._now()) >= contact.rests_until:
                    try:
                        if reading := await self._read_alive(contact, now, sweeping=sweeping):
                            readings.append((contact, reading))
                    except DeviceError as error:
                        self._fail(contact, error, self._now() - now)
            for contact, reading in readings:
                unheeded = contact.read_at - contact.written_at > self._timing.resend
                if unheeded:
                    contact.written, contact.written_at = (), math.inf
                if contact.signals and (unheeded or reading != contact.reported):
                    contact.reported = reading
                    self._report(contact.device.name, reading)

    async def _read_alive(self, contact: _Contact, now: float, *, sweeping: bool) -> Reading | None:
        """A device is alive once its heartbeat moves, and it takes ours."""
        device, contact.read_at = contact.device, now
        if now > (self._deadline.when() or 0) - self._timing.hung / 2 and not self._deadline.expired():
            self._deadline.reschedule(now + self._timing.hung)
        if device.kind.watched:  # It has no heartbeat: its driver tells whether it is alive.
            contact.signals, contact.beating = dict(await self.driver.read(device, device.kind.status)), True
            return dict(contact.signals)
        quiet = contact.reported and not contact.written and now - contact.read_whole_at < self._timing.stale
        if sweeping and quiet and now < contact.tables_due:
            reading = {
                **contact.signals,
                **await self.driver.read(device, [device.kind.signals["heartbeat"]]),
            }
        else:
            contact.read_whole_at, reading = now, await self._read_settled(contact)
        if (beat := reading.pop("heartbeat")) != contact.beat:
            contact.beating = contact.beat is not None or not self._timing.prove_alive
            contact.beat, contact.beat_at = beat, now
        elif now - contact.beat_at > self._timing.stale:
            contact.beating = False
            raise DeviceError("its heartbeat has stopped. Check that the PLC is in run mode")
        if contact.beating and contact.reported is None:
            await self._write(contact, {"host_heartbeat": self._host_beat})
            awaited = reading["boots"], cast(int, reading["accepted"]) % MAX_NUMBER + 1
            if (refused := contact.refused) and (refused["prepared_boots"], refused["prepared"]) == awaited:
                await self._write(contact, refused)
            contact.refused = None
        if "fault" in reading:
            code = cast(int, reading["fault"])
            text = self._fault_texts.get(device.name, {}).get(code)
            reading["alarm"] = "" if not code else f"{text} (fault {code})" if text else f"fault {code}"
        return reading if contact.beating else None

    async def _read_settled(self, contact: _Contact) -> dict[str, Value]:
        """A PLC writes data before the counter that announces it, so a new counter means: read again."""
        device, known = contact.device, dict(contact.signals)
        scalars, tables = _scalars_and_tables(device.kind)
        if contact.read_at >= contact.tables_due:
            known.pop("revision", None)
            contact.tables_due = math.inf
        for _ in range(MOST_READS):
            fresh = await self.driver.read(device, scalars)
            if fault := fault_in(device.kind, "signature", fresh["signature"]):
                raise DeviceError(fault)
            moved = [counter for counter in COUNTERS if fresh[counter] != known.get(counter)]
            known.update(fresh)
            if not moved:
                if tables and known["revision"] != contact.signals.get("revision"):
                    contact.tables_due = contact.read_at + self._timing.tables
                contact.signals = known
                return dict(known)
            if tables and ("boots" in moved or "revision" in moved):
                known.update(await self.driver.read(device, tables))
        raise DeviceError(f"{moved[0]} changes with every read. Check that it is mapped to the right place")

    async def _keep_writing(self) -> None:
        while not cancelled():
            while not self._write_queue:
                await self._to_write.wait()
                self._to_write.clear()
            contact = self._write_queue.pop(next(iter(self._write_queue)))
            if writes := contact.owed:
                contact.owed = ()
                contact.written = writes
                contact.written_at = math.inf
                await self._write_all(contact, writes)
                if contact.written is writes:
                    contact.written_at = self._now()

    async def _keep_beating(self) -> None:
        while not cancelled():
            await asyncio.sleep(self._timing.heartbeat)
            self._host_beat = self._host_beat % MAX_NUMBER + 1
            for contact in self._contacts.values():
                await self._write_all(contact, [{"host_heartbeat": self._host_beat}])
                if contact.reported is not None:
                    contact.failures = self._failures = 0

    async def _write_all(self, contact: _Contact, writes: Iterable[Reading]) -> None:
        try:
            for values in writes:
                if contact.reported is None:
                    return
                await self._write(contact, values)
        except DeviceError as error:
            contact.refused = values if SEAL.issubset(values) else contact.refused
            self._fail(contact, error)

    async def _write(self, contact: _Contact, values: Reading) -> None:
        if not (contact.device.kind.watched or self.shadowed(contact.device.name)):
            await self.driver.write(contact.device, values)

    def _fail(self, contact: _Contact, error: DeviceError, waited: float = 0) -> None:
        for_the_others = min(RESTS_PER_WAIT * waited, LONGEST_REST_SECONDS) if contact.failures else 0
        contact.rests_until = self._now() + max(self._timing.rest(contact.failures), for_the_others)
        contact.failures += 1
        self._lose(contact, cause_of(error))

    def _lose_all(self, error: Exception) -> None:
        cause = cause_of(error)
        for contact in self._contacts.values():
            contact.beat, contact.beating = None, False
            self._lose(contact, cause)

    def _lose(self, contact: _Contact, cause: str) -> None:
        contact.signals, contact.reported = {}, None
        self.owe(contact.device.name, ())
        self._report(contact.device.name, cause)
