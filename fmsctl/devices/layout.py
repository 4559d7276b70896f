"""The devices that a plant has. A place where a pallet can stand is named after its device."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

from fmsctl.devices import kinds
from fmsctl.devices.kinds import NAME_BYTES, TAG_BYTES, Kind, Signal, Value
from fmsctl.plant.errors import Problems, some_of, unknown
from fmsctl.plant.model import Plant

RACK, SETUP, WASH, MEASURE = "rack", "setup", "wash", "measure"


@dataclass(frozen=True)
class Device:
    name: str
    kind: Kind
    cell: str = ""  # Blank for the central places, which every cart reaches.
    table_rows: int = 0

    def blank(self, signal: Signal) -> Value:
        return (signal.blank,) * self.table_rows if signal.table else signal.blank


@cache
def magazine_of(machine: str) -> str:
    return f"magazine-{machine}"


@cache
def cart_of(cell: str) -> str:
    return f"cart-{cell}"


@cache
def load_station_of(cell: str) -> str:
    return f"load-{cell}"


@cache
def forklift_of(cell: str) -> str:
    return f"forklift-{cell}"


def places_of(plant: Plant, cell: str = "") -> list[str]:
    """All of them, or those that one cell's cart reaches."""
    cells = [cell] if cell else plant.cells
    machines = [name for name, machine in plant.machines.items() if machine.cell in cells]
    return [*machines, *map(load_station_of, cells), SETUP, WASH, MEASURE, RACK]


def devices_of(plant: Plant) -> dict[str, Device]:
    """Refuses a plant that can be planned but not run."""
    Problems(obstacles_to_running(plant)).raise_any()
    return {device.name: device for device in _devices(plant)}


def obstacles_to_running(plant: Plant, rows: Mapping[str, str] | None = None) -> Iterator[str]:
    """`rows` says where each part is defined."""
    for device in _devices(plant):
        if device.kind is not kinds.MACHINE and device.name in plant.machines:
            yield f'plant.toml: "{device.name}" is the name of the {device.kind.name}. Rename the machine.'
    yield from _too_long("plant.toml", [*plant.machines, *map(load_station_of, plant.cells)], NAME_BYTES)
    yield from _too_long("plant.toml", (f"{kind}-{n}" for kind, n in plant.fixtures.items() if n), TAG_BYTES)
    yield from _too_long("tools table", plant.tools, NAME_BYTES)
    owned = [kind for kind, count in plant.fixtures.items() if count]
    places = rows or dict.fromkeys(plant.parts, "parts table")
    unheld = defaultdict(list)
    for name, part in plant.parts.items():
        yield from _too_long(places[name], (name, part.program), NAME_BYTES)
        yield from _too_long(places[name], [part.setup], TAG_BYTES)
        if plant.machines and part.fixture not in owned:
            unheld[part.fixture].append(name)
    for fixture, parts in unheld.items():
        fault, remedy = (
            unknown("fixture", fixture, owned),
            "Count its pallets under [fixtures] in plant.toml.",
        )
        if not fixture:
            fault = "a part needs a fixture to run."
            remedy = (
                'Fill in a column "fixture", or list a single type for all under [fixtures] in plant.toml.'
            )
        yield f"{places[parts[0]]}: for {some_of(parts)}, {fault} {remedy}"


def _devices(plant: Plant) -> list[Device]:
    devices = []
    for machine in plant.machines.values():
        devices += [
            Device(machine.id, kinds.MACHINE, machine.cell),
            Device(magazine_of(machine.id), kinds.MAGAZINE, machine.cell, machine.magazine_slots),
        ]
    for cell in plant.cells:
        devices += [
            Device(cart_of(cell), kinds.CART, cell),
            Device(load_station_of(cell), kinds.LOAD_STATION, cell),
            Device(forklift_of(cell), kinds.FORKLIFT, cell, plant.castings.containers_per_cell),
        ]
    devices += [
        Device(SETUP, kinds.SETUP_STATION),
        Device(WASH, kinds.WASH),
        Device(MEASURE, kinds.MEASURING),
        Device(RACK, kinds.RACK, table_rows=len(plant.pallets)),
    ]
    return devices


def _too_long(where: str, names: Iterable[str], limit: int) -> Iterator[str]:
    for name in names:
        if len(name.encode()) > limit:
            yield f'{where}: "{name}" is too long for a PLC signal. Shorten it to {limit} bytes.'
