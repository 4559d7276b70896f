"""The default Modbus map. Addresses count from 0.

Status signals are input registers and control signals holding registers, each from address 0 in the
order of their declaration. The first table starts at 10000, the second at 20000, and so on. A number
takes one register. Text is UTF-8, two bytes to a register, high byte first, padded with zero bytes.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from fmsctl.devices.kinds import Signal, Value
from fmsctl.devices.layout import Device

TABLE_SPACING = 10_000


@dataclass(frozen=True)
class Field:
    """Where one signal lies."""

    signal: Signal
    address: int
    rows: int

    @property
    def width(self) -> int:
        return self.signal.text_bytes // 2 or 1

    @property
    def end(self) -> int:
        return self.address + self.rows * self.width

    def encode(self, value: Value) -> list[int]:
        registers: list[int] = []
        for cell in value if isinstance(value, tuple) else (value,):
            if isinstance(cell, str):
                registers += struct.unpack(
                    f">{self.width}H", cell.encode().ljust(self.signal.text_bytes, b"\0")
                )
            else:
                registers.append(cell)
        return registers

    def decode(self, registers: Sequence[int], first_address: int) -> Value:
        own = registers[self.address - first_address : self.end - first_address]
        cells: Sequence[int | str] = own
        if size := self.signal.text_bytes:
            raw = struct.pack(f">{len(own)}H", *own)
            cells = [
                raw[i : i + size].partition(b"\0")[0].decode(errors="replace")
                for i in range(0, len(raw), size)
            ]
        return tuple(cells) if self.signal.table else cells[0]


@cache
def input_registers(device: Device) -> dict[str, Field]:
    return _lay_out(device.kind.status, device.table_rows)


@cache
def holding_registers(device: Device) -> dict[str, Field]:
    return _lay_out(device.kind.control, device.table_rows)


def blocks(fields: Iterable[Field]) -> Iterator[list[Field]]:
    """Runs of fields with no gap between them, each of which one request can cover."""
    block: list[Field] = []
    for field in sorted(fields, key=lambda field: field.address):
        if block and block[-1].end != field.address:
            yield block
            block = []
        block.append(field)
    if block:
        yield block


def _lay_out(signals: Iterable[Signal], table_rows: int) -> dict[str, Field]:
    fields = {}
    address = table_address = 0
    for signal in signals:
        if signal.table:
            table_address += TABLE_SPACING
            fields[signal.name] = Field(signal, table_address, table_rows)
        else:
            fields[signal.name] = Field(signal, address, 1)
            address = fields[signal.name].end
    return fields
