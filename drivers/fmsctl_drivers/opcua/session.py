"""One OPC UA session, with every request kept within the server's limits."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from asyncua import Client, ua

from fmsctl_drivers.sockets import reset

CLOSING_SECONDS = 1
LARGEST_BATCH = 500  # For a server that states no limit.
LIMITS = ("MaxNodesPerRead", "MaxNodesPerWrite", "MaxNodesPerBrowse", "MaxMonitoredItemsPerCall")
TOO_LARGE = {"BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge", "BadEncodingLimitsExceeded"}
# For a status whose name holds the key: its likely cause.
CAUSES = {
    "TooManySessions": "it has no session free. Close another client, or wait for an old one to lapse",
    "Certificate|SecurityChecksFailed": "it refuses our certificate. Trust that there, and check its clock",
    "UserAccessDenied|Identity|UserSignature": "it refuses the user. Check name, password and rights",
    "SecurityPolicyRejected|SecurityMode": "it does not allow this security. Check security and policy",
    "NodeIdUnknown": "the server has no such node. Check node and namespace, and that the PLC publishes it",
    "NotWritable|NotReadable": "the PLC does not allow that. Check the variable's access rights",
    "TypeMismatch": "the PLC wants another type",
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


def too_large(error: ua.UaStatusCodeError, batch: Sequence[object]) -> bool:
    """Whether a smaller batch may be taken."""
    return len(batch) > 1 and ua.StatusCode(error.code).name in TOO_LARGE


@contextmanager
def explained(url: str) -> Iterator[None]:
    """Whatever ends a connection, as one error in plain words."""
    try:
        yield
    except ua.UaStatusCodeError as error:
        raise ConnectionError(f"{url}: {status_text(error.code)}") from error
    except (OSError, ua.UaError) as error:
        if isinstance(error, OSError) and (error.errno or not error.args):
            raise ConnectionError(
                f"{url} does not answer. Check the address, and that its OPC UA server is on"
            ) from error
        hint = ". Check security and policy" if str(error).startswith("No matching endpoints") else ""
        raise ConnectionError(f"{url}: {error}{hint}") from error


class Session:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._limits = dict.fromkeys(LIMITS, LARGEST_BATCH)
        self._children: dict[ua.NodeId, list[ua.ReferenceDescription]] = {}

    async def learn_limits(self) -> None:
        prefix = "Server_ServerCapabilities_OperationLimits_"
        ids = [ua.NodeId(getattr(ua.ObjectIds, prefix + limit)) for limit in LIMITS]
        for limit, data in zip(LIMITS, await self.read(ids), strict=True):
            if data.Value and data.Value.Value:
                self._limits[limit] = min(self._limits[limit], data.Value.Value)

    async def read(
        self, ids: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        def read(some: list[ua.NodeId]) -> Awaitable[list[ua.DataValue]]:
            nodes = [ua.ReadValueId(node, ua.UInt32(attribute)) for node in some]
            return self.client.uaclient.read(ua.ReadParameters(0, ua.TimestampsToReturn.Neither, nodes))

        return await self.batched("MaxNodesPerRead", read, ids)

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        """Bare values: some PLCs refuse a write that carries a timestamp or a status."""
        writes = [
            ua.WriteValue(node, ua.UInt32(ua.AttributeIds.Value), Value=ua.DataValue(value, None))
            for node, value in values
        ]
        return await self.batched(
            "MaxNodesPerWrite", lambda some: self.client.uaclient.write(ua.WriteParameters(some)), writes
        )

    async def children(self, parents: Sequence[ua.NodeId]) -> list[ua.ReferenceDescription]:
        """Remembered until `forget`."""
        uaclient = self.client.uaclient
        new = [p for p in parents if p not in self._children]
        hierarchy = ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences))
        wanted = [
            ua.BrowseDescription(
                parent, ua.BrowseDirection.Forward, hierarchy, True, 0, ua.BrowseResultMask.All
            )
            for parent in new
        ]
        results = await self.batched(
            "MaxNodesPerBrowse", lambda some: uaclient.browse(ua.BrowseParameters(NodesToBrowse=some)), wanted
        )
        for parent, result in zip(new, results, strict=True):
            self._children[parent] = found = list(result.References or ())
            while result.ContinuationPoint:
                (result,) = await uaclient.browse_next(
                    ua.BrowseNextParameters(False, [result.ContinuationPoint])
                )
                found += result.References or ()
        return [child for parent in parents for child in self._children[parent]]

    def forget(self) -> None:
        self._children.clear()

    async def batched(
        self, limit: str, call: Callable[[list[Any]], Awaitable[list[Any]]], items: Sequence[Any]
    ) -> list[Any]:
        """Some servers refuse less than they state. A batch that is refused whole was not carried out."""
        results: list[Any] = []
        while some := list(items[len(results) : len(results) + self._limits[limit]]):
            try:
                answers = await call(some)
            except ua.UaStatusCodeError as error:
                if not too_large(error, some):
                    raise
                self._limits[limit] = len(some) // 2
            else:
                if len(answers or ()) != len(some):
                    raise ConnectionError("it answered for other nodes than were asked")
                results += answers
        return results


def transport_of(client: Client) -> asyncio.Transport | None:
    return client.uaclient.protocol.transport if client.uaclient.protocol else None


@asynccontextmanager
async def open_session(client: Client) -> AsyncIterator[Session]:
    try:
        await client.connect()
        session = Session(client)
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
