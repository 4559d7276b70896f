"""One OPC UA session, with every request kept within the server's limits."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_to_binary
from cryptography.exceptions import InvalidSignature

from fmsctl.devices.driver import DeviceError
from fmsctl_drivers.sockets import BUSY_RESTS, reset

CLOSING_SECONDS = 1
LARGEST_BATCH = 100  # For a server that states no limit. A PLC can need 10 ms for each node.
HEADER_BYTES = 256  # Kept free in a request, for all but its items.
MOST_CHILDREN = 20_000
LIMITS = ("MaxNodesPerRead", "MaxNodesPerWrite", "MaxNodesPerBrowse", "MaxMonitoredItemsPerCall")
TOO_LARGE = re.compile("TooManyOperations|TooLarge|EncodingLimitsExceeded|NoContinuationPoints")
BUSY = re.compile("TooBusy|ResourceUnavailable")
SERVER_STATE = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_State))
# The likely cause of each status whose name matches the key.
CAUSES = {
    "TooManySessions": "it has no session free. Close another client, or wait for an old one to expire",
    "Certificate|SecurityChecksFailed": (
        "it refuses our certificate. Make the server trust that certificate, and check the server's clock"
    ),
    "UserAccessDenied|Identity|UserSignature": "it refuses the user. Check name, password and rights",
    "SecurityPolicyRejected|SecurityMode": "it does not allow this security. Check security and policy",
    "NodeIdUnknown": "the server has no such node. Check node and namespace, and that the PLC publishes it",
    "NotWritable|NotReadable": "the PLC does not allow that. Check the variable's access rights",
    "TypeMismatch": "the PLC wants another type",
    "OutOfRange": "the value does not fit the PLC's variable. Make that longer, or of a wider type",
    "Communication|NotConnected|Timeout": "the server cannot reach its PLC. Check that PLC's power",
    TOO_LARGE.pattern: "it is too much for one of the server's messages. Raise that limit in the server",
    BUSY.pattern: "the server stays busy. Check its load, and which other clients use it",
}


def url_fault(url: str) -> str:
    """Never repeats the URL, which may hold a password."""
    if "@" in url:
        return "may not hold a login. Use user, with password_file or password_env"
    with suppress(ValueError):
        if (parts := urlsplit(url)).scheme == "opc.tcp" and parts.hostname and parts.port:
            return ""
    return "must be like opc.tcp://host:4840/"


def status_text(code: int) -> str:
    name = ua.StatusCode(ua.UInt32(code)).name
    return ": ".join([name, *(cause for pattern, cause in CAUSES.items() if re.search(pattern, name))])


def too_large(code: int, batch: Sequence[object]) -> bool:
    """Whether the server might accept a smaller batch."""
    return len(batch) > 1 and bool(TOO_LARGE.search(ua.StatusCode(ua.UInt32(code)).name))


def status_of(answer: Any) -> int:
    """The status code of the answer for one node; 0 if it is good."""
    status = getattr(answer, "StatusCode", answer)
    return status.value if isinstance(status, ua.StatusCode) and not status.is_good() else 0


@contextmanager
def explained(url: str) -> Iterator[None]:
    """Turns any error that ends a connection into a `ConnectionError` in plain words."""
    try:
        yield
    except ua.UaStatusCodeError as error:
        raise ConnectionError(f"{url}: {status_text(error.code)}") from error
    except InvalidSignature as error:
        raise ConnectionError(
            f"{url}: its signature does not fit its certificate. Renew the server's certificate"
        ) from error
    except (OSError, ua.UaError) as error:
        if isinstance(error, OSError) and (error.errno or not error.args):
            raise ConnectionError(
                f"{url} does not answer. Check the address, and that its OPC UA server is on"
            ) from error
        hint = ". Check security and policy" if str(error).startswith("No matching endpoints") else ""
        raise ConnectionError(f"{url}: {error}{hint}") from error


@dataclass
class Limits:
    """A server's stated or observed limits. They are kept across sessions: a large request can end one."""

    items: dict[str, int] = field(default_factory=lambda: dict.fromkeys(LIMITS, LARGEST_BATCH))
    request_bytes: int = 0  # 0 for no limit, here and below.
    string_bytes: int = 0


class Session:
    def __init__(self, client: Client, limits: Limits) -> None:
        self.client, self.limits = client, limits
        self._children: dict[ua.NodeId, list[ua.ReferenceDescription] | int] = {}  # Or why there are none.

    async def learn_limits(self) -> None:
        names = [*(f"OperationLimits_{limit}" for limit in LIMITS), "MaxStringLength"]
        ids = [ua.NodeId(getattr(ua.ObjectIds, f"Server_ServerCapabilities_{name}")) for name in names]
        for name, data in zip(LIMITS, await self.read(ids[:-1]), strict=True):
            self.limits.items[name] = min(self.limits.items[name], limit_in(data) or LARGEST_BATCH)
        (self.limits.string_bytes,) = map(limit_in, await self.read(ids[-1:]))

    @asynccontextmanager
    async def for_one_device(self) -> AsyncIterator[None]:
        """If a request fails while the server itself still answers, only this device is at fault."""
        try:
            yield
        except (DeviceError, ConnectionError):
            raise
        except Exception as error:
            await self.read([SERVER_STATE])
            if isinstance(error, TimeoutError):
                raise DeviceError(
                    "the server answers, but not for this device. Check the power and network of its PLC"
                ) from error
            if isinstance(error, ua.UaStatusCodeError):
                raise DeviceError(f"the server refuses its nodes: {status_text(error.code)}") from error
            raise DeviceError(
                "the server sends a value for it that cannot be decoded. Check the types of its nodes"
            ) from error

    async def read(
        self, ids: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        def read(some: list[ua.ReadValueId]) -> Awaitable[list[ua.DataValue]]:
            return self.client.uaclient.read(ua.ReadParameters(0, ua.TimestampsToReturn.Neither, some))

        wanted = [ua.ReadValueId(node, ua.UInt32(attribute)) for node in ids]
        return await self.batched("MaxNodesPerRead", read, wanted, repeatable=True)

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        """Bare values: some PLCs refuse a write that carries a timestamp or a status."""
        writes = [
            ua.WriteValue(node, ua.UInt32(ua.AttributeIds.Value), Value=ua.DataValue(value, None))
            for node, value in values
        ]
        return await self.batched(
            "MaxNodesPerWrite", lambda some: self.client.uaclient.write(ua.WriteParameters(some)), writes
        )

    async def browse(self, parents: Sequence[ua.NodeId]) -> None:
        """The children are remembered until `forget`."""
        uaclient = self.client.uaclient
        new = [p for p in dict.fromkeys(parents) if p not in self._children]
        hierarchy = ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences))
        wanted = [
            ua.BrowseDescription(
                parent, ua.BrowseDirection.Forward, hierarchy, True, 0, ua.BrowseResultMask.All
            )
            for parent in new
        ]

        async def browse(some: list[ua.BrowseDescription]) -> list[ua.BrowseResult]:
            results: list[ua.BrowseResult] = await uaclient.browse(ua.BrowseParameters(NodesToBrowse=some))
            for result in results or ():
                result.References, more = list(result.References or ()), result
                while more.ContinuationPoint and len(result.References) < MOST_CHILDREN:
                    (more,) = await uaclient.browse_next(
                        ua.BrowseNextParameters(False, [more.ContinuationPoint])
                    )
                    result.References += more.References or ()
                    result.StatusCode = more.StatusCode
            return results

        try:
            results = await self.batched("MaxNodesPerBrowse", browse, wanted, repeatable=True)
        except ua.UaStatusCodeError as error:  # Nodes that are mapped by id need no right to browse.
            results = [ua.BrowseResult(ua.StatusCode(error.code))] * len(new)
        for parent, result in zip(new, results, strict=True):
            self._children[parent] = status_of(result) or result.References

    async def children(self, parent: ua.NodeId) -> list[ua.ReferenceDescription]:
        """An incomplete list is an error, because it would look as if a node were missing."""
        await self.browse([parent])
        if isinstance(found := self._children[parent], int):
            raise DeviceError(f"the server does not list its nodes: {status_text(found)}")
        return found

    async def named_children(self, parent: ua.NodeId) -> dict[str, ua.NodeId]:
        return {str(child.BrowseName.Name): local_id(child) for child in await self.children(parent)}

    def forget(self) -> None:
        self._children.clear()

    async def batched(
        self,
        limit: str,
        call: Callable[[list[Any]], Awaitable[list[Any]]],
        items: Sequence[Any],
        *,
        repeatable: bool = False,
    ) -> list[Any]:
        """Some servers accept less than they state. A batch that is refused whole was not carried out.

        If it is `repeatable`, it is also asked again when only some of its items are refused.
        """
        results: list[Any] = []
        rests = list(BUSY_RESTS)
        while some := self._next_batch(limit, items[len(results) :]):
            refusal = None
            try:
                answers = await call(some)
            except ua.UaStatusCodeError as error:
                refusal, codes = error, {error.code}
            else:
                if len(answers or ()) != len(some):
                    raise ConnectionError("its answer does not match the nodes in the request")
                codes = set(filter(None, map(status_of, answers))) if repeatable else set()
            if any(too_large(code, some) for code in codes):
                self.limits.items[limit] = len(some) // 2
            elif rests and any(BUSY.search(ua.StatusCode(code).name) for code in codes):
                await asyncio.sleep(rests.pop(0))
            elif refusal:
                raise refusal
            else:
                results += answers
        return results

    def _next_batch(self, limit: str, items: Sequence[Any]) -> list[Any]:
        some = list(items[: self.limits.items[limit]])
        if room := self.limits.request_bytes:
            sizes = accumulate(len(struct_to_binary(item)) for item in some)
            del some[max(1, sum(size <= room - HEADER_BYTES for size in sizes)) :]
        return some


def limit_in(data: ua.DataValue) -> int:
    """0 if the server states no limit."""
    most = data.Value.Value if data.Value and not status_of(data) else 0
    return most if isinstance(most, int) and most > 0 else 0


def local_id(reference: ua.ReferenceDescription) -> ua.NodeId:
    return ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)


def transport_of(client: Client) -> asyncio.Transport | None:
    return client.uaclient.protocol.transport if client.uaclient.protocol else None


@asynccontextmanager
async def open_session(client: Client, limits: Limits) -> AsyncIterator[Session]:
    try:
        await client.connect()
        session = Session(client, limits)
        await session.learn_limits()
        yield session
    finally:
        transport = transport_of(client)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(CLOSING_SECONDS):  # PLCs have few sessions, so give ours back.
                    await client.disconnect()
        finally:
            reset(transport)
