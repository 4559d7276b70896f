"""Turns the controller in real time, beside its links and its solver."""

import asyncio
import math
from collections.abc import Sequence

from fmsctl.control import events
from fmsctl.control.alarms import Alarm
from fmsctl.control.recovery.timeouts import Timeouts
from fmsctl.control.state.orders import follow_calendar
from fmsctl.devices.driver import PlantClock
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.plant.model import Plant
from fmsctl.storage.database import StorageError
from fmsctl.storage.journal import Journal
from fmsctl.supervisor.clock import wait_until
from fmsctl.supervisor.controller import JUMP_SECONDS, Controller, failed
from fmsctl.supervisor.link import Link
from fmsctl.supervisor.reports import joined
from fmsctl.supervisor.solver.planning import Solver
from fmsctl.supervisor.stalls import StallWatch
from fmsctl.supervisor.troubles import Troubles

RETRY_SECONDS = 1  # While the journal cannot be written.


class Supervisor(Controller):
    """The daemon and a fault test differ only in the clock, links, journal and solver."""

    def __init__(
        self,
        plant: Plant,
        clock: PlantClock,
        links: Sequence[Link],
        journal: Journal,
        solver: Solver,
        timeouts: Timeouts | None = None,
    ) -> None:
        super().__init__(plant, clock, links, journal, timeouts)
        self.turned_at = -math.inf  # By the event loop's clock.
        self.troubles, self._stalls = Troubles(), StallWatch()
        self._clock_was = self._last_event_at, math.inf
        self._links, self._solver = links, solver
        self._solving: asyncio.Task[None] | None = None
        self._wake = asyncio.Event()

    def own_alarms(self) -> list[Alarm]:
        """Those that the state alone does not show."""
        found = [*self.troubles, *self._stalls.alarms(self.state, self.waits, self.clock.now())]
        if fault := self.storage_fault:
            text = f"No commands are given, and the screens are behind the floor: {fault}."
            remedy = "Free some space, or repair the disk. fmsctl then goes on by itself."
            found.append(Alarm("storage", "disk", text, remedy))
        return found

    def wake(self) -> None:
        self._wake.set()

    async def run(self) -> None:
        """Until cancelled. A turn never awaits, so a stop cannot leave one half done."""
        loop = asyncio.get_running_loop()
        async with asyncio.TaskGroup() as tasks:
            for link, report in zip(self._links, joined(self._links, self.report), strict=True):
                tasks.create_task(link.run(report))
            while True:
                self.turned_at = loop.time()
                try:
                    wake_at = self.turn()
                except StorageError:  # What was not recorded was not acted on, and is taken up again.
                    self._news = True
                    await asyncio.sleep(RETRY_SECONDS)
                else:
                    if self.question:
                        if self._solving:
                            self._solving.cancel()
                        self._solving, self.question = tasks.create_task(self._solve(self.question)), None
                    await wait_until(self.clock, wake_at, self._wake)

    def _check_the_clock(self, now: float) -> None:
        last, turned_then = self._clock_was
        if turned_then < math.inf:
            passed = -self.clock.seconds_until(last)
            if abs(jump := passed - (self.turned_at - turned_then)) > JUMP_SECONDS:
                minutes = jump / (self.clock.seconds_until(now + 1) - self.clock.seconds_until(now))
                self._record([events.ClockJumped(minutes), *follow_calendar(self.state, now)], now)
                self._look_again()
        self._clock_was = now, self.turned_at

    async def _solve(self, horizon: Horizon) -> None:
        try:
            self.answer(await self._solver(horizon))
        except Exception as error:
            self.answer(failed(error))
