"""What each magazine can cut, what the plan changes in it, and how worn its tools are."""

from collections.abc import Iterator
from dataclasses import dataclass

from fmsctl.control.state.model import Command, DeviceState, State, Tooled
from fmsctl.devices.kinds import WORN_OUT, Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import TOLERANCE, Magazine, Pocketed, tools_of

NOTICE_PARTS = 3  # A replacement is asked for while the tool still lasts about this many parts.


@dataclass(frozen=True)
class WornTool:
    machine: str
    tool: str
    pocket: int
    life_left_percent: int


def wanted(state: State, machine: str) -> Magazine:
    """By the plan."""
    plan, held = state.plan, state.magazine(machine)
    return plan.schedule.magazines.get(machine, held) if plan and machine in plan.premises.machines else held


def tooled(state: State, machine: str) -> Tooled:
    plant = state.plant
    held = state.magazine(machine)
    aim = wanted(state, machine)
    unapproved = None
    if state.approve_retooling:
        approved = state.approved.get(machine, held)
        if tools_of(aim) not in (tools_of(held), tools_of(approved)):
            aim, unapproved = approved, aim
    ours, theirs = tools_of(held), tools_of(aim)
    now, later, planned = (
        tuple(plant.tooled_parts(tools.elements())) for tools in (ours, ours & theirs, theirs)
    )
    return Tooled(now, later, planned, *changes_between(held, aim), unapproved)


def changes_between(held: Magazine, wanted: Magazine) -> tuple[list[Pocketed], list[Pocketed]]:
    """What goes in, and what comes out. A move is both. The right tools in other pockets are left alone."""
    lacking = tools_of(wanted) - tools_of(held)
    surplus = tools_of(held) - tools_of(wanted)
    if (lacking or surplus) and all(pocket for pocket, _ in wanted):
        return sorted({*wanted} - {*held}), sorted({*held} - {*wanted})
    return [Pocketed(0, tool) for tool in lacking.elements()], [p for p in held if surplus[p.tool]]


def sisters(magazine: DeviceState, tool: str) -> list[tuple[float, int]]:
    """The life left in each, and its pocket, in the order of use: the most worn first."""
    pockets = (pocket for pocket, name in enumerate(magazine.table("tools"), start=1) if name == tool)
    return sorted((max(0.0, 1 - magazine.wear.get(pocket, 0)), pocket) for pocket in pockets)


def too_worn(state: State, machine: str, part: str, count: int = 1) -> Iterator[tuple[float, Pocketed]]:
    """For each tool that would not last for so many of a part: its most worn sister, and that one's life."""
    magazine, shares = state.devices[magazine_of(machine)], state.plant.wear[part]
    names = magazine.table("tools")
    for tool in sorted({names[pocket - 1] for pocket in magazine.wear} & state.plant.needs[part]):
        lives = sisters(magazine, tool)
        if sum(life for life, _ in lives) < max(count * shares.get(tool, 0) - TOLERANCE, TOLERANCE):
            yield lives[0][0], Pocketed(lives[0][1], tool)


def tools_to_prepare(state: State) -> Iterator[WornTool]:
    """Replacements that the tool setter should have ready: for tools that are spent, or soon will be."""
    for machine in state.plant.machines:
        shares = state.plan.schedule.quantities.get(machine, {}) if state.plan else {}
        parts = [part for part in state.tooling[machine].later if part in shares]
        worn = {
            placed: life for part in parts for life, placed in too_worn(state, machine, part, NOTICE_PARTS)
        }
        worn |= dict.fromkeys(spent(state, machine), 0.0)
        for (pocket, tool), life in sorted(worn.items()):
            if life < 1:
                yield WornTool(machine, tool, pocket, int(100 * life))


def spent(state: State, machine: str) -> list[Pocketed]:
    """Worn out, or broken."""
    magazine = state.devices[magazine_of(machine)]
    pockets = sorted(pocket for pocket, used in magazine.wear.items() if used >= 1 - TOLERANCE)
    return [Pocketed(pocket, magazine.table("tools")[pocket - 1]) for pocket in pockets]


def note_reading(state: State, magazine: DeviceState, before: DeviceState) -> None:
    """Our own count follows a tool out and in again. The machine's counts where it is the higher."""
    pockets = zip(magazine.table("tools"), magazine.table("wear"), strict=False)
    old = dict(enumerate(zip(before.table("tools"), before.table("wear"), strict=False), start=1))
    for pocket, (tool, percent) in enumerate(pockets, start=1):
        old_tool, old_percent = old.pop(pocket, ("", 0))
        if tool != old_tool or percent < old_percent:
            used = magazine.wear.pop(pocket, 0)
            if old_tool and tool != old_tool and used:
                state.shelved.setdefault(old_tool, []).append(used)
            if tool != old_tool and state.shelved.get(tool):
                magazine.wear[pocket] = state.shelved[tool].pop()
        if tool and percent:
            magazine.wear[pocket] = max(magazine.wear.get(pocket, 0), percent / WORN_OUT)
    for pocket in old:
        magazine.wear.pop(pocket, None)


def note_command(state: State, command: Command, *, begun: bool, done: bool) -> None:
    """A cycle's whole wear is counted when it begins."""
    if begun and command.action is Action.CUT:
        magazine = state.devices[magazine_of(command.device)]
        for tool, share in state.plant.wear.get(command.text("part"), {}).items():
            for life, pocket in sisters(magazine, tool):
                if taken := min(share, life):
                    magazine.wear[pocket], share = 1 - life + taken, share - taken
    elif done and command.action is Action.REPLACE:
        state.devices[command.device].wear.pop(int(command.arguments["pocket"]), None)
