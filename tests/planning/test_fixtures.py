import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

from fmsctl.planning.analysis.fixtures import FixtureStudy
from fmsctl.planning.analysis.queueing import Network
from tests.planning.generated import torino_day
from tests.plants import pallet_system

SERVICE, DELAY = np.array([[3.0, 1.0], [2.0, 4.0]]), np.array([5.0, 0.0])


def weight_of_all_states(population):
    """The normalising constant of the product form, summed state by state."""
    total = 0
    for a0, a1, b0, b1 in product(*(range(n + 1) for n in population for _ in range(2))):
        away = population[0] - a0 - a1, population[1] - b0 - b1
        if min(away) >= 0:
            weight = (
                math.comb(a0 + b0, a0) * math.comb(a1 + b1, a1) * np.prod(SERVICE ** [[a0, a1], [b0, b1]])
            )
            total += weight * math.prod(d**n / math.factorial(n) for d, n in zip(DELAY, away, strict=True))
    return total


def test_mean_value_analysis_equals_the_sum_over_all_states():
    exact = [weight_of_all_states(less) / weight_of_all_states((3, 2)) for less in ((2, 2), (3, 1))]
    assert list(Network(SERVICE, DELAY).throughput((3, 2))) == pytest.approx(exact, rel=1e-12)


def test_the_approximation_is_close_to_the_exact_figures():
    network = Network(SERVICE, DELAY)
    assert list(network.approximate((9, 6))) == pytest.approx(list(network.throughput((9, 6))), rel=0.04)


def test_one_pallet_never_queues(small):
    minutes = 30 + 2 + 2 + 3 + 3 + 4 * 1
    assert FixtureStudy(small, Counter(body=5)).parts_a_day({"F1": 1}) == {
        "F1": pytest.approx(1440 / minutes)
    }


def test_no_smaller_set_of_fixtures_meets_torinos_demand(torino):
    study = FixtureStudy(torino, torino_day(torino).required)
    fewest = study.fewest()
    assert study.demand_met(fewest) >= 1
    for counts in product(range(1, 8), range(1, 9), range(1, 3), range(1, 5)):
        if sum(counts) < sum(fewest.values()):
            assert study.demand_met(dict(zip(study.types, counts, strict=True))) < 1


def test_no_number_of_fixtures_makes_up_for_too_few_machines(small):
    assert FixtureStudy(small, Counter(body=145)).fewest() is None


def test_with_nobody_there_each_pallet_makes_one_round(tmp_path):
    calendar = {"attended": {"hours": ["06:00-08:00"]}}
    vices = "pallet,fixture\nP1,vice\n"
    plant = pallet_system(
        tmp_path, calendar=calendar, parts="part,minutes,fixture\nhub,54,vice\n", pallets=vices
    )
    study = FixtureStudy(plant, Counter(hub=10))
    assert study.parts_a_day({"vice": 1}) == {"vice": pytest.approx(120 / 60 + 1)}
    assert study.fewest() == {"vice": 8}
