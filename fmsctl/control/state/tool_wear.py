"""How worn the tools are. fmsctl counts for itself, and believes a machine that counts more."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

from fmsctl.control.state.commands import Command
from fmsctl.control.state.devices import DeviceState
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import WORN_OUT, Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import TOLERANCE, Pocketed

NOTICE_LOADS = 3  # A replacement is asked for while the tool still lasts about this many full faces.


@dataclass(frozen=True)
class WornTool:
    machine: str
    tool: str
    pocket: int
    life_left_percent: int


def sisters(magazine: DeviceState, tool: str) -> list[tuple[float, int]]:
    """The life left in each, and its pocket, in the order of use: the most worn first."""
    pockets = _pockets_by_tool(magazine.table("tools")).get(tool, ())
    return sorted((max(0.0, 1 - magazine.wear.get(pocket, 0)), pocket) for pocket in pockets)


@lru_cache(maxsize=256)
def _pockets_by_tool(names: tuple[str, ...]) -> dict[str, list[int]]:
    pockets: dict[str, list[int]] = {}
    for pocket, tool in enumerate(names, start=1):
        pockets.setdefault(tool, []).append(pocket)
    return pockets


def too_worn(state: State, machine: str, pieces: Mapping[str, int]) -> Iterator[tuple[float, Pocketed]]:
    """For each tool that would not last for these pieces: its most worn sister, and that one's life."""
    if (magazine := state.magazine_device(machine)) and magazine.wear:
        needed = frozenset().union(*map(state.plant.needs.__getitem__, pieces))
        yield from short_of_life(magazine, dict.fromkeys(needed, 0.0) | state.plant.wear_of(pieces))


def short_of_life(magazine: DeviceState, lives: Mapping[str, float]) -> Iterator[tuple[float, Pocketed]]:
    """Like `too_worn`, for a given need of each tool. The life of one fresh tool is 1."""
    pockets, wear = _pockets_by_tool(magazine.table("tools")), magazine.wear
    for tool in sorted(pockets.keys() & lives.keys()):
        left, worn = 0.0, False
        for pocket in pockets[tool]:
            left, worn = left + max(0, 1 - wear.get(pocket, 0)), worn or pocket in wear
        if worn and left < max(lives[tool] - TOLERANCE, TOLERANCE):
            life, pocket = sisters(magazine, tool)[0]
            yield life, Pocketed(pocket, tool)


def tools_to_prepare(state: State) -> Iterator[WornTool]:
    """Replacements that the tool setter should have ready: for tools that are spent, or soon will be."""
    for machine in state.plant.magazine_slots:
        shares = state.plan.quantities.get(machine, {})
        worn = {
            placed: life
            for name in state.tooling[machine].later.operations
            if name in shares
            for life, placed in too_worn(
                state, machine, {name: NOTICE_LOADS * state.plant.operations[name].per_face}
            )
        }
        worn |= dict.fromkeys(spent(state, machine), 0.0)
        for (pocket, tool), life in sorted(worn.items()):
            if life < 1:
                yield WornTool(machine, tool, pocket, int(100 * life))


def spent(state: State, machine: str) -> list[Pocketed]:
    """Worn out, or broken. A tool that no operation needs is left out."""
    magazine = state.devices[magazine_of(machine)]
    pockets = sorted(pocket for pocket, used in magazine.wear.items() if used >= 1 - TOLERANCE)
    worn = (Pocketed(pocket, magazine.table("tools")[pocket - 1]) for pocket in pockets)
    return [placed for placed in worn if any(placed.tool in tools for tools in state.plant.needs.values())]


def note_reading(state: State, magazine: DeviceState, before: DeviceState) -> None:
    """Our count of wear stays with a tool that goes out and in again. The machine's count wins if higher."""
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
    if command.work.wear or command.action is Action.REPLACE:
        state.memo.work = None
    if (
        begun
        and command.action is Action.CUT
        and (magazine := state.devices.get(magazine_of(command.device)))
    ):
        magazine.in_cut = ()
        for tool, share in command.work.wear.items():
            for life, pocket in sisters(magazine, tool):
                if taken := min(share, life):
                    magazine.wear[pocket], share = 1 - life + taken, share - taken
                    magazine.in_cut += (pocket,)
    elif done and command.action is Action.REPLACE:
        state.devices[command.device].wear.pop(int(command.arguments["pocket"]), None)
