"""Finding a signal's node on a server, checking it, and turning its values into ours and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import COUNTERS, Value
from fmsctl.plant.errors import unknown
from fmsctl.plant.model import Plant
from fmsctl_drivers.maps import WORDS, Bound, known_values
from fmsctl_drivers.opcua.mapping import Keys, node_id
from fmsctl_drivers.opcua.session import Session, status_text

Type = ua.VariantType
INTEGERS = {Type.Boolean: (1, False), Type.SByte: (8, True), Type.Byte: (8, False)} | {
    getattr(Type, f"{prefix}Int{bits}"): (bits, not prefix) for prefix in ("", "U") for bits in (16, 32, 64)
}
OBJECTS = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
MOST_BROWSED = 2000
NO_SUCH_NODE = (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid)


class AbsentError(DeviceError):
    """The server has no such node."""


@dataclass(frozen=True)
class Node:
    bound: Bound[Keys]
    id: ua.NodeId
    type: ua.VariantType

    def value_of(self, data: ua.DataValue) -> Value:
        signal, rows = self.bound.signal, self.bound.device.table_rows
        if data.StatusCode is not None and not data.StatusCode.is_good():
            raise DeviceError(f"{signal.name} has bad quality: {status_text(data.StatusCode.value)}")
        raw = data.Value.Value if data.Value else None
        if not signal.table:
            return self._cell(raw)
        if not isinstance(raw, list):
            raise DeviceError(f"{signal.name} is not an array")
        # A PLC's arrays are often longer than the plant needs, and a server may cut off blank rows.
        return (*map(self._cell, raw[:rows]), *[signal.blank] * (rows - len(raw)))

    def variant(self, value: Value) -> ua.Variant:
        """In the node's own type: some PLCs refuse any other."""
        assert not isinstance(value, tuple)
        bound, raw = self.bound, self.bound.theirs(value)
        if self.type in INTEGERS:
            bits, signed = INTEGERS[self.type]
            number = bound.whole(raw, bits, signed=signed)
            return ua.Variant(bool(number) if bits == 1 else number, self.type)
        if self.type in (Type.Float, Type.Double):
            return ua.Variant(bound.number(raw), self.type)
        if self.type is Type.String:
            return ua.Variant(bound.text(raw), self.type)
        raise DeviceError(f"{bound.signal.name} is of type {self.type.name}, which fmsctl cannot write")

    def _cell(self, raw: Any) -> int | str:
        if isinstance(raw, ua.LocalizedText):
            raw = raw.Text or ""
        elif raw is None and (self.bound.signal.text_bytes or self.type in (Type.String, Type.LocalizedText)):
            raw = ""
        if not isinstance(raw, int | float | str):
            form = "empty" if raw is None else "an array" if isinstance(raw, list) else f"a {self.type.name}"
            raise DeviceError(f"{self.bound.signal.name} is {form}, not a number or a text")
        return self.bound.ours(raw)


class Finder:
    """For one session: namespace indexes can move when a server restarts."""

    def __init__(self, session: Session, plant: Plant) -> None:
        self._session, self._plant = session, plant
        self._namespaces: list[str] = []
        self._unknown: set[ua.NodeId] = set()  # Even after browsing.

    async def find(self, bounds: Sequence[Bound[Keys]]) -> dict[Bound[Keys], Node | DeviceError]:
        session, attributes = self._session, ua.AttributeIds
        known = self._namespaces
        self._namespaces = await session.client.get_namespace_array()
        if self._namespaces[: len(known)] != known:
            raise ConnectionError("its namespaces have changed")
        session.forget()
        found: dict[Bound[Keys], Node | DeviceError] = {}
        ids = {}
        for bound in bounds:
            try:
                ids[bound] = await self._locate(bound)
            except DeviceError as error:
                found[bound] = error
        nodes = list(ids.values())
        types = await session.read(nodes, attributes.DataType)
        if _unknown(nodes, types) - self._unknown:
            await self._browse_all()
            types = await session.read(nodes, attributes.DataType)
        self._unknown = self._unknown.difference(nodes) | _unknown(nodes, types)
        access = await session.read(nodes, attributes.UserAccessLevel)
        values = await session.read(nodes)
        for (bound, node), *facts in zip(ids.items(), types, access, values, strict=True):
            try:
                found[bound] = self._verified(bound, node, *facts)
            except DeviceError as error:
                found[bound] = error
        return found

    async def _locate(self, bound: Bound[Keys]) -> ua.NodeId:
        keys, namespaces = bound.keys, self._namespaces
        index = namespaces.index(keys.namespace) if keys.namespace in namespaces else None
        if not keys.path:
            if index is None:
                raise AbsentError(
                    f"{unknown('namespace', keys.namespace, ())} It has {', '.join(namespaces)}"
                )
            return node_id(keys.node, index)
        node = OBJECTS
        for depth, name in enumerate(keys.path):
            children = await self._session.children([node])
            named = [child for child in children if child.BrowseName.Name == name]
            named = [child for child in named if child.BrowseName.NamespaceIndex == index] or named
            under = f"{bound.signal.name}: under {'/'.join(('Objects', *keys.path[:depth]))}"
            if not named:
                hint = unknown("node", name, [str(child.BrowseName.Name) for child in children])
                raise AbsentError(f"{under} {hint.removesuffix('.')}")
            if len({child.NodeId for child in named}) > 1:
                raise DeviceError(f'{under}, several nodes are called "{name}". Give the namespace of one')
            node = _local(named[0])
        return node

    async def _browse_all(self) -> None:
        """Some servers know a node only once its parent has been browsed."""
        seen, level = {OBJECTS}, [OBJECTS]
        while level := level[: MOST_BROWSED - len(seen)]:
            seen.update(level)
            children = dict.fromkeys(map(_local, await self._session.children(level)))
            level = [node for node in children if node.NamespaceIndex and node not in seen]

    def _verified(
        self, bound: Bound[Keys], node: ua.NodeId, kind: ua.DataValue, access: ua.DataValue, now: ua.DataValue
    ) -> Node:
        signal = bound.signal
        if (status := _status(kind)) == ua.StatusCodes.BadAttributeIdInvalid:
            raise DeviceError(f"{signal.name} is not a variable")
        if status or not kind.Value:
            error = AbsentError if status in NO_SUCH_NODE else DeviceError
            raise error(f"{signal.name}: {status_text(status)}")
        # Enumerations and a vendor's own types show what they are made of in their value.
        declared = kind.Value.Value
        if declared.NamespaceIndex == 0 and declared.Identifier in range(1, Type.LocalizedText.value + 1):
            own = Type(declared.Identifier)
        elif now.Value and now.Value.VariantType is not Type.Null:
            own = now.Value.VariantType
        else:
            own = Type.String if signal.text_bytes else Type.UInt16
        found = Node(bound, node, own)
        if signal.name in {*WORDS, *COUNTERS} and INTEGERS.get(own, (16,))[0] < 16:
            raise DeviceError(f"{signal.name} is a {own.name}, but it needs 16 bits")
        if own in INTEGERS:
            bound.check_codes(*INTEGERS[own])
        if bound.written:
            if access.Value and access.Value.Value is not None and not access.Value.Value & 2:
                raise DeviceError(
                    f"{signal.name} is read-only. Let this user write it, in the PLC's settings"
                )
            if (own is Type.String) != bool(signal.text_bytes) and not bound.codes:
                raise DeviceError(f"{signal.name} is a {own.name}. Change its type, or give codes")
            for value in (signal.blank, *known_values(bound, self._plant).values()):
                found.variant(value)
        return found


def _status(data: ua.DataValue) -> int:
    return 0 if data.StatusCode is None or data.StatusCode.is_good() else data.StatusCode.value


def _unknown(nodes: list[ua.NodeId], types: list[ua.DataValue]) -> set[ua.NodeId]:
    answers = zip(nodes, types, strict=True)
    return {node for node, data in answers if _status(data) in NO_SUCH_NODE}


def _local(reference: ua.ReferenceDescription) -> ua.NodeId:
    return ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)
