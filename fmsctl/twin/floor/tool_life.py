"""How the simulated tools wear. The magazines do not report it, so the controller must count for itself."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import compress

from fmsctl.devices.kinds import WORN_OUT
from fmsctl.plant.model import TOLERANCE
from fmsctl.twin.floor.plc import Plc


class ToolLives:
    def __init__(self) -> None:
        self.used: dict[tuple[str, int], float] = {}  # The share of its life, by magazine and pocket.
        self.shelf: dict[str, list[float]] = defaultdict(list)  # The same, for tools that were taken out.

    def cut(self, magazine: Plc, tools: frozenset[str], shares: Mapping[str, float]) -> bool:
        """Wear the tools, the most worn sister first. False, and no wear, if one would not last."""
        after, status = {}, magazine.status
        broken = set(compress(status["tools"], status["wear"])) if any(status["wear"]) else set()
        for tool in shares.keys() | broken & tools:
            pockets = [n for n, name in enumerate(status["tools"], start=1) if name == tool]
            sisters = [(self._used(magazine, pocket), pocket) for pocket in pockets]
            share = shares.get(tool, 0)
            if min(sisters)[0] >= 1 or sum(1 - used for used, _ in sisters) < share - 2 * TOLERANCE:
                return False
            for used, pocket in sorted(sisters, key=lambda sister: (-sister[0], sister[1])):
                after[magazine.device.name, pocket] = min(1, used + share)
                share = max(0, used + share - 1)
        self.used |= after
        return True

    def put_in(self, magazine: Plc, pocket: int, tool: str) -> None:
        """A tool that was taken out comes back with the same wear."""
        self.used[magazine.device.name, pocket] = self.shelf[tool].pop() if self.shelf[tool] else 0

    def take_out(self, magazine: Plc, pocket: int, tool: str) -> None:
        if used := self._used(magazine, pocket):
            self.shelf[tool].append(used)
        self.renew(magazine, pocket)

    def renew(self, magazine: Plc, pocket: int) -> None:
        self.used.pop((magazine.device.name, pocket), None)

    def _used(self, magazine: Plc, pocket: int) -> float:
        shown = min(1, magazine.status["wear"][pocket - 1] / WORN_OUT)
        return float(max(self.used.get((magazine.device.name, pocket), 0), shown))
