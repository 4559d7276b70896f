"""Tool changes on the simulated floor, and what makes one impossible."""

from collections.abc import Callable, Mapping
from functools import lru_cache

from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import Plant, Pocketed
from fmsctl.twin.floor.fouls import require
from fmsctl.twin.floor.plc import Job, Plc, job_of
from fmsctl.twin.floor.tool_life import ToolLives

# Over a bad link, a move can reach its cart late. A tool removed within this time may have left after the
# move was sent.
LATE_MOVE_MINUTES = 15


@lru_cache(maxsize=256)
def _held(pockets: tuple[str, ...]) -> frozenset[str]:
    return frozenset(pockets)


class Magazines:
    def __init__(self, plant: Plant, plcs: Mapping[str, Plc], now: Callable[[], float]) -> None:
        self.plant, self.lives = plant, ToolLives()
        self._plcs, self._now = plcs, now
        self._machines = {plcs[magazine_of(machine)]: machine for machine in plant.magazine_slots}
        self._left_at: dict[tuple[str, str], float] = {}  # By machine and tool.

    def check_delivery(self, machine: str, tools: frozenset[str]) -> None:
        """Checks that a pallet that needs these tools may be brought to the machine."""
        if magazine := self._plcs.get(magazine_of(machine)):
            long_ago = self._now() - LATE_MOVE_MINUTES
            for tool in sorted(tools - _held(magazine.status["tools"])):
                require(self._left_at.get((machine, tool), long_ago) > long_ago, f"{machine} has no {tool}")

    def use(self, machine: str, pieces: Mapping[str, int], tools: frozenset[str]) -> None:
        """Checks and wears the tools for one cycle."""
        if not (magazine := self._plcs.get(magazine_of(machine))):
            return
        if job := magazine.job:
            leaving = job.record["event"] != "tool_in" and job.record["tool"] in tools
            require(
                self.plant.machines[machine].loads_while_cutting and not leaving,
                "its tools are being changed",
            )
        require(tools <= _held(magazine.status["tools"]), "tools are missing")
        require(self.lives.cut(magazine, tools, self.plant.wear_of(pieces)), "a tool would not last")

    def tool_in(self, magazine: Plc, tool: str, pocket: int) -> Job:
        """Pocket 0 is the first place that has room."""
        plant, pockets = self.plant, magazine.status["tools"]
        require(tool in plant.tools, "no such tool")
        widths = plant.widths
        taken = {at + n for at, name in enumerate(pockets, 1) if name for n in range(widths.get(name, 1))}
        free = set(range(1, len(pockets) + 1)) - taken
        places = [first for first in sorted(free) if free.issuperset(range(first, first + widths[tool]))]
        require(places, "the magazine is full")
        require(not pocket or pocket in places, "its pockets are not free")
        if (copies := plant.tools[tool].copies) is not None:
            in_use = sum(other.status["tools"].count(tool) for other in self._machines)
            require(in_use < copies, "every copy is in a magazine")
        return self._change(magazine, "tool_in", Pocketed(pocket or places[0], tool))

    def tool_out(self, magazine: Plc, tool: str, pocket: int) -> Job:
        return self._change(magazine, "tool_out", self._find(magazine, tool, pocket))

    def replace(self, magazine: Plc, tool: str, pocket: int) -> Job:
        """A fresh tool replaces the old one: one change out, and one in."""
        job = self._change(magazine, "replace", self._find(magazine, tool, pocket))
        job.minutes *= 2
        return job

    def _find(self, magazine: Plc, tool: str, pocket: int) -> Pocketed:
        places = [
            at for at, name in enumerate(magazine.status["tools"], 1) if name == tool and pocket in (0, at)
        ]
        require(tool and places, "that tool is not there")
        return Pocketed(places[0], tool)

    def _change(self, magazine: Plc, event: str, placed: Pocketed) -> Job:
        machine = self._machines[magazine]
        if (cycle := self._plcs[machine].job) and cycle.record["event"] == "cycle":
            require(self.plant.machines[machine].loads_while_cutting, "a cycle is under way")
            stays = event == "tool_in" or magazine.status["tools"].count(placed.tool) > 1
            require(stays or placed.tool not in cycle.tools, "the cycle needs that tool")
        # A change that a breakdown has stopped may be left to whoever repairs that magazine.
        changes = (other.job for other in self._machines if other.job)
        require(all(change.was_paused for change in changes), "the tool setter is busy")

        def done() -> None:
            if event == "replace":
                self.lives.renew(magazine, placed.pocket)
            elif event == "tool_in":
                self.lives.put_in(magazine, *placed)
            else:
                self.lives.take_out(magazine, *placed)
                self._left_at[machine, placed.tool] = self._now()
            magazine.show_row(placed.pocket - 1, tools="" if event == "tool_out" else placed.tool, wear=0)

        return job_of(self.plant.minutes.tool_change, done, event, machine=machine, **placed._asdict())
