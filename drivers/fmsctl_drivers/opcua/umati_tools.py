"""The tool list of OPC 40501-1, under Equipment/Tools."""

from collections.abc import Mapping
from typing import Any

from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import WORN_OUT
from fmsctl_drivers.opcua.nodes import plain_value
from fmsctl_drivers.opcua.session import Session, local_id, status_of, status_text
from fmsctl_drivers.tool_lists import ListedTool, percent_used

DEPTH = 5  # A multi-tool, its tool, ToolLife, an entry, and its limit.
MOST_NODES = 50_000
NAMES = ("ControlIdentifier1", "Name", "Identifier")
LIMITS = ("IsCountingUp", "StartValue", "LimitValue")
LEAVES = frozenset({*NAMES, *LIMITS, "Locked", "PlaceNumber"})

Path = tuple[str, ...]


async def read_tools(session: Session, tools: ua.NodeId) -> list[ListedTool]:
    nodes = await _walk(session, tools)
    wanted = {
        path: node for path, node in nodes.items() if path[-1] in LEAVES or path[-2:-1] == ("ToolLife",)
    }
    values: dict[Path, Any] = {}
    for path, data in zip(wanted, await session.read(list(wanted.values())), strict=True):
        # A tool whose lock or life is not known must not count as a good tool.
        values[path] = data.StatusCode if status_of(data) else plain_value(data)
    own: dict[Path, dict[Path, Any]] = {
        p[:-1]: {} for p in nodes if p[-1] in ("ControlIdentifier1", "Locked")
    }
    for path, value in values.items():
        for depth in (1, 2):
            if path[:depth] in own:
                own[path[:depth]][path[depth:]] = value
    return [
        _listed(tool, facts, values.get((tool[0], "Location", "PlaceNumber"))) for tool, facts in own.items()
    ]


async def _walk(session: Session, top: ua.NodeId) -> dict[Path, ua.NodeId]:
    """Tools may share a browse name, so a path begins with the tool's node id."""
    session.forget()
    found: dict[Path, ua.NodeId] = {}
    level: dict[Path, ua.NodeId] = {(): top}
    for _ in range(DEPTH):
        await session.browse(list(level.values()))
        below = {}
        for path, node in level.items():
            for child in await session.children(node):
                name = str(child.BrowseName.Name) if path else local_id(child).to_string()
                below[(*path, name)] = local_id(child)
        if len(found := found | below) > MOST_NODES:
            raise DeviceError(f"its tool list has more than {MOST_NODES:,} nodes. Check the machine's server")
        level = {path: node for path, node in below.items() if path[-1] not in LEAVES}
    return found


def _listed(tool: Path, facts: Mapping[Path, Any], place: Any) -> ListedTool:
    names = [str(name) for key in NAMES if isinstance(name := facts.get((key,)), int | str) and name]
    unread = [
        fact for fact in (place, *(facts.get((key,)) for key in NAMES)) if isinstance(fact, ua.StatusCode)
    ]
    if not names or isinstance(place, ua.StatusCode):
        cause = status_text(unread[0].value) if unread else "it has no number and no name"
        raise DeviceError(f"the tool {tool[0]} cannot be read: {cause}. Check the machine's tool list")
    lives = [_used(facts, path) for path in facts if path[0] == "ToolLife" and len(path) == 2]
    wear = WORN_OUT if facts.get(("Locked",)) not in (None, False) else max(lives, default=0)
    return ListedTool("/".join(tool), names, place if isinstance(place, int) else None, wear)


def _used(facts: Mapping[Path, Any], entry: Path) -> int:
    up, start, limit = (facts.get((*entry, key)) for key in LIMITS)
    if not isinstance(value := facts[entry], int | float):
        return WORN_OUT
    start, limit = (number if isinstance(number, int | float) else 0 for number in (start, limit))
    if up is False and not start:  # It says only what is left.
        return WORN_OUT if value <= limit and (value or limit) else 0
    return percent_used(value, start, limit) if (limit < start) == (up is False) else 0
