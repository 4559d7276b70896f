"""The floor as a scenario's first plan wants it."""

from collections import Counter
from dataclasses import replace

from fmsctl.control.rules.setups import fixture_minutes
from fmsctl.devices.layout import devices_of
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem, demands_for, whole_day
from fmsctl.plant.model import Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.twin.floor import Opening


def opening_for(plant: Plant, scenario: Scenario, method: Method = OPTIMAL) -> Opening:
    devices_of(plant)  # Refuse a plant that cannot run before spending time on its plan.
    day = min(scenario.days)
    orders = [order for order in scenario.orders if order.due == day]
    plan = method.plan(Problem(plant, demands_for(plant, orders, day), {}, whole_day(plant)))
    magazines = {name: machine.magazine for name, machine in plan.machines.items()}
    return Opening(
        magazines, _setups(plant, plan), {cell: _containers(plant, plan, cell) for cell in plant.cells}
    )


def with_setups_to_do(opening: Opening, plant: Plant) -> Opening:
    """All fixtures of a type start on one setup, so that the others are phased in from the first minute."""
    first: dict[str, str] = {}
    setups = {
        pallet: first.setdefault(plant.pallets[pallet], setup) for pallet, setup in opening.setups.items()
    }
    return replace(opening, setups=setups)


def _setups(plant: Plant, plan: Plan) -> dict[str, str]:
    """Each pallet in turn goes to the setup that has the most work for each of its pallets."""
    minutes = fixture_minutes(plant, sum((Counter(m.parts) for m in plan.machines.values()), Counter()))
    given: Counter[tuple[str, str]] = Counter()
    setups = {}
    for pallet, fixture in plant.pallets.items():
        known = [(fixture, part.setup) for part in plant.parts.values() if part.fixture == fixture]
        neediest = max(known, key=lambda s: minutes.get(s, 0) / (given[s] + 1e-9), default=(fixture, ""))
        given[neediest] += 1
        setups[pallet] = neediest[1]
    return setups


def _containers(plant: Plant, plan: Plan, cell: str) -> list[str]:
    """Each machine's largest batch first, then each one's second largest."""
    batches = [Counter(plan.machines[name].parts) for name, m in plant.machines.items() if m.cell == cell]
    ranked = sorted((rank, part) for parts in batches for rank, (part, _) in enumerate(parts.most_common()))
    return list(dict.fromkeys(part for _, part in ranked))[: plant.castings.containers_per_cell]
