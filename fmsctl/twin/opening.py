"""The floor as a scenario's first plan wants it."""

from collections import Counter
from dataclasses import replace

from fmsctl.control.dispatch.rules.setups import fixture_minutes
from fmsctl.control.state.requirements import requirements_of
from fmsctl.devices.layout import devices_of
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.problem import Problem
from fmsctl.planning.rolling.horizon import Horizon, Period, Schedule
from fmsctl.plant.model import Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.twin.floor.floor import Opening


def opening_for(plant: Plant, scenario: Scenario, method: Method = OPTIMAL) -> Opening:
    devices_of(plant)  # Refuse a plant that cannot run before spending time on its plan.
    plant = scenario.with_its_days(plant)
    wanted = requirements_of(plant, scenario.orders, min(scenario.days), 0)
    periods = tuple(
        Period(
            span.day,
            dict.fromkeys(plant.machines, plant.planning.efficiency * (span.end - span.start)),
            span.reach,
        )
        for span in wanted.periods
    )
    problem = Problem(plant, wanted.demands, {}, periods[0].minutes)
    plan = method.schedule(Horizon(problem, periods))
    bays = {cell: _containers(plant, plan, cell) for cell in plant.cells}
    return Opening(plan.magazines, _setups(plant, plan.parts(problem)), bays)


def with_setups_to_do(opening: Opening, plant: Plant) -> Opening:
    """All fixtures of a type start on one setup, so that the others are phased in from the first minute."""
    first: dict[str, str] = {}
    setups = {
        pallet: first.setdefault(plant.pallets[pallet], setup) for pallet, setup in opening.setups.items()
    }
    return replace(opening, setups=setups)


def _setups(plant: Plant, parts: Counter[str]) -> dict[str, str]:
    """Each pallet in turn goes to the setup that has the most work for each of its pallets."""
    minutes = fixture_minutes(plant, parts)
    given: Counter[tuple[str, str]] = Counter()
    setups = {}
    for pallet, fixture in plant.pallets.items():
        known = [(fixture, part.setup) for part in plant.parts.values() if part.fixture == fixture]
        neediest = max(known, key=lambda s: minutes.get(s, 0) / (given[s] + 1e-9), default=(fixture, ""))
        given[neediest] += 1
        setups[pallet] = neediest[1]
    return setups


def _containers(plant: Plant, plan: Schedule, cell: str) -> list[str]:
    """Each machine's largest batch first, then each one's second largest."""
    batches = [Counter(plan.quantities[name]) for name, m in plant.machines.items() if m.cell == cell]
    ranked = sorted((rank, part) for parts in batches for rank, (part, _) in enumerate(parts.most_common()))
    return list(dict.fromkeys(part for _, part in ranked))[: plant.castings.containers_per_cell]
