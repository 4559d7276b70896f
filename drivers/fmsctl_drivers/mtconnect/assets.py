"""A machine's tools, from the reply to `assets`."""

from collections.abc import Iterator
from typing import Literal
from xml.etree.ElementTree import Element

from fmsctl.devices.kinds import WORN_OUT
from fmsctl_drivers.tool_lists import ListedTool, percent_used

ToolName = Literal["number", "group", "id"]
UNUSABLE = frozenset({"EXPIRED", "BROKEN", "UNAVAILABLE", "TAGGED_OUT", "NOT_REGISTERED", "UNKNOWN"})
POCKETS = ("POT", "STATION")
OUTSIDE = ("CRIB",)


def tools_in(root: Element, uuid: str, named_by: ToolName) -> Iterator[ListedTool]:
    for tool in root.iter("CuttingTool"):
        if tool.get("deviceUuid", uuid) != uuid or tool.get("removed") in ("true", "1"):
            continue
        number, group = (_text(tool.find(f".//ProgramTool{tag}")) for tag in ("Number", "Group"))
        ids = [tool.get(name, "") for name in ("toolId", "serialNumber", "assetId")]
        # Group 0 is no group.
        names = {"number": [number, *ids], "group": [group if group.strip("0") else number], "id": ids}[
            named_by
        ]
        place = tool.find("CuttingToolLifeCycle/Location")
        if place is None or place.get("type") not in OUTSIDE:
            yield ListedTool(ids[2] or ids[1], [*filter(None, names), ids[2]], _pocket(place), _wear(tool))


def _pocket(place: Element | None) -> int | None:
    if place is None:
        return None
    number = _number(place.text) if place.get("type", POCKETS[0]) in POCKETS else None
    return int(number) if number and 0 < number < 1e9 else 0


def _wear(tool: Element) -> int:
    if UNUSABLE.intersection(map(_text, tool.iterfind("CuttingToolLifeCycle/CutterStatus/Status"))):
        return WORN_OUT
    lives = (life for tag in ("ToolLife", "ItemLife") for life in tool.iter(tag))
    return max(map(_used, lives), default=0)


def _used(life: Element) -> int:
    """`limit` is the end of its life, and `initial` the life when it is new. Both may be absent, or 0."""
    value, initial, limit = (_number(text) for text in (life.text, life.get("initial"), life.get("limit")))
    if value is None:
        return 0
    initial, limit = initial or 0, limit or 0
    if life.get("countDirection") != "DOWN":
        return percent_used(value, initial, limit) if limit > initial else 0
    # For a life that counts down to 0, some machines give the whole life as `limit`.
    return percent_used(value, initial, limit) if initial > limit else percent_used(value, limit, 0)


def _text(element: Element | None) -> str:
    return "" if element is None else (element.text or "").strip()


def _number(text: str | None) -> float | None:
    try:
        return float(text or "")
    except ValueError:
        return None
