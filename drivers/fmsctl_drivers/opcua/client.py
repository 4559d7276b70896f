"""The OPC UA driver: one session to one server.

A subscription only says which devices to read. Its notifications can arrive apart from each other,
so values always come from a read.
"""

import asyncio
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager, suppress

from asyncua import Client, Node, ua
from asyncua.common.subscription import DataChangeNotif
from pydantic import Field, PositiveFloat

from fmsctl.devices.driver import DeviceError, DriverConfig
from fmsctl.devices.kinds import Reading, Signal
from fmsctl.devices.layout import Device
from fmsctl.plant.errors import validated
from fmsctl.plant.files import Section
from fmsctl_drivers.opcua.nodes import NAMESPACE, node_id, value_of, variant

SESSION_SECONDS = 30  # PLCs allow few sessions, so one that a network drop orphans must lapse soon.
SWEEP_SECONDS = 2  # Read everything this often, in case a subscription has died unnoticed.


class Options(Section):
    url: str = Field(pattern=r"^opc\.tcp://[^/@]+(/.*)?$")
    publish_seconds: PositiveFloat = 0.1
    timeout_seconds: PositiveFloat = 4


class OpcUaDriver:
    _client: Client

    def __init__(self, config: DriverConfig) -> None:
        self._options = validated(Options, config.options, config.where)
        self._devices = config.devices
        self._namespace = 0
        self._owners: dict[ua.NodeId, str] = {}
        self._changed: set[str] = set()
        self._wake = asyncio.Event()
        self._lost: Exception | None = None
        self._next_sweep = 0.0

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        url, timeout = self._options.url, self._options.timeout_seconds
        self._client = client = Client(url, timeout=timeout, watchdog_intervall=timeout)
        client.name, client.session_timeout = "fmsctl", SESSION_SECONDS * 1000
        client.connection_lost_callback = self._connection_lost
        self._lost = None
        try:
            try:
                await client.connect()
            except OSError as error:
                raise ConnectionError(f"{url} does not answer") from error
            await self._subscribe()
            yield
        finally:
            await client.disconnect()

    async def changes(self) -> Collection[str]:
        loop = asyncio.get_running_loop()
        with suppress(TimeoutError):
            async with asyncio.timeout_at(self._next_sweep):
                await self._wake.wait()
        self._wake.clear()
        if self._lost:
            raise ConnectionError(f"{self._options.url} has stopped answering") from self._lost
        changed, self._changed = self._changed, set()
        if loop.time() < self._next_sweep:
            return changed
        self._next_sweep = loop.time() + SWEEP_SECONDS
        return self._devices

    async def read(self, device: Device, signals: Sequence[Signal]) -> Reading:
        ids = [node_id(self._namespace, device, signal) for signal in signals]
        values = await self._client.uaclient.read_attributes(ids, ua.AttributeIds.Value)
        return {signal.name: value_of(signal, data) for signal, data in zip(signals, values, strict=True)}

    async def write(self, device: Device, values: Reading) -> None:
        signals = [signal for signal in device.kind.control if signal.name in values]
        ids = [node_id(self._namespace, device, signal) for signal in signals]
        # Bare values: some PLCs refuse a write that carries a timestamp.
        data = [ua.DataValue(variant(signal, values[signal.name])) for signal in signals]
        results = await self._client.uaclient.write_attributes(ids, data, ua.AttributeIds.Value)
        for signal, result in zip(signals, results, strict=True):
            if not result.is_good():
                raise DeviceError(f"writing {signal.name} gave {result.name}")

    def datachange_notification(self, node: Node, val: object, data: DataChangeNotif) -> None:
        """asyncua calls this for each subscribed value that changes."""
        if owner := self._owners.get(node.nodeid):
            self._changed.add(owner)
            self._wake.set()

    async def _subscribe(self) -> None:
        # Namespace indexes can move when a server restarts, so look ours up in every session.
        namespaces = await self._client.get_namespace_array()
        if NAMESPACE not in namespaces:
            raise ConnectionError(f"{self._options.url} has no namespace {NAMESPACE}")
        self._namespace = namespaces.index(NAMESPACE)
        self._owners = {
            node_id(self._namespace, device, signal): device.name
            for device in self._devices.values()
            for signal in device.kind.status
            if not signal.table
        }
        milliseconds = self._options.publish_seconds * 1000
        subscription = await self._client.create_subscription(milliseconds, self)
        nodes = [self._client.get_node(node) for node in self._owners]
        await subscription.subscribe_data_change(nodes, sampling_interval=ua.Double(milliseconds))

    async def _connection_lost(self, error: Exception) -> None:
        self._lost = error
        self._wake.set()
