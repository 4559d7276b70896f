"""The messages that wait for each destination. They are kept in the history, so a restart loses none."""

import asyncio
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from fmsctl.history.store import Store
from fmsctl.notify.sending import Destination, Message, send
from fmsctl.supervisor.logs import log
from fmsctl.supervisor.tasks import run_together

RETRY_SECONDS = (2, 5, 15, 30, 60, 120, 300)
STOP_SECONDS = 5  # At a stop, a message that is on its way may take so much longer.
MOST_WAITING = 200


@dataclass
class Route:
    destination: Destination
    waiting: deque[Message] = field(default_factory=deque)
    fault: str = ""  # Why the latest try failed.
    failures: int = 0  # In a row.
    wake: asyncio.Event = field(default_factory=asyncio.Event)


class Post:
    def __init__(self, destinations: Sequence[Destination], store: Store) -> None:
        self._store, self.routes = store, [Route(one) for one in destinations]
        by_key = {route.destination.key: route for route in self.routes}
        for row in store.read("SELECT * FROM messages ORDER BY id"):
            if route := by_key.get(row["destination"]):
                route.waiting.append(Message(row["title"], row["body"], row["kind"], row["at"], row["id"]))

    def add(self, message: Message) -> None:
        """It is sent even if the disk is full."""
        for route in self.routes:
            words = route.destination.key, message.title, message.body, message.kind, message.at
            row = self._store.write("INSERT INTO messages VALUES (NULL, ?, ?, ?, ?, ?)", *words)
            route.waiting.append(replace(message, id=row))
            route.wake.set()

    async def test(self, message: Message) -> list[str]:
        """Once, and at once. Returns each destination's fault."""
        faults = await asyncio.gather(*(send(r.destination, message, self._store.path) for r in self.routes))
        for route, fault in zip(self.routes, faults, strict=True):
            route.fault = fault
            route.wake.set()
        return faults

    async def run(self) -> None:
        await run_together(*map(self._deliver, self.routes))

    async def _deliver(self, route: Route) -> None:
        while True:
            route.wake.clear()
            if not route.waiting:
                route.failures = 0
                await route.wake.wait()
            elif len(route.waiting) > MOST_WAITING:
                log.error("a message was given up", to=route.destination.name, title=route.waiting[0].title)
                self._drop_first(route)
            elif not await self._send_first(route):
                with suppress(TimeoutError):
                    async with asyncio.timeout(RETRY_SECONDS[min(route.failures, len(RETRY_SECONDS)) - 1]):
                        await route.wake.wait()

    async def _send_first(self, route: Route) -> bool:
        message, name = route.waiting[0], route.destination.name
        sending = asyncio.create_task(send(route.destination, message, self._store.path))
        try:
            fault = await asyncio.shield(sending)
        except asyncio.CancelledError:
            with suppress(TimeoutError):
                await asyncio.wait_for(sending, STOP_SECONDS)
            raise
        if not fault:
            log.info("message sent", to=name, title=message.title)
            self._drop_first(route)
        elif fault != route.fault:
            log.error("a message cannot be sent, and waits", to=name, cause=fault)
        route.fault, route.failures = fault, route.failures + 1 if fault else 0
        return not fault

    def _drop_first(self, route: Route) -> None:
        self._store.write("DELETE FROM messages WHERE id = ?", route.waiting.popleft().id)
