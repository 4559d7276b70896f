"""Requests over one Modbus TCP connection, which several units may share."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import NamedTuple

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from fmsctl.devices.driver import DeviceError
from fmsctl_drivers.modbus.registers import Table
from fmsctl_drivers.modbus.replies import Replies
from fmsctl_drivers.sockets import BUSY_RESTS, reset

# Exception codes: MODBUS Application Protocol Specification V1.1b3, section 7.
CAUSES = {
    1: "the unit does not have that table, or that function",
    2: "the unit has no such address. Check address and address_base",
    3: "the unit refuses the value, or the number of registers",
    4: "the unit has failed, or there is none. Check its unit id",
    5: "the unit is still working on an earlier request. Check which other clients use it",
    6: "the unit stays busy. Raise poll_seconds, or check which other clients use it",
    10: "the gateway has no path to the unit. Check its unit id",
    11: "the unit does not answer the gateway. Check its power, its wiring and its unit id",
}
BUSY = 6  # The request was not carried out, so even a write may be sent again.
FROM_GATEWAY = (10, 11)

Request = Callable[[], Awaitable[ModbusPDU]]


class Patience(NamedTuple):
    """In seconds."""

    reply: float
    gateway: float  # For a request that may be queued behind one that a gateway is still trying.


class RefusedError(DeviceError):
    """The unit has answered, with an exception."""

    def __init__(self, text: str, code: int = 0) -> None:
        super().__init__(text)
        self.code = code


class SilenceError(DeviceError):
    """One unit has not answered."""


class HangUpError(ConnectionError):
    """The other end has closed the connection in place of an answer."""


class Connection:
    """Each call is one request."""

    def __init__(
        self,
        client: AsyncModbusTcpClient,
        replies: Replies,
        server: str,
        units: Collection[int],
        wait: Patience,
    ) -> None:
        self._client, self._replies, self._server, self._wait = client, replies, server, wait
        self._units = set(units)
        self._silent: set[int] = set()
        self._answered: dict[int, Request] = {}  # For each unit that answers, a read to test it with.
        self._holding_up: int | None = None  # A unit that the gateway may still be trying to reach.
        self._turn = asyncio.Lock()
        self._readers = {
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
            "input": client.read_input_registers,
            "holding": client.read_holding_registers,
        }

    async def read(self, unit: int, table: Table, address: int, count: int) -> list[int]:
        """A unit may send fewer values than were asked for."""
        request = partial(self._readers[table], address, count=count, device_id=unit)
        response = await self._ask(unit, request, f"reading {table} {address}")
        self._answered[unit] = request
        values = list(response.registers or map(int, response.bits[:count]))
        if not 0 < len(values) <= count:
            raise DeviceError(
                f"unit {unit} sent {len(values)} values from {table} {address}, not {count}. "
                "Check its Modbus server"
            )
        return values

    async def write(self, unit: int, table: Table, address: int, values: Sequence[int]) -> int:
        """Returns how many of the values the unit has accepted."""
        request = (
            partial(self._client.write_coils, address, list(map(bool, values)), device_id=unit)
            if table == "coil"
            else partial(self._client.write_registers, address, list(values), device_id=unit)
        )
        taken = (await self._ask(unit, request, f"writing {table} {address}")).count
        return taken if 0 < taken < len(values) else len(values)

    async def _ask(self, unit: int, request: Request, doing: str) -> ModbusPDU:
        for rest in (*BUSY_RESTS, 0):
            response = await self._ask_once(unit, request)
            if not response.isError():
                return response
            if response.exception_code != BUSY or not rest:
                break
            await asyncio.sleep(rest)
        code = response.exception_code
        cause = CAUSES.get(code, "see the unit's manual")
        text = f"{doing} (from 0) of unit {unit} gave Modbus exception {code}: {cause}"
        raise DeviceError(text) if code in (*FROM_GATEWAY, BUSY) else RefusedError(text, code)

    async def _ask_once(self, unit: int, request: Request) -> ModbusPDU:
        async with self._turn:
            if (response := await self._answer(unit, request)) is None:
                self._silent.add(unit)
                self._answered.pop(unit, None)
                if self._silent == self._units or not await self._others_answer():
                    raise ConnectionError(
                        f"{self._server} has stopped answering. Check its power and its network"
                    )
                raise SilenceError(
                    f"unit {unit} does not answer. Check its power, its wiring and its unit id"
                )
        self._silent.discard(unit)
        return response

    async def _others_answer(self) -> bool:
        """Has one unit failed, or the connection? Ask the first and last unit: neighbours fail together."""
        units = sorted(self._answered)
        for unit in dict.fromkeys(units[-1:] + units[:1]):
            if await self._answer(unit, self._answered[unit]) is not None:
                return True
            del self._answered[unit]
        return not units

    async def _answer(self, unit: int, request: Request) -> ModbusPDU | None:
        """pymodbus discards a late reply by its transaction id. By default, it would also reconnect."""
        if asked := self._client.connected:
            patient, self._holding_up = self._holding_up not in (None, unit), None
            self._client.ctx.comm_params.timeout_connect = max(self._wait) if patient else self._wait.reply
            try:
                return await request()
            except ModbusException:
                if fault := self._replies.give_up():
                    raise DeviceError(fault) from None
                if not self._replies.numbered:  # A late reply would look like the next request's reply.
                    raise ConnectionError(f"{self._server} did not answer in time") from None
                if self._client.connected:
                    self._holding_up = None if patient else unit
                    return None
        hint = "" if self._answered else ". Check that it has a free connection, and allows our address"
        raise (HangUpError if asked else ConnectionError)(f"{self._server} has closed the connection{hint}")


@asynccontextmanager
async def connect(host: str, port: int, wait: Patience, units: Collection[int]) -> AsyncIterator[Connection]:
    # No retries: a write sent again after a late reply would run twice. No reconnecting either: the
    # supervisor does that, and reads before it writes.
    replies = Replies()
    client = AsyncModbusTcpClient(
        host, port=port, timeout=wait.reply, retries=0, reconnect_delay=0, trace_packet=replies.note
    )
    client.set_max_no_responses(1 << 30)
    try:
        if not await client.connect():
            raise ConnectionError(
                f"{host}:{port} does not answer. Check the address, and that its Modbus TCP server is on"
            )
        yield Connection(client, replies, f"{host}:{port}", units, wait)
    finally:
        reset(client.ctx.transport)
        client.close()
