"""A quick bound on the products: what the machines could make if they shared their time and magazines."""

from collections.abc import Sequence

from pulp import lpSum

from fmsctl.planning.day.allocation import worth
from fmsctl.planning.day.loading_model import Mix
from fmsctl.planning.problem import Problem, tool_classes
from fmsctl.planning.solvers.budget import Budget
from fmsctl.planning.solvers.milp import round_down
from fmsctl.plant.model import TOLERANCE

NODES = 50  # A bound that is not the least possible is still a bound.
SLOTS_SECONDS = 0.3  # With less time than this, the slower bound by slots is not started.


def rank_bound(problem: Problem, floors: Sequence[int], budget: Budget) -> int:
    """The most worth that the next rank can have, if the earlier ranks reach `floors`."""
    plant = problem.plant
    mix = Mix(problem)
    rank = len(floors)
    mix.hold(floors)
    _limit_time(mix)
    ordered = worth(problem, [demand.quantity for demand in problem.demands])[rank]
    bound = min(ordered, mix.maximise(mix.goals[rank], budget, NODES).bound)
    room = sum(problem.slots[machine] for machine in problem.minutes)
    if plant.slots(problem.tools_for(problem.required)) > room and budget.seconds > SLOTS_SECONDS:
        slots = []
        for shared in tool_classes(plant, _needing_tools(problem)):
            loaded = mix.variable(1, whole=False)
            slots.append(plant.slots(shared.tools) * loaded)
            for part in shared.parts:
                mix.require(mix.batches[part] <= problem.required[part] * loaded)
        mix.require(lpSum(slots) <= room)
        bound = min(bound, mix.maximise(mix.goals[rank], budget, 1).bound)
    return int(round_down(bound))


def _needing_tools(problem: Problem) -> list[str]:
    """The parts that only machines with managed tools can cut. No magazine limits the others."""
    free = {part for m, parts in problem.eligible.items() if not problem.is_managed(m) for part in parts}
    return [part for part in problem.required if part not in free]


def _limit_time(mix: Mix) -> None:
    """A part can use only the time of the machines that may cut it.

    Scarce tools limit parts in the same way.
    """
    problem, plant = mix.problem, mix.problem.plant
    minutes = {part: plant.operations[part].minutes * batch for part, batch in mix.batches.items()}
    able: dict[str, list[str]] = {part: [] for part in minutes}
    for machine, parts in problem.eligible.items():
        for part in parts:
            able[part].append(machine)
    for machines in dict.fromkeys(map(tuple, [problem.minutes, *able.values()])):
        confined = [minutes[part] for part in minutes if set(able[part]).issubset(machines)]
        mix.require(lpSum(confined) <= sum(problem.minutes[machine] + TOLERANCE for machine in machines))
    longest = sorted(problem.minutes.values(), reverse=True)
    tooled = _needing_tools(problem)
    for shared in tool_classes(plant, tooled):
        if scarce := [problem.copies[tool] for tool in shared.tools if tool in problem.copies]:
            theirs = lpSum(minutes[part] for part in shared.parts)
            mix.require(theirs <= sum(longest[: min(scarce)]) + TOLERANCE)
    for tool, wear in problem.wear.items():
        if tool in problem.copies:
            worn = lpSum(share * mix.batches[part] for part, share in wear.items() if part in tooled)
            mix.require(worn <= problem.copies[tool])
