"""The Modbus TCP driver: one connection, with a unit id for each device."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Collection, Sequence
from contextlib import asynccontextmanager
from typing import Annotated

from pydantic import Field, PositiveFloat
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from fmsctl.devices.driver import DeviceError, DriverConfig
from fmsctl.devices.kinds import Reading, Signal, Value
from fmsctl.devices.layout import Device
from fmsctl.plant.errors import InputError, unknown, validated
from fmsctl.plant.files import Section
from fmsctl_drivers.modbus.registers import TABLE_SPACING, blocks, holding_registers, input_registers

MOST_PER_READ = 125
MOST_UNITS = 247


class Options(Section):
    host: str = Field(min_length=1)
    port: int = Field(502, gt=0, le=0xFFFF)
    # By default the link's devices are units 1, 2, 3 and so on.
    units: dict[str, Annotated[int, Field(ge=0, le=255)]] = Field(default_factory=dict)
    poll_seconds: PositiveFloat = 0.1
    timeout_seconds: PositiveFloat = 4


class ModbusDriver:
    _client: AsyncModbusTcpClient

    def __init__(self, config: DriverConfig) -> None:
        self._options = validated(Options, config.options, config.where)
        self._units = {name: n for n, name in enumerate(config.devices, start=1)} | self._options.units
        self._address = f"{self._options.host}:{self._options.port}"
        owners: dict[int, str] = {}
        for name, unit in self._units.items():
            if name not in config.devices:
                raise InputError(
                    f"{config.where}: units: {unknown('device on this link', name, config.devices)}"
                )
            if owners.setdefault(unit, name) != name:
                raise InputError(f"{config.where}: units: {owners[unit]} and {name} are both unit {unit}.")
            if unit > MOST_UNITS and name not in self._options.units:
                raise InputError(
                    f"{config.where}: a Modbus link has room for {MOST_UNITS} devices. Add a link."
                )
            for field in input_registers(config.devices[name]).values():
                if field.end - field.address > TABLE_SPACING:
                    raise InputError(
                        f"{config.where}: {name}.{field.signal.name} is too long for Modbus. Use OPC UA."
                    )

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        # No retries: a write sent again after a late reply would run twice. No reconnecting either:
        # the supervisor does that, and reads before it writes.
        options = self._options
        self._client = AsyncModbusTcpClient(
            options.host, port=options.port, timeout=options.timeout_seconds, retries=0, reconnect_delay=0
        )
        try:
            if not await self._client.connect():
                raise ConnectionError(f"{self._address} does not answer")
            yield
        finally:
            self._client.close()

    async def changes(self) -> Collection[str]:
        await asyncio.sleep(self._options.poll_seconds)
        return self._units

    async def read(self, device: Device, signals: Sequence[Signal]) -> Reading:
        unit = self._units[device.name]
        reading: dict[str, Value] = {}
        for block in blocks(input_registers(device)[signal.name] for signal in signals):
            first, end = block[0].address, block[-1].end
            registers: list[int] = []
            for address in range(first, end, MOST_PER_READ):
                count = min(MOST_PER_READ, end - address)
                request = self._connection().read_input_registers(address, count=count, device_id=unit)
                registers += (
                    await self._ask(request, f"reading input register {address} of unit {unit}")
                ).registers
            if len(registers) != end - first:
                raise DeviceError(
                    f"unit {unit} sent {len(registers)} registers from {first}, not {end - first}"
                )
            reading |= {field.signal.name: field.decode(registers, first) for field in block}
        return reading

    async def write(self, device: Device, values: Reading) -> None:
        unit = self._units[device.name]
        for block in blocks(holding_registers(device)[name] for name in values):
            registers = [word for field in block for word in field.encode(values[field.signal.name])]
            request = self._connection().write_registers(block[0].address, registers, device_id=unit)
            await self._ask(request, f"writing holding register {block[0].address} of unit {unit}")

    def _connection(self) -> AsyncModbusTcpClient:
        if not self._client.connected:
            raise ConnectionError(f"{self._address} has stopped answering")
        return self._client

    async def _ask(self, request: Awaitable[ModbusPDU], doing: str) -> ModbusPDU:
        try:
            response = await request
        except ModbusException as error:
            raise ConnectionError(f"{self._address} has stopped answering") from error
        if response.isError():
            raise DeviceError(f"{doing} gave Modbus exception {response.exception_code}")
        return response
