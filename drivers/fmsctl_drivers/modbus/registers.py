"""Where a signal is in a Modbus device, how it is encoded, and the default map. Addresses count from 0.

By default, status signals are input registers and control signals holding registers, each from address 0 in
the order of their declaration. The first table starts at 10000, the second at 20000, and so on. Each optional
signal has an address of its own.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

from fmsctl.devices.layout import Device
from fmsctl.devices.optional import FAULT, SWITCHES, WITHDRAW

TABLE_SPACING = 10_000
OPTIONAL_ADDRESSES = {FAULT: 100, WITHDRAW: 1000} | {s: n for n, s in enumerate(SWITCHES.values(), start=101)}
FORMATS = {"uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "float32": "f"}

Table = Literal["coil", "discrete", "input", "holding"]
Type = Literal["uint16", "int16", "uint32", "int32", "float32", "text"]


@dataclass(frozen=True)
class Field:
    table: Table
    address: int
    rows: int = 1
    type: Type = "uint16"  # A coil or a discrete input counts as a register that holds 0 or 1.
    text_bytes: int = 0
    swap_words: bool = False
    swap_bytes: bool = False
    bit: int | None = None

    @cached_property
    def width(self) -> int:
        """The number of registers in one row."""
        return (self.text_bytes + 1) // 2 if self.type == "text" else struct.calcsize(FORMATS[self.type]) // 2

    @cached_property
    def end(self) -> int:
        return self.address + self.rows * self.width

    @property
    def bits(self) -> int:
        return 1 if self.bit is not None or self.table in ("coil", "discrete") else 16 * self.width

    @property
    def signed(self) -> bool:
        return self.type.startswith("int")

    def encode(self, cells: Sequence[float | str]) -> list[int]:
        registers: list[int] = []
        for cell in cells:
            if isinstance(cell, str):
                raw = cell.encode().ljust(2 * self.width, b"\0")
            else:
                raw = struct.pack(f">{FORMATS[self.type]}", cell)
            registers += self._ordered(struct.unpack(self._registers, raw))
        return registers

    def decode(self, registers: Sequence[int]) -> list[Any]:
        """Turns the field's registers into one value for each row."""
        cells: list[Any] = []
        for first in range(0, len(registers), self.width):
            raw = struct.pack(self._registers, *self._ordered(registers[first : first + self.width]))
            if self.type == "text":
                cells.append(raw[: self.text_bytes].partition(b"\0")[0].decode(errors="replace"))
            else:
                (number,) = struct.unpack(f">{FORMATS[self.type]}", raw)
                cells.append(number if self.bit is None else number >> self.bit & 1)
        return cells

    @cached_property
    def _registers(self) -> str:
        return f"{'<' if self.swap_bytes else '>'}{self.width}H"

    def _ordered(self, registers: Sequence[int]) -> Sequence[int]:
        return registers[::-1] if self.swap_words and self.type != "text" else registers


@cache
def default_fields(device: Device) -> dict[str, Field]:
    fields = {}
    tables: dict[Table, Any] = {"input": device.kind.status, "holding": device.kind.control}
    for table, signals in tables.items():
        address = table_address = 0
        for signal in signals:
            form: Type = "text" if signal.text_bytes else "uint16"
            if signal in OPTIONAL_ADDRESSES:
                fields[signal.name] = Field(table, OPTIONAL_ADDRESSES[signal])
            elif signal.table:
                table_address += TABLE_SPACING
                fields[signal.name] = Field(table, table_address, device.table_rows, form, signal.text_bytes)
            else:
                fields[signal.name] = Field(table, address, 1, form, signal.text_bytes)
                address = fields[signal.name].end
    return fields
