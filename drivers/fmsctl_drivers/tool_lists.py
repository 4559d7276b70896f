"""A machine's own tool list, as the tables of its magazine."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import WORN_OUT, Value
from fmsctl.plant.model import Plant

GONE_SECONDS = 5  # A control may drop a tool from its list for a moment, or write the whole list anew.


@dataclass(frozen=True)
class ListedTool:
    key: str  # Unique for each physical tool, so sister tools have different keys.
    names: Sequence[str]  # What the plant may call it. The likeliest is first.
    pocket: int | None  # 0 in the spindle or the changer; None if the list gives no place.
    wear: int


def percent_used(value: float, start: float, limit: float) -> int:
    """0 if no life is set. A tool is worn out only when it has reached the limit."""
    if start == limit or not all(map(math.isfinite, (value, start, limit))):
        return 0
    return int(max(0, min(WORN_OUT, WORN_OUT * (value - start) / (limit - start))))


def _plain(name: str) -> str:
    """T7, T07 and 7 are the same tool."""
    number = re.fullmatch(r"[Tt]?0*(\d+)", name)
    return number[1] if number else name.casefold()


class Pockets:
    def __init__(self, plant: Plant, rows: int) -> None:
        self._known = {_plain(name): name for name in plant.tools}
        self._rows = rows
        # Each tool, with its row and the time when it was last listed.
        self._last: dict[str, tuple[ListedTool, int, float]] = {}

    def name_of(self, *names: str) -> str:
        """The plant's name for the tool. If the plant does not know the tool, the first name given."""
        given = [name for name in names if name]
        exact = (name for name in given if name in self._known.values())
        alike = (self._known[plain] for plain in map(_plain, given) if plain in self._known)
        return next(exact, "") or next(alike, "") or next(iter(given), "")

    def tables(self, listed: Sequence[ListedTool], now: float, *, cutting: bool) -> dict[str, Value]:
        """While the machine cuts, a tool that has left the list is on its way to or from the spindle."""
        if any(tool.pocket is not None for tool in listed):  # Tools with no pocket are not in the machine.
            listed = [tool for tool in listed if tool.pocket is not None]
        if (highest := max([len(listed), *(tool.pocket or 0 for tool in listed)])) > self._rows:
            raise DeviceError(
                f"the machine lists tools for {highest} pockets, but magazine_slots is {self._rows}. "
                "Correct magazine_slots in plant.toml, and count the spindle too"
            )
        seen_at = dict.fromkeys((tool.key for tool in listed), now)
        missed = [
            (tool, now if cutting else at) for tool, _, at in self._last.values() if tool.key not in seen_at
        ]
        seen_at |= {tool.key: at for tool, at in missed}
        everything = [*listed, *(tool for tool, at in missed if now - at < GONE_SECONDS)][: self._rows]
        rows: dict[int, ListedTool] = {}
        homeless = [t for t in everything if not t.pocket or rows.setdefault(t.pocket, t) is not t]
        for tool in sorted(homeless, key=lambda tool: tool.key not in self._last):
            row = self._last[tool.key][1] if tool.key in self._last else 0
            rows[row if row and row not in rows else max(set(range(1, self._rows + 1)) - rows.keys())] = tool
        self._last = {tool.key: (tool, row, seen_at[tool.key]) for row, tool in rows.items()}
        held = [rows.get(row) for row in range(1, self._rows + 1)]
        return {
            "tools": tuple(self.name_of(*tool.names) if tool else "" for tool in held),
            "wear": tuple(tool.wear if tool else 0 for tool in held),
        }
