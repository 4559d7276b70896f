"""A Modbus link's signal map: turns the settings into fields, and refuses a map that cannot work."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import pydantic

from fmsctl.devices.driver import DeviceError, DriverConfig
from fmsctl.devices.kinds import COUNTERS, Value
from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl_drivers.maps import WORDS, Binding, Bound, Tables, bind, each, known_values, may_share
from fmsctl_drivers.modbus.registers import Field, Table, Type, default_fields

ADDRESSES = 0x10000
Order = Literal["high_first", "low_first"]


class Keys(Binding):
    table: Table | None = None
    address: int | None = None
    address_base: int | None = pydantic.Field(None, ge=0)
    shift: int = 0
    type: Type | None = None
    word_order: Order = "high_first"
    byte_order: Order = "high_first"
    bit: int | None = pydantic.Field(None, ge=0, le=15)
    text_bytes: int | None = pydantic.Field(None, gt=0)


@dataclass(frozen=True)
class Placed:
    bound: Bound[Keys]
    unit: int
    field: Field

    def __str__(self) -> str:
        """The address, numbered as in the PLC's own manual."""
        field, keys = self.field, self.bound.keys
        first = field.address + (keys.address_base or 0)
        last = first + field.end - field.address - 1
        addresses = f"{first}-{last}" if last > first else str(first)
        bit = "" if field.bit is None else f" bit {field.bit}"
        return f"unit {self.unit}, {field.table} {addresses}{bit}"

    def decode(self, registers: Sequence[int]) -> Value:
        cells = tuple(map(self.bound.ours, self.field.decode(registers)))
        return cells if self.bound.signal.table else cells[0]

    def encode(self, value: Value) -> list[int]:
        assert not isinstance(value, tuple)
        bound = self.bound
        field = self.field
        raw = self.bound.theirs(value)
        if field.type == "text":
            if len((text := bound.text(raw)).encode()) > field.text_bytes:
                raise DeviceError(f'{bound.signal.name} is too short for "{text}". Give it more text_bytes')
            return field.encode([text])
        if field.type == "float32":
            return field.encode([bound.number(raw)])
        return field.encode([bound.whole(raw, field.bits, signed=field.signed)])


@dataclass
class Block:
    """Fields with no gap between them."""

    table: Table
    address: int
    end: int
    members: list[Placed]


def place(
    config: DriverConfig, tables: Tables, units: Mapping[str, int]
) -> dict[tuple[str, str], list[Placed]]:
    """By device and signal."""
    places, by_table = defaultdict(list), defaultdict(list)
    for bound in each(bind(config, tables, Keys)):
        placed = Placed(bound, units[bound.device.name], _field(bound))
        _check(placed, config.plant)
        places[bound.device.name, bound.signal.name].append(placed)
        by_table[placed.unit, placed.field.table].append(placed)
    for neighbours in by_table.values():
        for one, other in combinations(neighbours, 2):
            if _overlap(one.field, other.field) and not (
                one.field == other.field and may_share(one.bound, other.bound)
            ):
                raise InputError(
                    f"{config.where}: {one.bound} ({one}) and {other.bound} ({other}) overlap. "
                    "Give one another address, shift or unit."
                )
    return dict(places)


def blocks(members: Iterable[Placed]) -> list[Block]:
    found: list[Block] = []
    for placed in sorted(members, key=lambda placed: (placed.field.table, placed.field.address)):
        field = placed.field
        if not (found and found[-1].table == field.table and field.address <= found[-1].end):
            found.append(Block(field.table, field.address, field.end, []))
        found[-1].members.append(placed)
        found[-1].end = max(found[-1].end, field.end)
    return found


def _field(bound: Bound[Keys]) -> Field:
    keys, default = bound.keys, default_fields(bound.device)[bound.signal.name]
    table, address = keys.table or default.table, default.address
    if keys.address is not None:
        if keys.address_base is None:
            raise bound.refusal(
                "set address_base to the first address in the PLC's manual, such as 0, 1 or 40001."
            )
        address = keys.address - keys.address_base
    if table in ("coil", "discrete"):
        if keys.type or keys.bit is not None:
            raise bound.refusal(f"a {table} is one bit, so it takes no type or bit.")
        return Field(table, address + keys.shift, default.rows)
    form = keys.type or default.type
    text_bytes = (keys.text_bytes or default.text_bytes) if form == "text" else 0
    swaps = keys.word_order == "low_first", keys.byte_order == "low_first"
    return Field(table, address + keys.shift, default.rows, form, text_bytes, *swaps, keys.bit)


def _check(placed: Placed, plant: Plant) -> None:
    bound, field = placed.bound, placed.field
    if field.type == "text" and not field.text_bytes:
        raise bound.refusal("as text, it needs text_bytes.")
    if not 0 <= field.address < field.end <= ADDRESSES:
        raise bound.refusal(
            f"counted from 0, it lies at {field.address} to {field.end - 1}, outside 0 to {ADDRESSES - 1}. "
            "Check address, address_base and shift."
        )
    if bound.written and field.table in ("discrete", "input"):
        raise bound.refusal(
            f"fmsctl writes this, but the {field.table} table is read-only. Use holding or coil."
        )
    if field.bit is not None and (bound.written or field.type != "uint16"):
        raise bound.refusal("bit is only for reading, from a uint16.")
    if field.bits < 16 and bound.signal.name in {*WORDS, *COUNTERS}:
        raise bound.refusal("it needs 16 bits, not one.")
    if (field.type == "text") != bool(bound.signal.text_bytes) and not bound.codes:
        raise bound.refusal(f"as {field.type}, it needs codes.")
    try:
        if "int" in field.type:
            bound.check_codes(field.bits, field.signed)
        if bound.written:
            placed.encode(bound.signal.blank)  # As an argument that a command does not use.
        if bound.written or not bound.codes:
            for value in known_values(bound, plant).values():
                placed.encode(value)
    except DeviceError as error:
        raise bound.refusal(f"{error}{'' if bound.codes else ', or codes'}.") from None


def _overlap(one: Field, other: Field) -> bool:
    other_bits = one.bit is not None and other.bit is not None and one.bit != other.bit
    return one.address < other.end and other.address < one.end and not other_bits
