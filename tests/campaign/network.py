"""A driver for the simulated floor that is slow, loses connections and devices, and delivers writes late."""

import asyncio
from contextlib import asynccontextmanager

from fmsctl.devices.driver import DeviceError
from fmsctl.twin.live import FloorDriver

TIMEOUT_SECONDS = 1


class Network(FloorDriver):
    """It outlives the daemon, as packets do."""

    def __init__(self, live, devices, draw, tally):
        super().__init__(live, devices)
        self.stormy, self.on_command = True, lambda: None
        self._draw, self._tally, self._loop = draw, tally, asyncio.get_running_loop()
        self._silent_until = {}  # By device; None for the whole link.

    def silence(self, device, seconds):
        self._silent_until[device] = self._loop.time() + seconds

    @asynccontextmanager
    async def connected(self):
        self._check(None)
        yield

    async def read(self, device, signals):
        self._check(device.name)
        reading = await super().read(device, signals)
        if self.stormy and self._draw.random() < 0.01:  # The floor moves on while the reply is on its way.
            self._tally["slow replies"] += 1
            await asyncio.sleep(self._draw.uniform(0, TIMEOUT_SECONDS))
        return reading

    async def write(self, device, values):
        self._check(device.name)
        if "sequence" in values:
            self.on_command()
        if not self.stormy or "host_heartbeat" in values or self._draw.random() > 0.04:
            return await super().write(device, values)
        fate = self._draw.choice(("lost writes", "late writes", "lost replies"))
        self._tally[fate] += 1
        if fate != "lost writes":
            delay = self._draw.uniform(0, 8 * TIMEOUT_SECONDS) * (fate == "late writes")
            self._loop.call_later(delay, self._live.write, device.name, values)
        await asyncio.sleep(TIMEOUT_SECONDS)
        raise self._draw.choice((ConnectionError, DeviceError))("no reply")

    def _check(self, device):
        if self._loop.time() < self._silent_until.get(None, 0):
            raise ConnectionError("the link is cut")
        if self._loop.time() < self._silent_until.get(device, 0):
            raise DeviceError("it is silent")
