"""The signals' nodes in one session: which are there, and writing to them."""

import asyncio
import math
from collections.abc import Mapping, Sequence

from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import Value
from fmsctl_drivers.maps import Bound
from fmsctl_drivers.opcua.finder import AbsentError, Finder
from fmsctl_drivers.opcua.mapping import Keys
from fmsctl_drivers.opcua.nodes import Node
from fmsctl_drivers.opcua.session import Session, status_of, status_text
from fmsctl_drivers.opcua.watch import Watch
from fmsctl_drivers.sockets import BUSY_RESTS

# If an optional node has been absent for n seconds, look again after n more, within these limits.
LEAST_REST_SECONDS, MOST_REST_SECONDS = 1, 60
WRITE_ONLY = (ua.StatusCodes.BadNotReadable, ua.StatusCodes.BadUserAccessDenied)


class Signals:
    def __init__(self, session: Session, finder: Finder, watch: Watch, ever_found: set[Bound[Keys]]) -> None:
        """`ever_found` is kept across sessions: a restarting server may create its nodes one by one."""
        self._session, self._finder, self._watch, self._ever_found = session, finder, watch, ever_found
        self._nodes: dict[Bound[Keys], Node] = {}
        self._absent: dict[Bound[Keys], tuple[float, float]] = {}  # Optional: since when, and the next look.
        self._finding = asyncio.Lock()
        self._now = asyncio.get_running_loop().time

    def forget(self, node: Node) -> None:
        """A new PLC program may have moved the node."""
        self._nodes.pop(node.bound, None)

    async def write(self, values: Mapping[Node, Value]) -> None:
        results = await self._session.write(
            [(node.id, node.variant(value)) for node, value in values.items()]
        )
        for node, result in zip(values, results, strict=True):
            if not result.is_good():
                self.forget(node)
                raise DeviceError(f"writing {node.bound.signal.name} gave {status_text(result.value)}")

    async def check_arrival(self, values: Mapping[Node, Value]) -> None:
        """A server may cut a text off, and answer that all is good. It may also show a write only later."""
        for rest in (0, *BUSY_RESTS):
            await asyncio.sleep(rest)
            answers = zip(values, await self._session.read([node.id for node in values]), strict=True)
            readable = ((node, data) for node, data in answers if status_of(data) not in WRITE_ONLY)
            changed = [(n, shown) for n, data in readable if (shown := n.value_of(data)) != values[n]]
            if not changed:
                return
        node, shown = changed[0]
        raise DeviceError(
            f'{node.bound.signal.name} reads back as "{shown}", not "{values[node]}", so the command was not '
            "released. Make the PLC's variable longer, and check that the PLC does not write it"
        )

    async def has_gained(self, bounds: Sequence[Bound[Keys]]) -> bool:
        """Whether one of these optional nodes was absent, and exists now."""
        if not (absent := [bound for bound in bounds if bound in self._absent]):
            return False
        async with self._finding:
            await self.find(absent)
        return not self._absent.keys() >= set(absent)

    async def nodes_of(self, bounds: Sequence[Bound[Keys]]) -> list[Node]:
        now, nodes, absent = self._now(), self._nodes, self._absent
        while lacking := [b for b in bounds if b not in nodes and now >= absent.get(b, (0, -math.inf))[1]]:
            async with self._finding:  # A read and a write can both lack some.
                # Where one node has just appeared, so may the optional ones.
                devices = {bound.device for bound in lacking}
                if faults := await self.find([*lacking, *(b for b in absent if b.device in devices)]):
                    raise faults[0]
        return [nodes[bound] for bound in bounds if bound in nodes]

    async def find(self, bounds: Sequence[Bound[Keys]]) -> list[DeviceError]:
        found, faults = await self._finder.find(list(dict.fromkeys(bounds))), []
        await self._watch.add(node for node in found.values() if isinstance(node, Node))
        now = self._now()
        for bound in dict.fromkeys(bounds):
            since, _ = self._absent.pop(bound, (now, now))
            if isinstance(node := found[bound], Node):
                self._nodes[bound] = node
                self._ever_found.add(bound)
            elif not (bound.keys.optional and isinstance(node, AbsentError)):
                faults.append(node)
            elif bound in self._ever_found:
                faults.append(
                    DeviceError(f"{node}. It was there before: if it was removed on purpose, restart fmsctl")
                )
            else:
                self._absent[bound] = (
                    since,
                    now + max(LEAST_REST_SECONDS, min(MOST_REST_SECONDS, now - since)),
                )
        return faults
