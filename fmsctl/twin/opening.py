"""The floor at the start of a scenario, prepared for the first plan."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from fmsctl.control.dispatch.fixture_load import fixture_minutes
from fmsctl.control.dispatch.planner_input import periods_of
from fmsctl.control.state.requirements import requirements_of
from fmsctl.devices.layout import devices_of, forklift_of, magazine_of
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.plant.model import Faces, Magazine, Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.plant.stations import RACK
from fmsctl.twin.floor.floor import Opening


def opening_for(
    plant: Plant, scenario: Scenario, method: Method = OPTIMAL, down: Collection[str] = ()
) -> Opening:
    """The machines that are `down` get no work."""
    devices_of(plant)  # Refuse a plant that cannot run before spending time on its plan.
    plant = scenario.with_its_days(plant)
    wanted = requirements_of(plant, scenario.orders, min(scenario.days), 0)
    start = wanted.periods[0].start
    periods = periods_of(plant, wanted.periods, {m: start for m in plant.machines if m not in down}, start)
    problem = Problem(
        plant,
        wanted.demands,
        plant.operations_done(scenario.stock),
        periods[0].minutes,
        shared=periods[0].shared,
    )
    plan = method.plan(Horizon(problem, periods))
    bays = {cell: _containers(plant, plan, cell) for cell in plant.bay_cells}
    waiting = {name: count for name, count in scenario.stock.items() if name in plant.operation_after}
    return Opening(plan.magazines, _setups(plant, plan.parts(problem)), bays, waiting=waiting)


def with_setups_to_do(opening: Opening, plant: Plant) -> Opening:
    """All pallets of a type start with the same setups, so that the others are phased in at once."""
    first: dict[Faces, Sequence[str]] = {}
    setups = {pallet: first.setdefault(plant.faces[pallet], own) for pallet, own in opening.setups.items()}
    return replace(opening, setups=setups)


def as_the_daemon_assumes(
    opening: Opening, plant: Plant, without_plc: Collection[str], listed: Mapping[str, Magazine]
) -> Opening:
    """What the daemon assumes at devices with no PLC: empty bays, the tools as `listed`, and no setups."""
    return Opening(
        {
            m: listed.get(m, ()) if magazine_of(m) in without_plc else own
            for m, own in opening.magazines.items()
        },
        {name: ("",) * len(own) if RACK in without_plc else own for name, own in opening.setups.items()},
        {cell: parts for cell, parts in opening.containers.items() if forklift_of(cell) not in without_plc},
        waiting=opening.waiting,
    )


def _setups(plant: Plant, pieces: Counter[str]) -> dict[str, list[str]]:
    """Each face in turn goes to the setup that has the most work for each of its faces."""
    minutes = fixture_minutes(plant, pieces)
    given: Counter[tuple[str, str]] = Counter()
    setups: dict[str, list[str]] = {pallet: [] for pallet in plant.faces}
    for pallet, faces in plant.faces.items():
        for fixtures in faces:
            known = [holder for holder in plant.setups.values() if holder[0] in fixtures]
            neediest = max(known, key=lambda s: minutes.get(s, 0) / (given[s] + 1e-9), default=("", ""))
            given[neediest] += 1
            setups[pallet].append(neediest[1])
    return setups


def _containers(plant: Plant, plan: Plan, cell: str) -> list[str]:
    """Each machine's largest batch first, then each one's second largest."""
    machines = [name for name, m in plant.machines.items() if m.cell == cell] or plant.machines
    batches = [Counter(plan.quantities[name]).most_common() for name in machines]
    ranked = sorted((rank, name) for own in batches for rank, (name, _) in enumerate(own))
    raw = (plant.operations[name].part for _, name in ranked if name not in plant.operation_before)
    return list(dict.fromkeys(raw))[: plant.castings.containers_per_cell]
