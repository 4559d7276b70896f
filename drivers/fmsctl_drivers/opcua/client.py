"""The OPC UA driver: one session to one server.

A subscription only says which devices to read. Its notifications can arrive apart from each other,
so values always come from a read.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from pydantic import Field, PositiveFloat

from fmsctl.devices.driver import DeviceError, DriverConfig
from fmsctl.devices.kinds import Reading, Signal, Value
from fmsctl.devices.layout import Device
from fmsctl.plant.errors import InputError, validated
from fmsctl_drivers.maps import Bound, Tables, each, worst
from fmsctl_drivers.opcua.mapping import Keys, bind_nodes
from fmsctl_drivers.opcua.nodes import AbsentError, Finder, Node
from fmsctl_drivers.opcua.security import Security, SecurityOptions
from fmsctl_drivers.opcua.session import Session, explained, open_session, status_text, url_fault
from fmsctl_drivers.opcua.watch import Watch


class Options(SecurityOptions):
    url: str
    publish_seconds: PositiveFloat = 0.1
    timeout_seconds: PositiveFloat = 4
    # PLCs allow few sessions, so one that a network drop orphans must lapse soon.
    session_seconds: PositiveFloat = 10
    map: Tables = Field(default_factory=dict)


class OpcUaDriver:
    _session: Session
    _finder: Finder
    _watch: Watch

    def __init__(self, config: DriverConfig) -> None:
        if fault := url_fault(str(config.options.get("url"))):
            raise InputError(f"{config.where}: url {fault}.")
        self._options = options = validated(Options, config.options, config.where)
        self.server, self._plant = options.url.removesuffix("/"), config.plant
        self._bindings = bind_nodes(config, options.map)
        self._security = Security(options, options.url, config.folder, config.where)
        self._nodes: dict[Bound[Keys], Node | None] = {}  # None for an optional one that is absent.
        self._finding = asyncio.Lock()

    def address(self, device: Device, signal: Signal) -> str:
        return "; ".join(str(bound.keys) for bound in self._bindings[device.name][signal.name])

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        options, self._nodes = self._options, {}
        async with AsyncExitStack() as stack:
            with explained(self.server):
                client = await self._security.client(options.timeout_seconds)
                client.session_timeout = int(options.session_seconds * 1000)
                self._session = await stack.enter_async_context(open_session(client))
                self._finder = Finder(self._session, self._plant)
                self._watch = Watch(self._session, options.publish_seconds, options.timeout_seconds)
                client.connection_lost_callback = self._watch.lose
                await self._watch.subscribe()
                await self._find(list(each(self._bindings)))
            yield

    async def changes(self) -> Collection[str]:
        with explained(self.server):
            return await self._watch.changes()

    async def read(self, device: Device, signals: Sequence[Signal]) -> Reading:
        with explained(self.server):
            nodes = await self._nodes_of(device, signals)
            values = await self._session.read([node.id for node in nodes])
        found: dict[str, list[Value]] = defaultdict(list)
        for node, data in zip(nodes, values, strict=True):
            try:
                found[node.bound.signal.name].append(node.value_of(data))
            except DeviceError:
                self._nodes.pop(node.bound, None)  # A new PLC program may have moved it.
                raise
        return {name: worst(values) for name, values in found.items()}

    async def write(self, device: Device, values: Reading) -> None:
        """To none of a device's nodes unless all of them can be written."""
        with explained(self.server):
            nodes = [
                n for n in await self._nodes_of(device, device.kind.control) if n.bound.signal.name in values
            ]
            results = await self._session.write(
                [(n.id, n.variant(values[n.bound.signal.name])) for n in nodes]
            )
        for node, result in zip(nodes, results, strict=True):
            if not result.is_good():
                self._nodes.pop(node.bound, None)
                raise DeviceError(f"writing {node.bound.signal.name} gave {status_text(result.value)}")

    async def _nodes_of(self, device: Device, signals: Iterable[Signal]) -> list[Node]:
        bounds = [bound for signal in signals for bound in self._bindings[device.name][signal.name]]
        while lacking := [bound for bound in bounds if bound not in self._nodes]:
            async with self._finding:  # A read and a write can both lack some.
                if faults := await self._find(lacking):
                    raise faults[0]
        return [node for bound in bounds if (node := self._nodes[bound])]

    async def _find(self, bounds: Sequence[Bound[Keys]]) -> list[DeviceError]:
        found, faults = await self._finder.find(bounds), []
        await self._watch.add(node for node in found.values() if isinstance(node, Node))
        for bound in bounds:
            if isinstance(node := found[bound], Node):
                self._nodes[bound] = node
            elif bound.keys.optional and isinstance(node, AbsentError):
                self._nodes[bound] = None
            else:
                faults.append(node)
        return faults
