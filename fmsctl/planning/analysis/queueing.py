"""Mean value analysis of a closed queueing network with several classes of customer.

Exact (Reiser and Lavenberg, 1980) while the populations are few enough to visit every smaller one, and
beyond that by Schweitzer's approximation.
"""

import math
from itertools import product

import numpy as np

from fmsctl.planning.solvers.incremental_lp import Floats

MOST_EXACT = 20_000  # The most populations that the exact method visits.

Population = tuple[int, ...]


class Network:
    def __init__(self, service: Floats, delay: Floats) -> None:
        """For each class: its minutes a round at each single server, and its minutes with no queue."""
        self._service, self._delay = service, delay
        self._queues: dict[Population, Floats] = {}

    def throughput(self, population: Population) -> Floats:
        """Rounds a minute, for each class."""
        if math.prod(n + 1 for n in population) > MOST_EXACT:
            return self.approximate(population)
        for smaller in product(*(range(n + 1) for n in population)):
            if smaller not in self._queues:
                self._queues[smaller] = self._step(smaller, self._seen(smaller))[1].sum(0)
        return self._step(population, self._seen(population))[0]

    def approximate(self, population: Population) -> Floats:
        """Assumes that an arrival sees the mean queues, less its own share of its class's queue."""
        sizes = np.maximum(population, 1)[:, None]
        queues = np.zeros_like(self._service)
        for _ in range(10_000):
            before = queues
            rates, queues = self._step(population, queues.sum(0) - queues / sizes)
            if np.abs(queues - before).max() < 1e-5:
                break
        return rates

    def _seen(self, population: Population) -> Floats:
        """An arrival sees the queues of the same network without itself."""
        seen = np.zeros_like(self._service)
        for kind, n in enumerate(population):
            if n:
                seen[kind] = self._queues[(*population[:kind], n - 1, *population[kind + 1 :])]
        return seen

    def _step(self, population: Population, seen: Floats) -> tuple[Floats, Floats]:
        """Each class's throughput and queues, by Little's law."""
        residence = self._service * (1 + seen)
        rates = np.array(population) / (self._delay + residence.sum(1))
        return rates, rates[:, None] * residence
