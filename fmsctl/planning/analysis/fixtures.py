"""How many pallets of each type the orders need (paper §1). Each type is a class of a closed network."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from fmsctl.planning.analysis.queueing import Network
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Faces, Plant
from fmsctl.plant.stations import LOAD

MOST_PER_MACHINE = 20  # The search gives up at this many pallets for each machine.
TITLES = {"measure": "measuring"}

Counts = Mapping[str, int]  # By type of pallet.


def pallet_types(plant: Plant) -> dict[str, list[Faces]]:
    """Fixtures that share a pallet make one type, named after all of them. Each comes with its pallets."""
    groups = {row.fixture: frozenset([row.fixture]) for row in plant.operations.values() if row.fixture}
    for faces in dict.fromkeys(plant.faces.values()):
        joined = frozenset().union(*(groups.get(fixture, [fixture]) for face in faces for fixture in face))
        groups |= dict.fromkeys(joined, joined)
    pallets: dict[frozenset[str], list[Faces]] = {group: [] for group in groups.values()}
    for faces in plant.faces.values():
        pallets[groups[faces[0][0]]].append(faces)
    return {" + ".join(sorted(group)): own for group, own in pallets.items()}


def with_pallets(plant: Plant, counts: Counts) -> Plant:
    """Added pallets are copies of the existing ones.

    A type that is not in `counts` keeps one of each layout.
    """
    named: dict[str, Faces] = {}
    for n, (kind, own) in enumerate(pallet_types(plant).items()):
        builds = list(dict.fromkeys(own)) or [((kind,),)]
        others = (Counter(own) - Counter(builds)).elements()
        chosen = islice(cycle([*builds, *others]), max(len(builds), counts.get(kind, 0)))
        named |= {f"{n + 1}-{copy + 1}": faces for copy, faces in enumerate(chosen)}
    return replace(plant, fixtures={}, named_pallets=named)


class FixtureStudy:
    def __init__(self, plant: Plant, pieces: Mapping[str, float]) -> None:
        """For a day in which so many pieces of each operation are to be cut, with every face full."""
        self._plant, self._pallets = plant, pallet_types(plant)
        type_of = {
            fixture: kind for kind in self._pallets for fixture in _fixtures_of(kind, self._pallets[kind])
        }
        self.needed: dict[str, float] = defaultdict(int)
        work: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))  # By type and resource.
        rounds: dict[str, float] = defaultdict(float)
        for name, units in pieces.items():
            row, handling = plant.operations[name], handling_of(plant, name)
            kind, loads = type_of[row.fixture], units / row.per_face
            own_rounds = loads / float(np.mean([len(faces) for faces in self._pallets[kind]] or 1))
            self.needed[kind] += units
            rounds[kind] += own_rounds
            work[kind]["machines"] += units * row.minutes
            work[kind]["load stations"] += loads * (handling.load + handling.unload)
            work[kind]["carts"] += own_rounds * (1 + handling.moves_after_cut) * handling.cart_move
            for station, minutes in handling.visits.items():
                work[kind][station] += own_rounds * minutes
        self.types = sorted(self.needed)
        self._attended, self._gaps = plant.calendar.usual_week()
        self._pieces_a_round = np.array([self.needed[kind] / rounds[kind] for kind in self.types])
        servers = {
            "machines": len(plant.machines),
            "load stations": len(plant.stations_of(LOAD)) or 1,
            "carts": len(plant.cells),
        }
        servers |= {
            kind: len(plant.stations_of(kind)) for own in work.values() for kind in own if kind not in servers
        }
        minutes_each = np.array(
            [[work[kind][name] / rounds[kind] for name in servers] for kind in self.types]
        )
        # A pool of m servers is modelled as one server that is m times as fast, plus a delay (Seidmann).
        service = minutes_each / list(servers.values())
        self._network = Network(service, (minutes_each - service).sum(1))
        shares = np.array([rounds[kind] for kind in self.types]) @ service / plant.calendar.day_minutes
        self.utilisation = {
            TITLES.get(name, name): float(share) for name, share in zip(servers, shares, strict=True)
        }
        self.cycle_minutes = {kind: work[kind]["machines"] / rounds[kind] for kind in self.types}

    def owned(self, kind: str) -> int:
        return len(self._pallets[kind])

    def parts_a_day(self, counts: Counts) -> dict[str, float]:
        """While nobody is there, each pallet makes one round at most."""
        pallets = np.array([counts.get(kind, 0) for kind in self.types])
        loaded = 60 * self.hours_alone(dict(zip(self.types, pallets, strict=True)))
        rounds = self._network.throughput(tuple(map(int, pallets))) * self._attended
        rounds += pallets * sum(min(1, gap / loaded) for gap in self._gaps)
        made = rounds * self._pieces_a_round / len(set(self._plant.calendar.working_days))
        return dict(zip(self.types, map(float, made), strict=True))

    def demand_met(self, counts: Counts) -> float:
        """The share of demand that the slowest type meets, since a product needs all of its parts.

        1 is just enough.
        """
        return min(made / self.needed[kind] for kind, made in self.parts_a_day(counts).items())

    def hours_alone(self, counts: Counts) -> float:
        """For how long the machines can work with nobody there, if all of these pallets are loaded."""
        return (
            sum(self.cycle_minutes[kind] * counts[kind] for kind in self.types)
            / 60
            / len(self._plant.machines)
        )

    def fewest(self) -> dict[str, int] | None:
        """The fewest pallets of each type that meet the demand. None if no number is enough.

        A pallet of one type only slows the others. So a type that falls short with the others at their
        fewest so far needs one more in every answer.
        """
        counts = {kind: len(set(self._pallets[kind])) or 1 for kind in self.types}  # One of each layout.
        most = MOST_PER_MACHINE * len(self._plant.machines)
        while max(self.utilisation.values()) < 1 and sum(counts.values()) <= most:
            short = [kind for kind, made in self.parts_a_day(counts).items() if made < self.needed[kind]]
            if not short:
                return counts
            counts |= {kind: counts[kind] + 1 for kind in short}
        return None


def _fixtures_of(kind: str, pallets: list[Faces]) -> set[str]:
    return {fixture for faces in pallets for face in faces for fixture in face} or {kind}
