"""Learns which devices have changed: from a subscription, or by polling if the server allows none."""

import asyncio
import math
from collections.abc import Collection, Iterable
from contextlib import suppress

from asyncua import ua

from fmsctl_drivers.opcua.nodes import Node
from fmsctl_drivers.opcua.session import Session, too_large

KEEP_ALIVE_INTERVALS = 10
HEARTBEAT_SAMPLING_SECONDS = 0.37  # At a round interval, a blinking bit could look constant.
NEVER_READ = ("host_heartbeat", "sequence")


def _is_news(node: Node) -> bool:
    """A change of a table also changes `revision`, and the link reads the heartbeat by itself."""
    bound = node.bound
    return not (bound.written or bound.signal.table or bound.signal.name == "heartbeat")


class Watch:
    def __init__(self, session: Session, publish_seconds: float, timeout_seconds: float) -> None:
        self._session, self._interval, self._timeout = session, publish_seconds, timeout_seconds
        self._loop = asyncio.get_running_loop()
        self._subscription: int | None = None
        self._owners: list[str] = []  # By handle: the device to read when that item changes, or blank.
        self._watched: set[Node] = set()
        self._polled: set[str] = set()
        self._changed: set[str] = set()
        self._wake = asyncio.Event()
        self._lost: Exception | None = None
        self._heard_at = self._next_poll = 0.0
        self._patience = math.inf

    async def subscribe(self) -> None:
        lifetime = 3 * KEEP_ALIVE_INTERVALS + math.ceil(2 * self._timeout / self._interval)
        wanted = ua.CreateSubscriptionParameters(
            self._interval * 1000, lifetime, KEEP_ALIVE_INTERVALS, 0, True
        )
        with suppress(ua.UaStatusCodeError):
            given = await self._session.client.uaclient.create_subscription(wanted, self._published)
            self._subscription, self._heard_at = given.SubscriptionId, self._loop.time()
            quiet_seconds = given.RevisedPublishingInterval / 1000 * (given.RevisedMaxKeepAliveCount + 1)
            self._patience = 2 * quiet_seconds + self._timeout

    async def add(self, nodes: Iterable[Node]) -> None:
        """Some servers refresh a value only while it is monitored, so monitor all that we read."""
        requests = []
        for node in sorted(nodes, key=lambda node: not _is_news(node)):  # The server may accept only some.
            name = node.bound.signal.name
            if node not in self._watched and name not in NEVER_READ:
                self._watched.add(node)
                seconds = HEARTBEAT_SAMPLING_SECONDS if name == "heartbeat" else self._interval
                sampling = ua.MonitoringParameters(len(self._owners), seconds * 1000, None, 1, True)
                item = ua.ReadValueId(node.id, ua.AttributeIds.Value)
                requests.append(ua.MonitoredItemCreateRequest(item, ua.MonitoringMode.Reporting, sampling))
                self._owners.append(node.bound.device.name if _is_news(node) else "")
        taken = await self._session.batched("MaxMonitoredItemsPerCall", self._monitor, requests)
        for request, good in zip(requests, taken, strict=True):
            if not good and (device := self._owners[request.RequestedParameters.ClientHandle]):
                self._polled.add(device)
                self._wake.set()

    async def changes(self) -> Collection[str]:
        silent_at = self._heard_at + self._patience
        with suppress(TimeoutError):
            async with asyncio.timeout_at(min(silent_at, self._next_poll) if self._polled else silent_at):
                await self._wake.wait()
        self._wake.clear()
        if self._lost:
            raise self._lost
        if (now := self._loop.time()) >= self._heard_at + self._patience:
            raise ConnectionError("its subscription has fallen silent")
        changed, self._changed = self._changed, set()
        if now >= self._next_poll:
            self._next_poll = now + self._interval
            changed |= self._polled
        return changed

    def announce(self, device: str) -> None:
        self._changed.add(device)
        self._wake.set()

    async def lose(self, error: Exception) -> None:
        self._lost = error
        self._wake.set()

    async def _monitor(self, requests: list[ua.MonitoredItemCreateRequest]) -> list[bool]:
        if self._subscription is not None:
            wanted = ua.CreateMonitoredItemsParameters(
                self._subscription, ua.TimestampsToReturn.Neither, requests
            )
            try:
                results = await self._session.client.uaclient.create_monitored_items(wanted)
                return [result.StatusCode.is_good() for result in results]
            except ua.UaStatusCodeError as error:
                if too_large(error.code, requests):
                    raise
        return [False] * len(requests)

    async def _published(self, result: ua.PublishResult) -> None:
        self._heard_at = self._loop.time()
        for notification in result.NotificationMessage.NotificationData or ():
            if isinstance(notification, ua.DataChangeNotification):
                for item in notification.MonitoredItems:
                    if device := self._owners[item.ClientHandle]:
                        self.announce(device)
            elif isinstance(notification, ua.StatusChangeNotification):
                await self.lose(self._lost or ConnectionError("its subscription has ended"))
