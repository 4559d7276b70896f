"""Keeps the history of a running supervisor."""

import asyncio

from fmsctl.history.alarm_book import AlarmBook
from fmsctl.history.chronicle import Chronicle
from fmsctl.history.store import Store
from fmsctl.supervisor.loop import Supervisor

LOOK_SECONDS = 1


class Keeper:
    def __init__(self, supervisor: Supervisor, store: Store) -> None:
        self.alarms = AlarmBook(store, supervisor.patience.sensors)
        self._supervisor, self._chronicle = supervisor, Chronicle(store)
        supervisor.onlookers.append(self._chronicle)

    def look(self) -> None:
        now = self._supervisor.clock.now()
        self.alarms.look(self._supervisor.state, now)
        self._chronicle.keep_up(now)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            self.look()
