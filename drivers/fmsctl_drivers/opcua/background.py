"""Slow requests for one device, made so that the other devices of the session need not wait for them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, Self, TypeVar

from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl_drivers.opcua.session import Session, status_of

SLOW_SECONDS = 0.3
LEAST_REST_SECONDS, RESTS_PER_WORK = 2, 5

T = TypeVar("T")


class Background:
    """Runs tasks in the background, and cancels them on exit."""

    def __init__(self) -> None:
        self._running: dict[object, asyncio.Task[Any]] = {}
        self._latest: dict[object, tuple[Any, float]] = {}  # Each result, and when to renew it.
        self._now = asyncio.get_running_loop().time

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._running.values():
            task.cancel()
        await asyncio.gather(*self._running.values(), return_exceptions=True)

    async def result(
        self, key: object, work: Callable[[], Coroutine[Any, Any, T]], seconds: float | None
    ) -> T | None:
        """Starts the work unless it is under way. None if it has not ended within that time."""
        if key not in self._running:
            self._running[key] = asyncio.create_task(work())
        await asyncio.wait([self._running[key]], timeout=seconds)
        return self._running.pop(key).result() if self._running[key].done() else None

    async def latest(self, key: object, work: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Repeats the work, with pauses, and returns its latest result. Waits in full only for the first."""

        async def timed() -> tuple[T, float]:
            began, found = self._now(), await work()
            return found, self._now() + max(LEAST_REST_SECONDS, RESTS_PER_WORK * (self._now() - began))

        known = self._latest.pop(key, None)  # If the work fails, nothing is known.
        if not known or self._now() >= known[1]:
            known = await self.result(key, timed, SLOW_SECONDS if known else None) or known
        assert known is not None
        self._latest[key] = known
        found: T = known[0]
        return found


class Stalls:
    """A server for several PLCs may be slow to answer for each value of a PLC that is off.

    A device that was slow to fail is not read again until one of its values has come back good.
    """

    def __init__(self, session: Session, background: Background) -> None:
        self._session, self._background = session, background
        self._doors: dict[str, ua.NodeId] = {}
        self._stalled: dict[str, str] = {}  # By device: its fault.

    def knock_at(self, device: str, node: ua.NodeId) -> None:
        self._doors.setdefault(device, node)

    @asynccontextmanager
    async def guarding(self, device: str) -> AsyncIterator[None]:
        if device in self._stalled:
            if not await self._background.result(
                ("knock", device), lambda: self._answers(device), SLOW_SECONDS
            ):
                raise DeviceError(self._stalled[device])
            del self._stalled[device]
        now = asyncio.get_running_loop().time
        began = now()
        try:
            yield
        except DeviceError as error:
            if now() - began > SLOW_SECONDS and device in self._doors:
                self._stalled[device] = str(error)
            raise

    async def _answers(self, device: str) -> bool:
        """A quick fault counts as an answer: it delays no other device, and it may have a new cause."""
        now = asyncio.get_running_loop().time
        began = now()
        try:
            async with self._session.for_one_device():
                (data,) = await self._session.read([self._doors[device]])
        except DeviceError:
            return now() - began < SLOW_SECONDS
        return not status_of(data) or now() - began < SLOW_SECONDS
