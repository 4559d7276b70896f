"""What each magazine can cut, and what the plan changes in it."""

from collections.abc import Mapping
from functools import lru_cache

from fmsctl.control.state.model import Kit, State, Tooled
from fmsctl.plant.model import TOLERANCE, Magazine, Plant, Pocketed, tools_of


def wanted(state: State, machine: str) -> Magazine:
    """The tools that the plan wants in this machine."""
    request, held = state.plan_request, state.magazine(machine)
    planned = request and machine in request.premises.machines
    return state.plan.magazines.get(machine, held) if planned else held


def tooled(state: State, machine: str) -> Tooled:
    held = state.magazine(machine)
    aim = wanted(state, machine)
    unapproved = None
    if state.approve_retooling:
        approved = state.approved.get(machine, held)
        if tools_of(aim) not in (tools_of(held), tools_of(approved)):
            aim, unapproved = approved, aim
    return _tooled(state.plant, machine, held, aim, unapproved)


@lru_cache(maxsize=256)
def _tooled(plant: Plant, machine: str, held: Magazine, aim: Magazine, unapproved: Magazine | None) -> Tooled:
    ours, theirs = tools_of(held), tools_of(aim)
    now, later, planned = (
        Kit(tuple(plant.cut_by(machine, tools.elements())), tools) for tools in (ours, ours & theirs, theirs)
    )
    return Tooled(now, later, planned, *changes_between(held, aim), unapproved)


def is_enough(plant: Plant, kit: Kit, pieces: Mapping[str, int]) -> bool:
    """For one cycle, if every tool is fresh. Several pieces may need more sisters than one does."""
    key = tuple(pieces.items())
    if key not in kit.verdicts:
        wear = (
            plant.wear_of(pieces).items()
            if kit.tools and all(map(kit.operations.__contains__, pieces))
            else ()
        )
        lasts = sum(pieces.values()) == 1 or all(lives - TOLERANCE <= kit.tools[tool] for tool, lives in wear)
        kit.verdicts[key] = lasts and all(map(kit.operations.__contains__, pieces))
    return kit.verdicts[key]


def changes_between(held: Magazine, wanted: Magazine) -> tuple[list[Pocketed], list[Pocketed]]:
    """What goes in, and what comes out. A move is both. The right tools in other pockets are left alone."""
    lacking = tools_of(wanted) - tools_of(held)
    surplus = tools_of(held) - tools_of(wanted)
    if (lacking or surplus) and all(pocket for pocket, _ in wanted):
        return sorted({*wanted} - {*held}), sorted({*held} - {*wanted})
    return [Pocketed(0, tool) for tool in lacking.elements()], [p for p in held if surplus[p.tool]]
