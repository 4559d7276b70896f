"""The minutes that a plan may count on: of the machines, and of all that they share. Every plan asks here."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Plant
from fmsctl.plant.stations import LOAD


@dataclass(frozen=True, eq=False)
class Shared:
    """Something that the work of all machines must pass through."""

    kind: str  # "load", "cart", "pallets", or another kind of station.
    title: str
    count: int
    by_hand: bool  # It works only in attended hours.
    minutes: Mapping[str, float]  # For which one piece of each operation keeps one of them.


def minutes_on_offer(plant: Plant, working_minutes: float) -> float:
    """Of one machine, in so much working time."""
    return plant.planning.efficiency * max(0, working_minutes)


def whole_day(plant: Plant, down: Collection[str] = ()) -> dict[str, float]:
    """Each working machine's cutting minutes in one production day (the paper's AW, Table II)."""
    minutes = round(minutes_on_offer(plant, plant.calendar.day_minutes))
    return {machine: minutes for machine in plant.machines if machine not in down}


@lru_cache(maxsize=16)
def faces_of(plant: Plant) -> dict[frozenset[str], int]:
    """How many faces carry any of a set of fixtures: for each fixture, and for those that share faces."""
    faces = [frozenset(face) for own in plant.faces.values() for face in own]
    groups = {fixture: frozenset([fixture]) for face in faces for fixture in sorted(face)}
    alone = list(groups.values())
    for face in faces:
        joined = frozenset().union(*(groups[fixture] for fixture in face))
        groups |= dict.fromkeys(joined, joined)
    return {group: sum(not group.isdisjoint(face) for face in faces) for group in [*alone, *groups.values()]}


@lru_cache(maxsize=16)
def faces_together(plant: Plant) -> dict[str, float]:
    """For each operation: how many faces go round together, on average, on the pallets that hold it."""
    counts = defaultdict(list)
    for faces in plant.faces.values():
        for fixture in set().union(*faces):
            counts[fixture].append(len(faces))
    return {name: fmean(counts[row.fixture] or [1]) for name, row in plant.operations.items()}


def round_minutes(plant: Plant, operation: str) -> float:
    """From one loading of a full pallet to the next, with no waiting. Its other faces are taken to be alike."""
    row, handling = plant.operations[operation], handling_of(plant, operation)
    each_face = row.minutes * row.per_face + handling.load + handling.unload
    moving = (1 + handling.moves_after_cut) * handling.cart_move + sum(handling.visits.values())
    return faces_together(plant)[operation] * each_face + moving


@lru_cache(maxsize=16)
def shared_by_machines(plant: Plant) -> list[Shared]:
    """None for a plant with no pallets, which can only be planned. A station also waits for its cart."""
    if not plant.faces:
        return []
    minutes: dict[str, dict[str, float]] = defaultdict(dict)
    for name, row in plant.operations.items():
        handling, pieces = handling_of(plant, name), row.per_face * faces_together(plant)[name]
        move = handling.cart_move
        minutes[LOAD][name] = (handling.load + handling.unload) / row.per_face + 2 * move / pieces
        minutes["cart"][name] = (3 + handling.moves_after_cut) * move / pieces
        for kind, visit in handling.visits.items():
            calls = sum(1 / every for other, every in plant.visits[name] if other == kind)
            minutes[kind][name] = (visit + calls * move) / pieces
    shared = [
        Shared("cart", _counted(len(plant.cells), "cart"), len(plant.cells), False, minutes.pop("cart"))
    ]
    for kind, own in minutes.items():
        stations = [plant.stations[name] for name in plant.stations_of(kind)]
        by_hand = kind == LOAD or all(station.by_hand for station in stations)
        shared.append(Shared(kind, _counted(len(stations), f"{kind} station"), len(stations), by_hand, own))
    for fixtures, count in faces_of(plant).items():
        rows = {name: row for name, row in plant.operations.items() if row.fixture in fixtures}
        own = {name: round_minutes(plant, name) / row.per_face for name, row in rows.items()}
        title = _counted(count, f"{' or '.join(sorted(fixtures))} fixture")
        shared.append(Shared("pallets", title, count, False, own))
    return shared


def _counted(count: int, what: str) -> str:
    return f"the one {what}" if count == 1 else f"the {count} {what}s"
