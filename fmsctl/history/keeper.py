"""Keeps the history of a running supervisor."""

import asyncio
import math
from itertools import count

from fmsctl.history.alarm_book import AlarmBook
from fmsctl.history.chronicle import Chronicle
from fmsctl.history.store import Store
from fmsctl.supervisor.loop import Supervisor

LOOK_SECONDS, DROP_LOOKS = 1, 600


class Keeper:
    def __init__(self, supervisor: Supervisor, store: Store, keep_days: float = math.inf) -> None:
        self.alarms = AlarmBook(store, supervisor.timeouts.sensors, supervisor.own_alarms, store.alarms)
        self._store, self._keep_minutes = store, keep_days * 24 * 60
        self._supervisor, self._chronicle = supervisor, Chronicle(store)
        supervisor.onlookers.append(self._chronicle)

    def look(self) -> None:
        now = self._supervisor.clock.now()
        self.alarms.look(self._supervisor.state, now)
        self._chronicle.keep_up(now)

    async def run(self) -> None:
        for looks in count():
            await asyncio.sleep(LOOK_SECONDS)
            self.look()
            if not looks % DROP_LOOKS:
                self._store.drop_before(self._supervisor.state.surely_past - self._keep_minutes)
