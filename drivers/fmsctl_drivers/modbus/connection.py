"""Requests over one Modbus TCP connection, which several units may share."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import asynccontextmanager
from functools import partial

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from fmsctl.devices.driver import DeviceError
from fmsctl_drivers.modbus.registers import Table
from fmsctl_drivers.sockets import reset

MOST_PER_READ, MOST_PER_WRITE = 125, 123
# Exception codes: MODBUS Application Protocol Specification V1.1b3, section 7.
CAUSES = {
    1: "the unit does not have that table, or that function",
    2: "the unit has no such address. Check address and address_base",
    3: "the unit refuses the value, or so many registers",
    4: "the unit has failed, or there is none. Check its unit id",
    6: "the unit is busy",
    10: "the gateway has no path to the unit. Check its unit id",
    11: "the unit does not answer the gateway. Check its power, its wiring and its unit id",
}
FROM_GATEWAY = (10, 11)

Request = Callable[[], Awaitable[ModbusPDU]]


class RefusedError(DeviceError):
    """The unit has answered, with an exception."""


class Connection:
    def __init__(self, client: AsyncModbusTcpClient, server: str, units: Collection[int]) -> None:
        self._client = client
        self._server = server
        self._units = set(units)
        self._silent: set[int] = set()
        self._answered: dict[int, Request] = {}  # For each unit that answers, a read to ask it again.
        self._turn = asyncio.Lock()
        self._readers = {
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
            "input": client.read_input_registers,
            "holding": client.read_holding_registers,
        }

    async def read(self, unit: int, table: Table, first: int, end: int) -> list[int]:
        values: list[int] = []
        for address in range(first, end, MOST_PER_READ):
            count = min(MOST_PER_READ, end - address)
            request = partial(self._readers[table], address, count=count, device_id=unit)
            response = await self._ask(unit, request, f"reading {table} {address}")
            self._answered[unit] = request
            values += response.registers or map(int, response.bits[:count])
        if len(values) != end - first:
            raise DeviceError(
                f"unit {unit} sent {len(values)} values from {table} {first}, not {end - first}"
            )
        return values

    async def write(self, unit: int, table: Table, first: int, values: Sequence[int]) -> None:
        for start in range(0, len(values), MOST_PER_WRITE):
            address, some = first + start, list(values[start : start + MOST_PER_WRITE])
            request = (
                partial(self._client.write_coils, address, list(map(bool, some)), device_id=unit)
                if table == "coil"
                else partial(self._client.write_registers, address, some, device_id=unit)
            )
            await self._ask(unit, request, f"writing {table} {address}")

    async def _ask(self, unit: int, request: Request, doing: str) -> ModbusPDU:
        async with self._turn:
            if (response := await self._answer(request)) is None:
                self._silent.add(unit)
                self._answered.pop(unit, None)
                if self._silent == self._units or not await self._others_answer():
                    raise ConnectionError(f"{self._server} has stopped answering")
                raise DeviceError(f"unit {unit} does not answer. Check its power, its wiring and its unit id")
        self._silent.discard(unit)
        if response.isError():
            code = response.exception_code
            cause = CAUSES.get(code, "see the unit's manual")
            error = DeviceError if code in FROM_GATEWAY else RefusedError
            raise error(f"{doing} (from 0) of unit {unit} gave Modbus exception {code}: {cause}")
        return response

    async def _others_answer(self) -> bool:
        """Is it one unit or the connection? Ask two that lie far apart, since neighbours fail together."""
        units = sorted(self._answered)
        for unit in dict.fromkeys(units[-1:] + units[:1]):
            if await self._answer(self._answered[unit]) is not None:
                return True
            del self._answered[unit]
        return not units

    async def _answer(self, request: Request) -> ModbusPDU | None:
        """pymodbus discards a late reply by its transaction id. Left alone, it would also reconnect."""
        if self._client.connected:
            try:
                return await request()
            except ModbusException:
                if self._client.connected:
                    return None
        hint = "" if self._answered else ". Check that it has one free, and allows our address"
        raise ConnectionError(f"{self._server} has closed the connection{hint}")


@asynccontextmanager
async def connect(host: str, port: int, seconds: float, units: Collection[int]) -> AsyncIterator[Connection]:
    # No retries: a write sent again after a late reply would run twice. No reconnecting either: the
    # supervisor does that, and reads before it writes.
    client = AsyncModbusTcpClient(host, port=port, timeout=seconds, retries=0, reconnect_delay=0)
    client.set_max_no_responses(1 << 30)
    try:
        if not await client.connect():
            raise ConnectionError(
                f"{host}:{port} does not answer. Check the address, and that its Modbus TCP server is on"
            )
        yield Connection(client, f"{host}:{port}", units)
    finally:
        reset(client.ctx.transport)
        client.close()
