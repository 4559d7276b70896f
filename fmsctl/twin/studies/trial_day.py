"""A day's plan is tried on the simulated floor before it is promised.

A plan adds up minutes. It cannot see that pallets, carts and stations wait for each other, or that a
day's first piece takes a while to reach the last station.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from fmsctl.planning.methods import Method
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.orders import Order, fill
from fmsctl.plant.scenario import Scenario
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import finished_by
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate


def made_on_the_floor(problem: Problem, day: Scenario, method: Method, _: Budget) -> Iterator[list[int]]:
    """The units of each demand. It runs in a worker, which is killed if it takes too long."""
    configure_logs("critical")
    plant = problem.plant
    stock = Counter({part: n for part, n in day.stock.items() if part in plant.routes})

    def count(record: dict[str, Any]) -> None:
        if finished := finished_by(plant, record):
            stock[record["part"]] += finished

    down = plant.machines.keys() - problem.minutes.keys()
    simulate(Floor(plant, day, opening_for(plant, day, method, down), count), method)
    orders = [
        Order(str(n), demand.product, demand.quantity, min(day.days) + timedelta(demand.rank))
        for n, demand in enumerate(problem.demands)
    ]
    filled = fill(plant, orders, stock)
    yield [filled.get(order.id, 0) for order in orders]
