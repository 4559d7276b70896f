"""Where each signal is in the PLC, and in which form."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from fmsctl.devices.kinds import MAX_NUMBER, Signal
from fmsctl.devices.layout import Device, places_of
from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant

Layout = Literal["modbus", "opcua"]
# Where text does not fit, these become numbers, one after the other. Most of these names are in tables.
AS_NUMBERS = ((), ("tool",), ("tool", "pallet", "setup"))


@dataclass(frozen=True)
class Tag:
    device: Device
    owner: str  # The device's name, as Structured Text allows it.
    signal: Signal
    text_bytes: int  # 0 for a number.
    codes: Mapping[int, str]  # For a name that is sent as a number.
    table: Literal["input", "holding", ""] = ""  # These two are for Modbus.
    address: int = 0

    @property
    def written(self) -> bool:
        """Whether fmsctl writes this signal."""
        return self.signal in self.device.kind.control

    @property
    def variable(self) -> str:
        return f"{self.owner}_{self.signal.name}"

    @property
    def width(self) -> int:
        """The number of registers in one row."""
        return self.text_bytes // 2 or 1

    @property
    def registers(self) -> int:
        return self.width * (self.device.table_rows if self.signal.table else 1)


def plain_tags(devices: Collection[Device]) -> list[Tag]:
    owners = dict(zip(devices, _identifiers(device.name for device in devices), strict=True))
    return [
        Tag(device, owners[device], signal, signal.text_bytes, {})
        for device in devices
        for signal in device.kind.signals.values()
    ]


def packed_tags(plant: Plant, devices: Collection[Device], registers: int) -> list[Tag]:
    """Packs all signals into one unit, with `registers` per table. Names get the longest form that fits."""
    plain, names = plain_tags(devices), _names(plant)
    for tags in (plain, *([_shortened(tag, names, numbered) for tag in plain] for numbered in AS_NUMBERS)):
        if (placed := _placed(tags, registers)) is not None:
            return placed
    raise InputError(
        f"These devices need {sum(tag.registers for tag in tags):,} registers, which do not fit in "
        f"{registers:,} input and as many holding registers. Choose fewer with --devices, "
        "or raise --registers."
    )


def subject_of(signal: Signal) -> str:
    """What a text names: `pallet_in` and `pallets` alike name a pallet."""
    subject = signal.name.partition("_")[0].removesuffix("s")
    return "place" if subject in ("source", "destination") else subject


def _names(plant: Plant) -> dict[str, list[str]]:
    operations = plant.operations
    names: dict[str, Iterable[str]] = {
        "pallet": plant.pallets,
        "part": [*operations, *plant.routes],
        "program": map(plant.program, operations),
        "setup": (row.setup for row in operations.values()),
        "tool": plant.tools,
        "place": places_of(plant),
    }
    return {subject: list(dict.fromkeys(filter(None, own))) for subject, own in names.items()}


def _shortened(tag: Tag, names: Mapping[str, list[str]], numbered: Collection[str]) -> Tag:
    if not tag.text_bytes:
        return tag
    own = names[subject := subject_of(tag.signal)]
    if subject in numbered and own:
        return replace(tag, text_bytes=0, codes=_numbers_for(own))
    longest = max((len(name.encode()) for name in own), default=1)
    # With a byte to spare, a longer name that is cut off never reads as one of the plant's.
    return replace(tag, text_bytes=min(tag.text_bytes, longest + 2 - longest % 2))


def _numbers_for(names: list[str]) -> dict[int, str]:
    """If all names are like T7, each name keeps its own number as its code."""
    own = {int(found[1]): name for name in names if (found := re.fullmatch(r"\D*(\d{1,5})", name))}
    usable = len(own) == len(names) and min(own) > 0 and max(own) <= MAX_NUMBER
    return own if usable else dict(enumerate(names, start=1))


def _placed(tags: list[Tag], registers: int) -> list[Tag] | None:
    """A table that finds no room among the input registers goes after the holding registers."""
    used, placed = {"input": 0, "holding": 0}, {}
    for n, tag in sorted(enumerate(tags), key=lambda pair: pair[1].signal.table):
        spills = tag.signal.table and used["input"] + tag.registers > registers
        table: Literal["input", "holding"] = "holding" if tag.written or spills else "input"
        placed[n] = replace(tag, table=table, address=used[table])
        used[table] += tag.registers
    return [placed[n] for n in range(len(tags))] if max(used.values()) <= registers else None


def _identifiers(names: Iterable[str]) -> Iterator[str]:
    """Structured Text ignores case, and has only ASCII letters, digits and single underscores."""
    taken = set()
    for name in names:
        plain = "_".join(re.findall(r"[A-Za-z0-9]+", name))
        plain = own = plain if plain[:1].isalpha() else f"d{plain}"
        count = 1
        while own.lower() in taken:
            own = f"{plain}_{(count := count + 1)}"
        taken.add(own.lower())
        yield own
