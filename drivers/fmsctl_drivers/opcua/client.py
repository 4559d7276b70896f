"""The OPC UA driver: one session to one server.

A subscription only says which devices to read. Its notifications can arrive apart from each other,
so values always come from a read.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from copy import deepcopy
from typing import Any

from asyncua import ua
from pydantic import Field, PositiveFloat

from fmsctl.devices.driver import DeviceError, DriverConfig, Watching
from fmsctl.devices.kinds import MACHINE, SEAL, Reading, Signal, Value
from fmsctl.devices.layout import Device, magazine_of
from fmsctl.plant.errors import InputError, validated
from fmsctl_drivers.maps import Bound, Tables, each, worst
from fmsctl_drivers.opcua import umati
from fmsctl_drivers.opcua.background import Background, Stalls
from fmsctl_drivers.opcua.finder import Finder
from fmsctl_drivers.opcua.mapping import Keys, NodeMap
from fmsctl_drivers.opcua.nodes import Node
from fmsctl_drivers.opcua.security import Security, SecurityOptions
from fmsctl_drivers.opcua.session import Limits, Session, explained, open_session, status_of, url_fault
from fmsctl_drivers.opcua.signals import Signals
from fmsctl_drivers.opcua.umati_tools import read_tools
from fmsctl_drivers.opcua.watch import Watch
from fmsctl_drivers.runs import Motion, Panel, Runs
from fmsctl_drivers.tool_lists import Pockets


class Options(SecurityOptions):
    url: str
    publish_seconds: PositiveFloat = 0.1
    timeout_seconds: PositiveFloat = 4
    # PLCs allow few sessions, so the old session must expire soon after a network fault.
    session_seconds: PositiveFloat = 10
    map: Tables = Field(default_factory=dict)


class OpcUaDriver:
    watching = Watching.ALSO
    _session: Session
    _finder: Finder
    _watch: Watch
    _signals: Signals
    _background: Background
    _stalls: Stalls

    def __init__(self, config: DriverConfig) -> None:
        if fault := url_fault(str(config.options.get("url"))):
            raise InputError(f"{config.where}: url {fault}.")
        self._options = options = validated(Options, config.options, config.where)
        self.server, self._plant = options.url.removesuffix("/"), config.plant
        self._map = NodeMap(config, options.map)
        self._security = Security(options, options.url, config.folder, config.where)
        self._limits, self._ever_found = Limits(), set[Bound[Keys]]()
        self._runs = {name: Runs(config.clock) for name in self._map.states}
        self._pockets = {
            name: Pockets(config.plant, config.devices[name].table_rows) for name in self._map.tools
        }
        self._cutting: dict[str, bool] = {}  # By magazine.
        # By magazine: a revision that we count ourselves, and its tables.
        self._lists: dict[str, tuple[int, Reading]] = {}

    def address(self, device: Device, signal: Signal) -> str:
        return self._map.address(device, signal)

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        while True:
            limits = deepcopy(self._limits.items)
            async with AsyncExitStack() as stack:
                try:
                    await self._open(stack)
                except ConnectionError:
                    if limits == self._limits.items:
                        raise
                    continue  # A large request has closed the connection. Try with the lower limits.
                yield
                return

    async def _open(self, stack: AsyncExitStack) -> None:
        options = self._options
        with explained(self.server):
            client = await self._security.client(options.timeout_seconds, self._limits)
            client.session_timeout = int(options.session_seconds * 1000)
            self._session = await stack.enter_async_context(open_session(client, self._limits))
            self._background = await stack.enter_async_context(Background())
            self._stalls = Stalls(self._session, self._background)
            self._finder = Finder(self._session, self._plant)
            self._watch = Watch(self._session, options.publish_seconds, options.timeout_seconds)
            self._signals = Signals(self._session, self._finder, self._watch, self._ever_found)
            client.connection_lost_callback = self._watch.lose
            await self._watch.subscribe()
            for runs in self._runs.values():
                runs.lose_track()
            with suppress(DeviceError):  # Each device then looks for its own nodes later.
                async with self._session.for_one_device():
                    standard = (bound for bounds in self._map.states.values() for bound in bounds.values())
                    await self._signals.find([*each(self._map.bindings), *standard])

    async def changes(self) -> Collection[str]:
        with explained(self.server):
            return await self._watch.changes()

    async def read(self, device: Device, signals: Sequence[Signal]) -> Reading:
        names = [signal.name for signal in signals]
        found: dict[str, list[Value]] = defaultdict(list)
        with explained(self.server):
            async with self._stalls.guarding(device.name), self._session.for_one_device():
                for node, data in await self._read(device, self._bounds(device, names)):
                    try:
                        found[node.bound.signal.name].append(node.value_of(data))
                    except DeviceError:
                        self._signals.forget(node)
                        raise
                if any(self._map.is_standard(device, name) for name in names):
                    for name, value in (await self._read_standard(device)).items():
                        found[name].append(value)
        return {name: worst(found[name]) for name in names}

    async def write(self, device: Device, values: Reading) -> None:
        """Writes nothing unless all of the device's control nodes are writable. `prepared` goes last."""
        signals, is_command = self._signals, SEAL.issubset(values)
        with explained(self.server):
            async with self._session.for_one_device():
                conditions = [
                    *self._bounds(device, ["condition"]),
                    *self._map.states.get(device.name, {}).values(),
                ]
                if is_command and await signals.has_gained(conditions):
                    self._watch.announce(device.name)
                    raise DeviceError(
                        "the server has just added a node for its condition, which is read first"
                    )
                nodes = await signals.nodes_of(self._bounds(device, [s.name for s in device.kind.control]))
                nodes.sort(key=lambda node: node.bound.signal.name in SEAL)
                writes = {n: values[n.bound.signal.name] for n in nodes if n.bound.signal.name in values}
                await signals.write(writes)
                if is_command:
                    await signals.check_arrival(writes)

    def _bounds(self, device: Device, names: Iterable[str]) -> list[Bound[Keys]]:
        own = self._map.bindings.get(device.name, {})
        return [bound for name in names for bound in own.get(name, ())]

    async def _read(self, device: Device, bounds: Sequence[Bound[Keys]]) -> list[tuple[Node, ua.DataValue]]:
        if nodes := await self._signals.nodes_of(bounds):
            self._stalls.knock_at(device.name, nodes[0].id)
        return list(zip(nodes, await self._session.read([node.id for node in nodes]), strict=True))

    async def _read_standard(self, device: Device) -> Reading:
        if not device.is_a(MACHINE):
            return await self._read_tools(device.name)
        runs = self._runs[device.name]
        try:
            panel = await self._read_panel(device)
        except BaseException:
            runs.lose_track()
            raise
        self._cutting[magazine_of(device.name)] = panel.motion in (Motion.RUNNING, Motion.PAUSED)
        if not device.kind.watched:
            return {"condition": panel.condition}
        runs.see(panel)
        return runs.reading(panel)

    async def _read_panel(self, device: Device) -> Panel:
        paths = {bound: path for path, bound in self._map.states[device.name].items()}
        values: dict[str, Any] = {}
        for node, data in await self._read(device, list(paths)):
            if not status_of(data):
                values[paths[node.bound]] = self._with_uri(node.raw_of(data))
            elif paths[node.bound] in (umati.MODE, *umati.STATES):
                self._signals.forget(node)
                node.raw_of(data)
        return umati.panel_of(values)

    def _with_uri(self, raw: Any) -> Any:
        if not isinstance(raw, ua.NodeId):
            return raw
        return dict(enumerate(self._finder.namespaces)).get(raw.NamespaceIndex), raw.Identifier

    async def _read_tools(self, magazine: str) -> Reading:
        async def read() -> Reading:
            self._session.forget()
            listed = await read_tools(
                self._session, await self._finder.locate(self._map.tools[magazine], "tools")
            )
            if not listed:  # A server that has just started may not have made them yet.
                raise DeviceError("the machine lists no tools. Put one in, or check its OPC UA server")
            now = asyncio.get_running_loop().time()
            return self._pockets[magazine].tables(listed, now, cutting=self._cutting.get(magazine, False))

        tables = await self._background.latest(magazine, read)
        revision, before = self._lists.get(magazine, (0, {}))
        self._lists[magazine] = revision + (tables != before), tables
        return {**tables, "revision": self._lists[magazine][0]}
