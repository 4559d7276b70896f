"""How many fixtures of each type the orders need (paper §1). Each type is a class of a closed network."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from fmsctl.planning.analysis.queueing import Network
from fmsctl.plant.model import Plant

MOVES = 4  # To the machine, the wash, the measuring and the load station.
MOST_PER_MACHINE = 20  # Beyond this many fixtures, more are no answer.

Counts = Mapping[str, int]  # By fixture type.


class FixtureStudy:
    def __init__(self, plant: Plant, parts: Counter[str]) -> None:
        """For a day in which these parts are to be made."""
        self._plant, takes = plant, plant.minutes
        self.needed: Counter[str] = Counter()
        cutting: dict[str, float] = {}
        for name, units in parts.items():
            part = plant.parts[name]
            self.needed[part.fixture] += units
            cutting[part.fixture] = cutting.get(part.fixture, 0) + units * part.minutes
        self.types = sorted(self.needed)
        self._needed = np.array([self.needed[kind] for kind in self.types])
        cells = len(plant.cells)
        others = [takes.load + takes.unload, MOVES * takes.cart_move, takes.wash, takes.measure]
        servers = {
            "machines": len(plant.machines),
            "load stations": cells,
            "carts": cells,
            "wash": 1,
            "measuring": 1,
        }
        minutes = np.array([[cutting[kind] / self.needed[kind], *others] for kind in self.types])
        # A pool of m servers is taken as one that is m times as fast, and a delay for the rest (Seidmann).
        service = minutes / list(servers.values())
        self._network = Network(service, (minutes - service).sum(1))
        shares = self._needed @ service / plant.calendar.day_minutes
        self.utilisation = dict(zip(servers, map(float, shares), strict=True))

    def parts_a_day(self, counts: Counts) -> dict[str, float]:
        rates = self._network.throughput(tuple(counts.get(kind, 0) for kind in self.types))
        return dict(zip(self.types, map(float, rates * self._plant.calendar.day_minutes), strict=True))

    def demand_met(self, counts: Counts) -> float:
        """By the type that is furthest behind, since a product needs all of its parts. 1 is just enough."""
        return min(made / self.needed[kind] for kind, made in self.parts_a_day(counts).items())

    def fewest(self) -> dict[str, int] | None:
        """None if no number will do.

        A fixture of one type only slows the others. So a type that falls short with the others at their
        fewest so far needs one more in every answer.
        """
        counts = dict.fromkeys(self.types, 1)
        while max(self.utilisation.values()) < 1 and sum(counts.values()) <= MOST_PER_MACHINE * len(
            self._plant.machines
        ):
            short = [kind for kind, made in self.parts_a_day(counts).items() if made < self.needed[kind]]
            if not short:
                return counts
            counts |= {kind: counts[kind] + 1 for kind in short}
        return None
