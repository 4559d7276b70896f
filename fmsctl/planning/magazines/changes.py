"""How each magazine comes to hold the tools that a plan needs."""

from collections import Counter
from collections.abc import Mapping

from fmsctl.planning.magazines.placement import calls_for, place
from fmsctl.planning.magazines.pockets import keep_what_fits, make_room, pockets_known
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Magazine, Pocketed, tools_of


def magazines_for(
    problem: Problem,
    cuts: Mapping[str, Mapping[str, int]],
    needed: Mapping[str, Counter[str]],
    budget: Budget,
) -> dict[str, Magazine]:
    """Each machine's magazine with the `needed` tools in it. The budget is for choosing good pockets."""
    unclaimed = {
        tool: n - sum(tools[tool] for tools in needed.values()) for tool, n in problem.copies.items()
    }
    magazines, managed = {}, problem.plant.magazine_slots
    for n, machine in enumerate(managed):
        share = budget.share(1 / (len(managed) - n))
        # A machine that is down keeps its tools, even if other machines need them.
        own = unclaimed if machine in problem.minutes else {}
        magazines[machine] = _magazine(
            problem, machine, cuts.get(machine, {}), needed.get(machine, Counter()), own, share
        )
    return magazines


def _magazine(
    problem: Problem,
    machine: str,
    cuts: Mapping[str, int],
    needed: Counter[str],
    unclaimed: dict[str, int],
    budget: Budget,
) -> Magazine:
    """A tool leaves only to make room, or because another machine needs that copy."""
    plant, size = problem.plant, problem.slots[machine]
    before = (problem.magazines or {}).get(machine, ())
    held = problem.held[machine]
    fits = plant.slots(held.elements()) <= size
    if before and fits and not unclaimed and all(held[tool] >= count for tool, count in needed.items()):
        return tuple(sorted(before)) if pockets_known(plant, size, before) else _with_no_pockets(held)
    wanted = needed.copy()
    in_use = []
    spare = []
    for placed in before:
        wanted[placed.tool] -= 1
        if wanted[placed.tool] >= 0:
            in_use.append(placed)
        elif unclaimed.get(placed.tool, 1) > 0:
            spare.append(placed)
            if placed.tool in unclaimed:
                unclaimed[placed.tool] -= 1
    if not pockets_known(plant, size, before):
        after = needed + tools_of(keep_what_fits(plant, size - plant.slots(needed.elements()), spare))
        return _with_no_pockets(after)
    new = sorted((needed - held).elements())
    room = make_room(plant, size, in_use, spare, new)
    loose = place(plant, size, room, new + [tool for _, tool in room.moved], calls_for(plant, cuts), budget)
    return tuple(sorted(room.staying + loose))


def _with_no_pockets(tools: Counter[str]) -> Magazine:
    return tuple(Pocketed(0, tool) for tool in sorted(tools.elements()))
