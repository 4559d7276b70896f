"""A quick bound on the products: what the machines could make if they shared their time and magazines."""

from collections import defaultdict
from collections.abc import Sequence

from pulp import lpSum

from fmsctl.planning.budget import Budget
from fmsctl.planning.highs import round_down
from fmsctl.planning.model import Mix
from fmsctl.planning.problem import TOLERANCE, Problem, tool_classes

NODES = 50  # A bound that is not the least possible is still a bound.


def rank_bound(problem: Problem, floors: Sequence[int], budget: Budget) -> int:
    """The most worth that the next rank can have, if those before it have `floors`."""
    plant, mix = problem.plant, Mix(problem)
    minutes = {part: plant.parts[part].minutes * batch for part, batch in mix.batches.items()}
    able: dict[str, set[str]] = defaultdict(set)
    for machine, parts in problem.eligible.items():
        for part in parts:
            able[part].add(machine)
    for machines in sorted(
        {tuple(sorted(able[part])) for part in minutes} | {tuple(sorted(problem.minutes))}
    ):
        confined = [minutes[part] for part in minutes if able[part].issubset(machines)]
        mix.require(lpSum(confined) <= sum(problem.minutes[machine] + TOLERANCE for machine in machines))
    longest = sorted(problem.minutes.values(), reverse=True)
    room = sum(plant.machines[machine].magazine_slots for machine in problem.minutes)
    crowded = plant.slots(problem.tools_for(problem.required)) > room
    slots = []
    for shared in tool_classes(plant, minutes):
        if scarce := [problem.copies[tool] for tool in shared.tools if tool in problem.copies]:
            mix.require(
                lpSum(minutes[part] for part in shared.parts) <= sum(longest[: min(scarce)]) + TOLERANCE
            )
        if crowded:
            loaded = mix.variable(1, whole=False)
            slots.append(plant.slots(shared.tools) * loaded)
            for part in shared.parts:
                mix.require(mix.batches[part] <= problem.required[part] * loaded)
    mix.require(lpSum(slots) <= room)
    for tool, wear in problem.wear.items():
        if tool in problem.copies:
            mix.require(
                lpSum(share * mix.batches[part] for part, share in wear.items()) <= problem.copies[tool]
            )
    mix.hold(floors)
    rank = problem.ranks[len(floors)]
    ordered = sum(demand.priority * demand.quantity for demand in problem.demands if demand.rank == rank)
    outcome = mix.maximise(mix.goals[len(floors)], budget, 1 if crowded else NODES)
    return int(min(ordered, round_down(outcome.bound)))
