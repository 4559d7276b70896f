"""Plant time."""

import asyncio
import math
import time
from collections.abc import Callable

from fmsctl.devices.driver import PlantClock


class Clock:
    """Real time, or plant time that runs `speed` times as fast from an agreed instant."""

    def __init__(
        self,
        *,
        real_seconds: float | None = 0,
        plant_minute: float = 0,
        speed: float = 1,
        source: Callable[[], float] = time.time,
    ) -> None:
        """With `real_seconds` None, plant time starts to run when it is first asked for."""
        self._real_seconds = real_seconds
        self._plant_minute = plant_minute
        self._speed = speed
        self._source = source

    def start(self) -> float:
        """Set plant time running, if it is not. Returns the real instant from which it runs."""
        if self._real_seconds is None:
            self._real_seconds = self._source()
        return self._real_seconds

    def now(self) -> float:
        since = self.start()
        return self._plant_minute + (self._source() - since) * self._speed / 60

    def seconds_until(self, minute: float) -> float:
        return (minute - self.now()) * 60 / self._speed


async def wait_until(clock: PlantClock, minute: float, wake: asyncio.Event) -> None:
    """Return at a plant time, or sooner if `wake` is set. Clears `wake`."""
    if not wake.is_set():
        # The floor of a microsecond keeps rounding from spinning a virtual clock on the spot.
        seconds = max(clock.seconds_until(minute), 1e-6)
        loop = asyncio.get_running_loop()
        timer = loop.call_later(seconds, wake.set) if math.isfinite(minute) else None
        try:
            await wake.wait()
        finally:
            if timer:
                timer.cancel()
    wake.clear()
