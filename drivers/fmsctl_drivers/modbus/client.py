"""The Modbus TCP driver: one connection, with a unit id for each device."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Annotated

from pydantic import Field, PositiveFloat

from fmsctl.devices.driver import DeviceError, DriverConfig
from fmsctl.devices.kinds import SEAL, Reading, Signal, Value, fault_in
from fmsctl.devices.layout import Device
from fmsctl.plant.errors import InputError, unknown, validated
from fmsctl.plant.fields import Section
from fmsctl.supervisor.logs import log
from fmsctl_drivers.maps import Tables, worst
from fmsctl_drivers.modbus.connection import Connection, HangUpError, Patience, RefusedError, connect
from fmsctl_drivers.modbus.mapping import ADDRESSES, Block, blocks, place
from fmsctl_drivers.modbus.sizes import MOST_PER_READ, MOST_PER_WRITE, Sizes
from fmsctl_drivers.sockets import BUSY_RESTS

MOST_UNITS = 247
READ_BACK_TRIES = 2  # One unanswered read may be only a lost link.
# Seconds to skip a unit each time its request closes the connection. The first time may be chance.
HANG_UP_RESTS = (0, 5, 15, 30, 60)


class Options(Section):
    host: str = Field(min_length=1)
    port: int = Field(502, gt=0, le=0xFFFF)
    # By default the link's devices are units 1, 2, 3 and so on.
    units: dict[str, Annotated[int, Field(ge=0, le=255)]] = Field(default_factory=dict)
    poll_seconds: PositiveFloat = 0.25
    timeout_seconds: PositiveFloat = 1
    gateway_seconds: PositiveFloat = 7
    most_registers: int = Field(MOST_PER_READ, ge=1, le=MOST_PER_READ)
    map: Tables = Field(default_factory=dict)


class ModbusDriver:
    _connection: Connection

    def __init__(self, config: DriverConfig) -> None:
        self._options = validated(Options, config.options, config.where)
        self._units = {name: n for n, name in enumerate(config.devices, start=1)} | self._options.units
        self.server = f"{self._options.host}:{self._options.port}"
        for name, unit in self._units.items():
            if name not in config.devices:
                raise InputError(
                    f"{config.where}: units: {unknown('device on this link', name, config.devices)}"
                )
            if unit > MOST_UNITS and name not in self._options.units:
                raise InputError(
                    f"{config.where}: a Modbus link has room for {MOST_UNITS} devices. Add a link."
                )
        self._places = place(config, self._options.map, self._units)
        self._blocks: dict[tuple[str, ...], list[Block]] = {}
        self._decoded: dict[tuple[str, ...], tuple[list[list[int]], Reading]] = {}
        self._next_poll = 0.0
        most = self._options.most_registers
        self._reads, self._writes = Sizes(most), Sizes(min(most, MOST_PER_WRITE))
        self._shown: set[tuple[int, str]] = set()  # Units and tables that have answered a read-back,
        self._unanswered = Counter[tuple[int, str]]()  # and how often each other one gave no answer.
        self._hang_ups: dict[int, tuple[int, float]] = {}  # By unit: how many, and the end of its rest.

    def address(self, device: Device, signal: Signal) -> str:
        return "; ".join(map(str, self._places[device.name, signal.name]))

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        options = self._options
        wait = Patience(options.timeout_seconds, options.gateway_seconds)
        async with connect(options.host, options.port, wait, self._units.values()) as self._connection:
            yield

    async def changes(self) -> Collection[str]:
        loop = asyncio.get_running_loop()
        await asyncio.sleep(self._next_poll - loop.time())
        self._next_poll = loop.time() + self._options.poll_seconds
        return self._units

    async def read(self, device: Device, signals: Sequence[Signal]) -> Reading:
        unit, names = self._units[device.name], [signal.name for signal in signals]
        wanted, key = self._blocks_of(device, names), (device.name, *names)
        if self._is_resting(unit):
            raise DeviceError(
                f"{self.server} closes the connection when unit {unit} is asked. "
                "Check that unit's power, its wiring and its unit id"
            )
        try:
            raw = [await self._read(unit, block) for block in wanted]
            if key not in self._decoded or self._decoded[key][0] != raw:  # Most polls find nothing new.
                self._decoded[key] = raw, _decode(device, wanted, raw)
        except RefusedError as error:
            raise DeviceError(f"{error}{await self._hint(device) if 'signature' in names else ''}") from None
        except HangUpError:
            self._rest(unit)
            raise
        self._hang_ups.pop(unit, None)
        return self._decoded[key][1]

    def _is_resting(self, unit: int) -> bool:
        return unit in self._hang_ups and asyncio.get_running_loop().time() < self._hang_ups[unit][1]

    def _rest(self, unit: int) -> None:
        """Some gateways hang up when a unit is dead. The next connection then serves the others first."""
        count = min(self._hang_ups.get(unit, (-1, 0))[0] + 1, len(HANG_UP_RESTS) - 1)
        self._hang_ups[unit] = count, asyncio.get_running_loop().time() + HANG_UP_RESTS[count]
        if all(map(self._is_resting, self._units.values())):  # Then the fault is the gateway's own.
            self._hang_ups.clear()

    async def write(self, device: Device, values: Reading) -> None:
        unit, wanted = self._units[device.name], self._blocks_of(device, values)
        is_command = SEAL.issubset(values)
        if is_command and (len(wanted) > 1 or wanted[0].end - wanted[0].address > self._writes.most(unit)):
            wanted = [
                *self._blocks_of(device, [name for name in values if name not in SEAL]),
                *self._blocks_of(device, sorted(SEAL)),
            ]
        writes = [
            (block, [word for p in block.members for word in p.encode(values[p.bound.signal.name])])
            for block in wanted
        ]
        for block, registers in writes:
            await self._writes.write(self._connection, unit, block.table, block.address, registers)
        if is_command:
            await self._check_arrival(unit, writes)

    async def _check_arrival(self, unit: int, writes: list[tuple[Block, list[int]]]) -> None:
        """A unit may show a write only later. If `prepared` never appears, the unit reads other memory."""
        for rest in (0, *BUSY_RESTS):
            await asyncio.sleep(rest)
            changed = set()
            for block, registers in writes:
                if not (found := await self._read_back(unit, block)):
                    return
                for placed in block.members:
                    own = slice(placed.field.address - block.address, placed.field.end - block.address)
                    changed |= {placed.bound.signal.name} if found[own] != registers[own] else set()
            if not changed:
                return
        if SEAL.isdisjoint(changed):
            raise DeviceError(
                f"{min(changed)} did not arrive whole, so the command was not released. "
                "Check its length and its address, and that the PLC does not write there"
            )

    async def _read_back(self, unit: int, block: Block) -> list[int]:
        """Empty if the unit refuses this read, or has never answered such a read."""
        key = unit, block.table
        if self._unanswered[key] >= READ_BACK_TRIES:
            return []
        try:
            if key not in self._shown:  # One value first, so that silence cannot be due to the length.
                await self._connection.read(unit, block.table, block.address, 1)
                self._shown.add(key)
            return await self._read(unit, block)
        except RefusedError:
            return []
        except (DeviceError, ConnectionError):
            self._unanswered[key] += key not in self._shown
            if self._unanswered[key] == READ_BACK_TRIES:
                text = "a unit ignores reads of what fmsctl writes, so its commands are not read back"
                log.warning(text, server=self.server, unit=unit, table=block.table)
            raise

    async def _read(self, unit: int, block: Block) -> list[int]:
        return await self._reads.read(self._connection, unit, block.table, block.address, block.end)

    def _blocks_of(self, device: Device, names: Iterable[str]) -> list[Block]:
        if (key := (device.name, *names)) not in self._blocks:
            self._blocks[key] = blocks(p for name in key[1:] for p in self._places[device.name, name])
        return self._blocks[key]

    async def _hint(self, device: Device) -> str:
        """Look for the signature where the usual mistakes put it."""
        (placed,) = self._places[device.name, "signature"]
        field = placed.field
        guesses = {
            "": field,
            "with its words swapped: change word_order": replace(field, swap_words=not field.swap_words),
            "with its bytes swapped: change byte_order": replace(field, swap_bytes=not field.swap_bytes),
            "one address up: check address_base, or add 1 to shift": replace(
                field, address=field.address + 1
            ),
            "one address down: check address_base": replace(field, address=field.address - 1),
            "in the other table of registers: change table": replace(
                field, table="holding" if field.table == "input" else "input"
            ),
        }
        for hint, guess in guesses.items():
            if guess.address >= 0 and guess.end <= ADDRESSES:
                with suppress(DeviceError):
                    registers = await self._read(
                        placed.unit, Block(guess.table, guess.address, guess.end, [])
                    )
                    if replace(placed, field=guess).decode(registers) == device.kind.signature:
                        return hint and f". The signature is there, {hint}"
        return ""


def _decode(device: Device, wanted: list[Block], raw: list[list[int]]) -> Reading:
    found: dict[str, list[Value]] = defaultdict(list)
    for block, registers in zip(wanted, raw, strict=True):
        for placed in block.members:
            own = registers[placed.field.address - block.address : placed.field.end - block.address]
            found[name := placed.bound.signal.name].append(value := placed.decode(own))
            if name == "signature" and (fault := fault_in(device.kind, name, value)):
                raise RefusedError(fault)
    return {name: worst(values) for name, values in found.items()}
