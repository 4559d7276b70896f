"""The devices that a plant has. Each place for a pallet has the name of its device."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

from fmsctl.devices import kinds
from fmsctl.devices.kinds import NAME_BYTES, TAG_BYTES, Action, Kind, Signal, Value, extended
from fmsctl.plant.errors import Problems, some_of, unknown
from fmsctl.plant.model import Plant
from fmsctl.plant.stations import LOAD, RACK, SETUP, Station

# These kinds of station have signatures of their own. Any other is a plain `station`.
OWN_KINDS = {"wash": kinds.WASH, "measure": kinds.MEASURING}


@dataclass(frozen=True)
class Device:
    name: str
    kind: Kind
    cell: str = ""  # Blank for the central places, which every cart reaches.
    table_rows: int = 0

    def blank(self, signal: Signal) -> Value:
        return (signal.blank,) * self.table_rows if signal.table else signal.blank

    def is_a(self, kind: Kind) -> bool:
        """Whether the device is of this kind, with or without extra signals."""
        return self.kind.signature == kind.signature


@cache
def magazine_of(machine: str) -> str:
    return f"magazine-{machine}"


@cache
def cart_of(cell: str) -> str:
    return f"cart-{cell}"


@cache
def forklift_of(cell: str) -> str:
    return f"forklift-{cell}"


def places_of(plant: Plant, cell: str = "") -> list[str]:
    """All places of the plant, or only those that one cell's cart reaches."""
    cells = {
        name: place.cell for places in (plant.machines, plant.stations) for name, place in places.items()
    }
    return [*(name for name, own in cells.items() if not cell or own in ("", cell)), RACK]


def devices_of(plant: Plant) -> dict[str, Device]:
    """Refuses a plant that can be planned but not run."""
    Problems(obstacles_to_running(plant)).raise_any()
    return {device.name: device for device in _devices(plant)}


def obstacles_to_running(plant: Plant, rows: Mapping[str, str] | None = None) -> Iterator[str]:
    """`rows` says where each operation is defined."""
    named: dict[str, Device] = {}
    for device in _devices(plant):
        if (first := named.setdefault(device.name, device)) is not device:
            own = "machine" if device.name in plant.machines else "station"
            other = device if own == "machine" or device.is_a(kinds.RACK) else first
            yield f'plant.toml: "{device.name}" is the name of the {other.kind.name}. Rename the {own}.'
    if plant.machines and not plant.stations_of(LOAD):
        yield 'plant.toml: no station can load a pallet. Add one to the stations, with kind = "load".'
    yield from _too_long("plant.toml", [*plant.machines, *plant.stations], NAME_BYTES)
    yield from _too_long("plant.toml", (f"{kind}-{n}" for kind, n in plant.fixtures.items() if n), TAG_BYTES)
    yield from _too_long("pallets table", plant.named_pallets, TAG_BYTES)
    yield from _too_long("tools table", plant.tools, NAME_BYTES)
    owned = {fixture for faces in set(plant.faces.values()) for face in faces for fixture in face}
    places = rows or dict.fromkeys(plant.operations, "parts table")
    unheld = defaultdict(list)
    for name, row in plant.operations.items():
        yield from _too_long(places[name], (name, row.program), NAME_BYTES)
        yield from _too_long(places[name], [row.setup], TAG_BYTES)
        if plant.machines and row.fixture not in owned:
            unheld[row.fixture].append(name)
    for fixture, names in unheld.items():
        fault = unknown("fixture", fixture, owned)
        remedy = "Count its pallets under [fixtures] in plant.toml, or give it a row in pallets.csv."
        if not fixture:
            fault = "a part needs a fixture to run."
            remedy = (
                'Fill in a column "fixture", or list a single type for all under [fixtures] in plant.toml.'
            )
        yield f"{places[names[0]]}: for {some_of(names)}, {fault} {remedy}"


def _devices(plant: Plant) -> list[Device]:
    """A Modbus link numbers its units in this order, so the order must not change."""
    faces = max(map(len, plant.faces.values()), default=1)
    several = faces > 1 or any(row.per_face > 1 for row in plant.operations.values())

    def stations_in(cell: str) -> list[Device]:
        own = (station for station in plant.stations.values() if station.cell == cell)
        return [Device(station.id, _kind_of(plant, station, faces, several), cell) for station in own]

    def forklift(cell: str) -> Device:
        own = cell if cell in plant.cells else ""
        return Device(forklift_of(cell), kinds.FORKLIFT, own, plant.castings.containers_per_cell)

    devices = []
    for name, machine in plant.machines.items():
        actions = (Action.PASS_OUT,) if machine.pallets == 2 else ()
        kind = extended(kinds.MACHINE, kinds.cycle_extras(faces) if several else (), actions)
        devices.append(Device(name, kind, machine.cell))
        if machine.magazine_slots:
            devices.append(Device(magazine_of(name), kinds.MAGAZINE, machine.cell, machine.magazine_slots))
    for cell in plant.cells:
        devices += [Device(cart_of(cell), kinds.CART, cell), *stations_in(cell)]
        devices += [forklift(cell)] if cell in plant.bay_cells else []
    devices += [*stations_in(""), *(forklift(cell) for cell in plant.bay_cells if cell not in plant.cells)]
    return [*devices, Device(RACK, kinds.RACK, table_rows=sum(map(len, plant.faces.values())))]


def _kind_of(plant: Plant, station: Station, faces: int, several_pieces: bool) -> Kind:
    if station.kind == SETUP:
        return extended(kinds.SETUP_STATION, (kinds.FACE,) if faces > 1 else ())
    if station.kind != LOAD:
        kind = OWN_KINDS.get(station.kind, kinds.STATION)
        return extended(kind, kinds.visit_extras(faces), by_hand=station.by_hand)
    if station.id in plant.setup_stations:
        return extended(kinds.LOAD_STATION, kinds.SETTING_UP, (Action.SET_UP,))
    return extended(kinds.LOAD_STATION, kinds.PIECES if several_pieces else ())


def _too_long(where: str, names: Iterable[str], limit: int) -> Iterator[str]:
    for name in names:
        if len(name.encode()) > limit:
            yield f'{where}: "{name}" is too long for a PLC signal. Shorten it to {limit} bytes.'
