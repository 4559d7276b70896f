"""The devices that a plant has. A place where a pallet can stand is named after its device."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from fmsctl.devices import kinds
from fmsctl.devices.kinds import NAME_BYTES, TAG_BYTES, Kind, Signal, Value
from fmsctl.plant.errors import InputError, unknown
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
    _check_fixtures(plant)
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
    for device in devices:
        if device.kind is not kinds.MACHINE and device.name in plant.machines:
            raise InputError(
                f'plant.toml: "{device.name}" is the name of the {device.kind.name}. Rename the machine.'
            )
    parts = plant.parts.values()
    _check_lengths("plant.toml", [*plant.machines, *map(load_station_of, plant.cells)], NAME_BYTES)
    _check_lengths("plant.toml", plant.pallets, TAG_BYTES)
    _check_lengths("tools.csv", plant.tools, NAME_BYTES)
    _check_lengths("parts.csv", [*plant.parts, *(part.program for part in parts)], NAME_BYTES)
    _check_lengths("parts.csv", (part.setup for part in parts), TAG_BYTES)
    return {device.name: device for device in devices}


def _check_fixtures(plant: Plant) -> None:
    for name, part in plant.parts.items():
        if not part.fixture:
            raise InputError(f'parts.csv: the part "{name}" has no fixture. It needs one to run.')
        if not plant.fixtures.get(part.fixture):
            fault = unknown("fixture", part.fixture, set(plant.pallets.values()))
            raise InputError(
                f'parts.csv, part "{name}": {fault} Pallets are counted in [fixtures] of plant.toml.'
            )


def _check_lengths(file: str, names: Iterable[str], limit: int) -> None:
    for name in names:
        if len(name.encode()) > limit:
            raise InputError(f'{file}: "{name}" is too long for a PLC signal. Shorten it to {limit} bytes.')
