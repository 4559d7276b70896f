"""The minutes that a plan may use on machines, stations, carts and pallets. Every plan gets them here."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise, takewhile
from statistics import fmean
from typing import Literal

from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Plant
from fmsctl.plant.stations import LOAD

# A round's moves through the rack, on top of its route. More, if pallets change cells or are loaded ahead.
RACK_MOVES, FOR_CELLS, FOR_NIGHTS = 0.3, 1.1, 1.7

NEARLY_AS_BUSY = 0.9
FOR_THE_NIGHT = 0.3  # The most of their day that stations and carts spend on the night's pallets.

SharedKind = Literal["stations", "carts", "forklifts", "pallets"]


@dataclass(frozen=True, eq=False)
class Shared:
    """Something that the work of several machines must pass through."""

    kind: SharedKind
    title: str
    count: int
    by_hand: bool  # It works only in attended hours.
    minutes: Mapping[str, float]  # By operation: how long one piece occupies one unit of this equipment.
    step: str = ""  # For stations: their kind.

    def minutes_for(self, pieces: Mapping[str, float]) -> float:
        return sum(self.minutes.get(name, 0) * count for name, count in pieces.items())


def minutes_on_offer(plant: Plant, working_minutes: float) -> float:
    """The cutting minutes that one machine offers in this much working time."""
    return plant.planning.efficiency * max(0, working_minutes)


def shared_on_offer(plant: Plant, working_minutes: float, attended_minutes: float) -> dict[Shared, float]:
    """The minutes that each kind of shared equipment offers, summed over its units."""
    return {
        one: one.count * minutes_on_offer(plant, attended_minutes if one.by_hand else working_minutes)
        for one in shared_by_machines(plant)
    }


def whole_day(plant: Plant, down: Collection[str] = (), day: date | None = None) -> dict[str, float]:
    """Each working machine's cutting minutes in one production day (the paper's AW, Table II)."""
    minutes = round(minutes_on_offer(plant, _minutes_of_day(plant, day)[0]))
    return {machine: minutes for machine in plant.machines if machine not in down}


def shared_in_a_day(plant: Plant, day: date) -> dict[Shared, float]:
    """With attended hours, stations and carts also have every face to load for the night."""
    offered = shared_on_offer(plant, *_minutes_of_day(plant, day))
    for one, minutes in offered.items() if plant.calendar.attended else ():
        if one.kind == "carts" or one.by_hand:
            face = fmean([one.minutes.get(name, 0) * row.per_face for name, row in plant.operations.items()])
            offered[one] -= min(FOR_THE_NIGHT * minutes, face * sum(map(len, plant.faces.values())))
    return offered


def _minutes_of_day(plant: Plant, day: date | None) -> tuple[float, float]:
    """The working minutes in which pieces can be finished on that day, and those with people there.

    With attended hours, nothing is loaded before people come, or unloaded after they have left for good.
    In a break between two spans, the machines work for as long as the pallets last.
    """
    calendar = plant.calendar
    if not (calendar.attended and day and plant.operations):
        return calendar.day_minutes, calendar.day_minutes
    start, end = calendar.span(day if calendar.shifts_on(day) else calendar.day_after(day))
    spans = list(takewhile(lambda span: span[0] < end, calendar.attended_spans(start)))
    face = fmean(row.minutes * row.per_face for row in plant.operations.values())
    pallets_last = face * sum(map(len, plant.faces.values())) / len(plant.machines)
    attended = sum(last - first for first, last in spans)
    breaks = sum(min(pallets_last, after[0] - one[1]) for one, after in pairwise(spans))
    # A later operation cannot begin with the day, and an earlier one is of no use at its end.
    waiting = face * fmean(len(route) - 1 for route in plant.routes.values()) / 2
    return max(0, attended + breaks - waiting), attended


def busiest(plant: Plant, machines: int, mixes: Sequence[Mapping[str, int]]) -> list[Shared]:
    """The shared equipment that one of these mixes would keep about as busy as the machines, or busier."""
    known = [{name: n for name, n in mix.items() if name in plant.operations} for mix in mixes]
    return [
        one
        for one in shared_by_machines(plant)
        if any(
            machines * one.minutes_for(mix) > NEARLY_AS_BUSY * one.count * plant.cutting_minutes(mix)
            for mix in known
        )
    ]


def can_bind(plant: Plant, shared: Shared, offered: float, pieces: Mapping[str, int], cutting: float) -> bool:
    """Whether some choice of these pieces, in so many minutes of cutting, would take more than is offered."""
    taken, rows = 0.0, plant.operations
    for name in sorted(pieces, key=lambda name: -shared.minutes.get(name, 0) / rows[name].minutes):
        count = min(pieces[name], cutting / rows[name].minutes)
        taken, cutting = taken + count * shared.minutes.get(name, 0), cutting - count * rows[name].minutes
    return taken > offered


@lru_cache(maxsize=16)
def faces_of(plant: Plant) -> dict[frozenset[str], int]:
    """How many faces carry any of a set of fixtures: for each fixture, and for those that share faces."""
    return _carriers([frozenset(face) for own in plant.faces.values() for face in own])


def _carriers(carried: list[frozenset[str]]) -> dict[frozenset[str], int]:
    groups = {fixture: frozenset([fixture]) for own in carried for fixture in sorted(own)}
    alone = list(groups.values())
    for own in carried:
        joined = frozenset().union(*(groups[fixture] for fixture in own))
        groups |= dict.fromkeys(joined, joined)
    return {group: sum(not group.isdisjoint(own) for own in carried) for group in [*alone, *groups.values()]}


@lru_cache(maxsize=16)
def faces_together(plant: Plant) -> dict[str, float]:
    """For each operation: the mean number of faces that travel together on the pallets that hold it."""
    counts = defaultdict(list)
    for faces in plant.faces.values():
        for fixture in set().union(*faces):
            counts[fixture].append(len(faces))
    return {name: fmean(counts[row.fixture] or [1]) for name, row in plant.operations.items()}


def round_minutes(plant: Plant, operation: str) -> float:
    """What a full face adds to its pallet's round, with no waiting. It shares the moves with other faces."""
    row, handling = plant.operations[operation], handling_of(plant, operation)
    moving = (1 + handling.moves_after_cut) * handling.cart_move + sum(handling.visits.values())
    return (
        row.minutes * row.per_face
        + handling.load
        + handling.unload
        + moving / faces_together(plant)[operation]
    )


@lru_cache(maxsize=16)
def shared_by_machines(plant: Plant) -> list[Shared]:
    """Empty for a plant with no pallets, which can only be planned.

    A station's time includes waiting for its cart.
    """
    if not plant.faces:
        return []
    stations: dict[str, dict[str, float]] = defaultdict(dict)
    carts, forklifts = {}, {}
    detours = RACK_MOVES + FOR_CELLS * (len(plant.cells) > 1) + FOR_NIGHTS * bool(plant.calendar.attended)
    for name, row in plant.operations.items():
        handling, pieces = handling_of(plant, name), row.per_face * faces_together(plant)[name]
        move = handling.cart_move
        stations[LOAD][name] = (handling.load + handling.unload) / row.per_face + 2 * move / pieces
        carts[name] = (1 + detours + handling.moves_after_cut) * move / pieces
        for kind, visit in handling.visits.items():
            calls = sum(1 / every for other, every in plant.visits[name] if other == kind)
            stations[kind][name] = (visit + calls * move) / pieces
        if name not in plant.operation_before:
            forklifts[name] = (plant.minutes.container_change + handling.load) / plant.castings.container_size
    shared = [_shared("carts", "cart", len(plant.cells), False, carts)]
    if plant.bay_cells:
        shared.append(_shared("forklifts", "forklift", len(plant.bay_cells), True, forklifts))
    for kind, minutes in stations.items():
        own = [plant.stations[name] for name in plant.stations_of(kind)]
        by_hand = kind == LOAD or all(station.by_hand for station in own)
        shared.append(_shared("stations", f"{kind} station", len(own), by_hand, minutes, kind))
    for fixtures, count in _carriers([frozenset().union(*own) for own in plant.faces.values()]).items():
        rows = {name: row for name, row in plant.operations.items() if row.fixture in fixtures}
        minutes = {name: round_minutes(plant, name) / row.per_face for name, row in rows.items()}
        shared.append(_shared("pallets", f"{' or '.join(sorted(fixtures))} pallet", count, False, minutes))
    return [one for one in shared if one.count]


def _shared(
    kind: SharedKind, what: str, count: int, by_hand: bool, minutes: Mapping[str, float], step: str = ""
) -> Shared:
    title = f"the one {what}" if count == 1 else f"the {count} {what}s"
    return Shared(kind, title, count, by_hand, minutes, step)
