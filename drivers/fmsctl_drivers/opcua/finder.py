"""Finding a signal's node on a server, and checking that it can carry the signal."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import suppress

from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import COUNTERS
from fmsctl.plant.errors import some_of, unknown
from fmsctl.plant.model import Plant
from fmsctl_drivers.maps import WORDS, Bound, known_values
from fmsctl_drivers.opcua.mapping import Keys, node_id
from fmsctl_drivers.opcua.nodes import INTEGERS, TEXTS, Node, Type, plain_value
from fmsctl_drivers.opcua.session import Session, limit_in, local_id, status_of, status_text

OBJECTS = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
NAMESPACES = ua.NodeId(ua.Int32(ua.ObjectIds.Server_NamespaceArray))
MOST_BROWSED, BROWSED_AT_ONCE = 2000, 25
BROWSE_SECONDS, BROWSE_REST_SECONDS = 1, 8  # The other devices wait while a large server is searched.
NO_SUCH_NODE = (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid)


class AbsentError(DeviceError):
    """The server has no such node."""


class Finder:
    """For one session: namespace indexes can move when a server restarts."""

    def __init__(self, session: Session, plant: Plant) -> None:
        self._session, self._plant = session, plant
        self.namespaces: list[str] = []
        self._in_use: set[int] = set()  # Namespace indexes.
        self._unknown: set[ua.NodeId] = set()  # Nodes that are missing even after browsing.
        self._browsed: set[ua.NodeId] = set()
        self._to_browse: dict[ua.NodeId, bool] = {}  # Each with whether it is a variable.
        self._browse_at = 0.0

    async def find(self, bounds: Sequence[Bound[Keys]]) -> dict[Bound[Keys], Node | DeviceError]:
        session, attributes = self._session, ua.AttributeIds
        await self._read_namespaces()
        session.forget()
        found: dict[Bound[Keys], Node | DeviceError] = {}
        ids = {}
        for bound in bounds:
            try:
                ids[bound] = await self.locate(bound.keys, bound.signal.name)
            except DeviceError as error:
                found[bound] = error
        nodes = list(ids.values())
        types = await session.read(nodes, attributes.DataType)
        if await self._browse_for(_unknown(nodes, types)):
            types = await session.read(nodes, attributes.DataType)
        self._unknown = self._unknown.difference(nodes) | _unknown(nodes, types)
        self._in_use.update(node.NamespaceIndex for node in nodes)
        access = await session.read(nodes, attributes.UserAccessLevel)
        await session.browse(
            [node for node, kind in zip(nodes, types, strict=True) if _declared(kind) in TEXTS]
        )
        for (bound, node), kind, rights in zip(ids.items(), types, access, strict=True):
            try:
                found[bound] = self._verified(await self._described(bound, node, kind), plain_value(rights))
            except DeviceError as error:
                found[bound] = error
        return found

    async def locate(self, keys: Keys, signal: str) -> ua.NodeId:
        namespaces = self.namespaces
        index = namespaces.index(keys.namespace) if keys.namespace in namespaces else None
        if not keys.path:
            if index is None:
                listed = ", ".join(filter(None, namespaces))
                raise AbsentError(f"{unknown('namespace', keys.namespace, ())} It has {listed}")
            return node_id(keys.node, index)
        node = OBJECTS
        for depth, name in enumerate(keys.path):
            children = await self._session.children(node)
            named = [child for child in children if child.BrowseName.Name == name]
            named = [child for child in named if child.BrowseName.NamespaceIndex == index] or named
            under = f"{signal}: under {'/'.join(('Objects', *keys.path[:depth]))}"
            if not named:
                others = [str(child.BrowseName.Name) for child in children]
                there = f" It has {some_of(others)}" if others else ""
                raise AbsentError(f"{under} {unknown('node', name, others)}{there}".removesuffix("."))
            if len({child.NodeId for child in named}) > 1:
                raise DeviceError(f'{under}, several nodes are called "{name}". Give the namespace of one')
            node = local_id(named[0])
        return node

    async def _read_namespaces(self) -> None:
        """An entry may be null, and a server may fill one in later."""
        (data,) = await self._session.read([NAMESPACES])
        if not isinstance(listed := plain_value(data), list):
            raise ConnectionError("it does not list its namespaces. It may still be starting")
        known, self.namespaces = self.namespaces, [str(uri or "") for uri in listed]
        if any(known[n : n + 1] != self.namespaces[n : n + 1] for n in self._in_use):
            raise ConnectionError("its namespaces have changed")

    async def _browse_for(self, missing: Collection[ua.NodeId]) -> bool:
        """Some servers know a node only once its parent has been browsed. Says whether it has browsed."""
        now, session = asyncio.get_running_loop().time, self._session
        if not self._unknown.issuperset(missing):
            self._browsed, self._to_browse, self._browse_at = set(), {OBJECTS: False}, 0
        if not (missing and self._to_browse) or now() < self._browse_at:
            return False
        names, end = [str(node.Identifier) for node in missing], now() + BROWSE_SECONDS

        def unlikely(node: ua.NodeId) -> tuple[bool, bool]:
            return not any(name.startswith(str(node.Identifier)) for name in names), self._to_browse[node]

        while self._to_browse and now() < end:
            await session.browse(some := sorted(self._to_browse, key=unlikely)[:BROWSED_AT_ONCE])
            self._browsed.update(some)
            for parent in some:
                del self._to_browse[parent]
                with suppress(DeviceError):
                    for child in await session.children(parent):
                        if child.NodeId.NamespaceIndex and (node := local_id(child)) not in self._browsed:
                            self._to_browse[node] = child.NodeClass == ua.NodeClass.Variable
            if len(self._browsed) >= MOST_BROWSED:
                self._to_browse = {}
        self._browse_at = now() + BROWSE_REST_SECONDS
        return True

    async def _described(self, bound: Bound[Keys], node: ua.NodeId, kind: ua.DataValue) -> Node:
        """Reads the value only if necessary: that is slow if the server must ask a PLC that is off."""
        session, name = self._session, bound.signal.name
        if (status := status_of(kind)) == ua.StatusCodes.BadAttributeIdInvalid:
            raise DeviceError(f"{name} is not a variable. Map another node")
        if status or not kind.Value:
            raise (AbsentError if status in NO_SUCH_NODE else DeviceError)(f"{name}: {status_text(status)}")
        if not (own := _declared(kind)):  # An enumeration or a vendor's type shows what it is in its value.
            (now,) = await session.read([node])
            shown = now.Value and now.Value.VariantType is not Type.Null and now.Value.VariantType
            own = shown or (Type.String if bound.signal.text_bytes else Type.UInt16)
        limits = []
        if own in TEXTS:
            limits = [session.limits.string_bytes * (own is Type.String)]
            with suppress(DeviceError):  # What is written is read back anyway.
                stated = (await session.named_children(node)).get(f"Max{own.name}Length")
                limits += map(limit_in, await session.read([stated] if stated else []))
        return Node(bound, node, own, min(filter(None, limits), default=0))

    def _verified(self, node: Node, access: object) -> Node:
        bound, own, signal = node.bound, node.type, node.bound.signal
        if signal.name in {*WORDS, *COUNTERS} and INTEGERS.get(own, (16,))[0] < 16:
            raise DeviceError(f"{signal.name} is a {own.name}, but it needs 16 bits")
        if own in INTEGERS:
            bound.check_codes(*INTEGERS[own])
        names = known_values(bound, self._plant).values()
        if not bound.written:
            for name in names if signal.text_bytes and not bound.codes else ():
                node.check_length(str(name))
            return node
        if isinstance(access, int) and not access & 2:
            raise DeviceError(f"{signal.name} is read-only. Let this user write it, in the PLC's settings")
        if (own in TEXTS) != bool(signal.text_bytes) and not bound.codes:
            raise DeviceError(f"{signal.name} is a {own.name}. Change its type, or give codes")
        for value in (signal.blank, *names):
            node.variant(value)
        return node


def _declared(kind: ua.DataValue) -> ua.VariantType | None:
    """None unless it is one of the built-in types."""
    declared = plain_value(kind)
    built_in = range(1, Type.LocalizedText.value + 1)
    if isinstance(declared, ua.NodeId) and not declared.NamespaceIndex and declared.Identifier in built_in:
        return Type(int(str(declared.Identifier)))
    return None


def _unknown(nodes: list[ua.NodeId], types: list[ua.DataValue]) -> set[ua.NodeId]:
    return {node for node, data in zip(nodes, types, strict=True) if status_of(data) in NO_SUCH_NODE}
