"""What each command does on the simulated floor, and what makes it impossible."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fmsctl.devices.kinds import CART, MACHINE, Action
from fmsctl.devices.layout import RACK, forklift_of, load_station_of, magazine_of
from fmsctl.plant.model import Plant, Pocketed
from fmsctl.twin.floor.plc import Job, Plc
from fmsctl.twin.floor.tool_life import ToolLives

ROUTE = (Action.LOAD, Action.CUT, Action.WASH, Action.MEASURE, Action.UNLOAD)


class FoulError(Exception):
    """The controller asked for something impossible."""


class NotNowError(Exception):
    """A refusal that the controller could not have foreseen, such as from a machine that has just stopped."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise FoulError(complaint)


@dataclass(frozen=True)
class Begun:
    """A part that is on a pallet before the clock runs."""

    part: str
    steps_done: int
    machine: str = ""  # If it is not in the rack: the machine that has begun to cut it,
    minutes_left: float = 0  # and what is left of that cycle.


@dataclass
class _Pallet:
    setup: str
    part: str = ""
    steps_done: int = 0


def _job(minutes: float, finish: Callable[[], None], event: str, **fields: Any) -> Job:
    return Job(minutes, finish, {"event": event, **fields})


class Mechanics:
    """There is a method for each `Action`. It checks first, and only then changes anything."""

    def __init__(
        self, plant: Plant, plcs: Mapping[str, Plc], setups: Mapping[str, str], begun: Mapping[str, Begun]
    ) -> None:
        self._plant, self._takes, self._plcs = plant, plant.minutes, plcs
        self.lives = ToolLives()
        self._pallets = {name: _Pallet(setups[name]) for name in plant.pallets}
        self._reserved: set[str] = set()
        self._minutes_left = {(name, work.machine): work.minutes_left for name, work in begun.items()}
        for name, pallet in self._pallets.items():
            work = begun.get(name, Begun("", 0))
            pallet.part, pallet.steps_done = work.part, work.steps_done
            self._put(name, work.machine or RACK)

    def learn(self, plant: Plant) -> None:
        """Of new parts and tools."""
        self._plant = plant

    def abandon(self, job: Job) -> None:
        self._reserved.discard(job.record.get("to", ""))

    def carry(self, pallet: str, place: str) -> None:
        """From wherever it is, a cart or a machine's table too."""
        for plc in self._plcs.values():
            if pallet in plc.status.get("pallets", ()):
                self._take(pallet, RACK)
            elif sensors := [signal for signal, value in plc.status.items() if value == pallet]:
                plc.show(**dict.fromkeys(sensors, ""))
        self._put(pallet, place)

    def move(self, cart: Plc, pallet: str, source: str, destination: str) -> Job:
        cell = cart.device.cell
        for place in (source, destination):
            require(place == RACK or self._entrance(place), f"{place} is no place for a pallet")
            require(self._plcs[place].device.cell in ("", cell), f"{place} is out of its reach")
        if destination != RACK:
            taken = self._plcs[destination].status[self._entrance(destination)]
            require(not taken and destination not in self._reserved, f"{destination} has no room")
        self._take(pallet, source)
        self._reserved.add(destination)
        cart.show(pallet_here=pallet)

        def arrive() -> None:
            self._reserved.discard(destination)
            self._put(pallet, destination)
            cart.show(pallet_here="")

        return _job(self._takes.cart_move, arrive, "move", cart=cell, pallet=pallet, to=destination)

    def load(self, station: Plc, pallet: str, part: str, bay: int) -> Job:
        held = self._due(station, pallet, Action.LOAD)
        known = self._plant.parts.get(part)
        fixture = self._plant.pallets[pallet], held.setup
        require(known and (known.fixture, known.setup) == fixture, "wrong fixture or setup")
        forklift = self._plcs[forklift_of(station.device.cell)]
        require(bay and forklift.status["parts"][bay - 1 : bay] == (part,), "no such container in that bay")
        if not forklift.status["castings"][bay - 1]:
            raise NotNowError
        forklift.show_row(bay - 1, castings=forklift.status["castings"][bay - 1] - 1)
        held.part = part
        return self._step(held, self._takes.load, "load", pallet=pallet, part=part, bay=bay)

    def cut(self, machine: Plc, pallet: str, part: str, program: str) -> Job:
        held, name = self._due(machine, pallet, Action.CUT), machine.device.name
        magazine = self._plcs[magazine_of(name)]
        require(held.part == part, "another part is on the pallet")
        require(program == (self._plant.parts[part].program or part), "wrong program")
        require(not machine.status["pallet_on_table"], "the table is taken")
        require(not magazine.job, "its tools are being changed")
        require(self._plant.needs[part] <= set(magazine.status["tools"]), "tools are missing")
        require(self.lives.cut(self._plant, magazine, part), "a tool would not last")
        machine.show(pallet_in="", pallet_on_table=pallet)

        def done() -> None:
            held.steps_done += 1
            self._clear_table(machine)

        minutes = self._minutes_left.pop((pallet, name), self._plant.parts[part].minutes)
        return _job(minutes, done, "cycle", pallet=pallet, part=part, machine=name, cutting_minutes=minutes)

    def wash(self, station: Plc, pallet: str, part: str) -> Job:
        return self._step(self._due(station, pallet, Action.WASH), self._takes.wash, "wash", pallet=pallet)

    def measure(self, station: Plc, pallet: str, part: str) -> Job:
        held = self._due(station, pallet, Action.MEASURE)
        return self._step(held, self._takes.measure, "measure", pallet=pallet)

    def unload(self, station: Plc, pallet: str, part: str, bay: int) -> Job:
        return self._take_off(pallet, self._due(station, pallet, Action.UNLOAD), good=True)

    def scrap(self, station: Plc, pallet: str, part: str, bay: int) -> Job:
        held = self._present(station, pallet)
        require(held.part, "the pallet is empty")
        return self._take_off(pallet, held, good=False)

    def set_up(self, station: Plc, pallet: str, setup: str) -> Job:
        held = self._present(station, pallet)
        require(not held.part, "the pallet is not empty")

        def done() -> None:
            held.setup = setup

        return _job(self._takes.fixture_setup, done, "setup", pallet=pallet, setup=setup)

    def bring(self, forklift: Plc, part: str, bay: int) -> Job:
        cell = forklift.device.cell
        require(part in self._plant.parts and 0 < bay <= forklift.device.table_rows, "no such part or bay")
        loading = self._plcs[load_station_of(cell)].job
        require(not (loading and loading.record.get("bay") == bay), "a casting is being taken from that bay")
        forklift.show_row(bay - 1, parts="", castings=0)

        def arrive() -> None:
            forklift.show_row(bay - 1, parts=part, castings=self._plant.castings.container_size)

        return _job(self._takes.container_change, arrive, "container", cell=cell, bay=bay, part=part)

    def tool_in(self, magazine: Plc, tool: str, pocket: int) -> Job:
        """Pocket 0 is the first place that has room."""
        pockets = magazine.status["tools"]
        require(tool in self._plant.tools, "no such tool")
        taken = {
            p for at, name in enumerate(pockets, 1) if name for p in self._plant.pockets(Pocketed(at, name))
        }
        free = set(range(1, len(pockets) + 1)) - taken
        places = [
            first for first in sorted(free) if free.issuperset(self._plant.pockets(Pocketed(first, tool)))
        ]
        require(places, "the magazine is full")
        require(not pocket or pocket in places, "its pockets are not free")
        in_use = sum(plc.status.get("tools", ()).count(tool) for plc in self._plcs.values())
        copies = self._plant.tools[tool].copies
        require(copies is None or in_use < copies, "every copy is in a magazine")
        return self._change_tool(magazine, "tool_in", Pocketed(pocket or places[0], tool))

    def tool_out(self, magazine: Plc, tool: str, pocket: int) -> Job:
        return self._change_tool(magazine, "tool_out", self._find(magazine, tool, pocket))

    def replace(self, magazine: Plc, tool: str, pocket: int) -> Job:
        """A fresh one takes its place: one change out, and one in."""
        job = self._change_tool(magazine, "replace", self._find(magazine, tool, pocket))
        job.minutes *= 2
        return job

    def _find(self, magazine: Plc, tool: str, pocket: int) -> Pocketed:
        places = [
            at for at, name in enumerate(magazine.status["tools"], 1) if name == tool and pocket in (0, at)
        ]
        require(tool and places, "that tool is not there")
        return Pocketed(places[0], tool)

    def _change_tool(self, magazine: Plc, event: str, placed: Pocketed) -> Job:
        magazines = {self._plcs[magazine_of(machine)]: machine for machine in self._plant.machines}
        require(not self._plcs[magazines[magazine]].job, "a cycle is under way")
        require(not any(other.job for other in magazines), "the tool setter is busy")

        def done() -> None:
            if event == "replace":
                self.lives.renew(magazine, placed.pocket)
            else:
                (self.lives.put_in if event == "tool_in" else self.lives.take_out)(magazine, *placed)
            magazine.show_row(placed.pocket - 1, tools="" if event == "tool_out" else placed.tool, wear=0)

        return _job(self._takes.tool_change, done, event, machine=magazines[magazine], **placed._asdict())

    def _step(self, held: _Pallet, minutes: float, event: str, **fields: Any) -> Job:
        def done() -> None:
            held.steps_done += 1

        return _job(minutes, done, event, **fields)

    def _take_off(self, pallet: str, held: _Pallet, *, good: bool) -> Job:
        def done() -> None:
            held.part, held.steps_done = "", 0

        return _job(self._takes.unload, done, "unload", pallet=pallet, part=held.part, good=good)

    def _entrance(self, place: str) -> str:
        """The signal that shows where a cart sets a pallet down; blank if the place has none."""
        plc = self._plcs.get(place)
        if plc is None or plc.device.kind is CART:
            return ""
        return next((signal for signal in ("pallet_in", "pallet_here") if signal in plc.status), "")

    def _present(self, plc: Plc, pallet: str) -> _Pallet:
        require(pallet and plc.status[self._entrance(plc.device.name)] == pallet, "the pallet is not there")
        return self._pallets[pallet]

    def _due(self, plc: Plc, pallet: str, action: Action) -> _Pallet:
        held = self._present(plc, pallet)
        require(ROUTE[held.steps_done] is action, f"the pallet's next step is {ROUTE[held.steps_done]}")
        return held

    def _take(self, pallet: str, place: str) -> None:
        plc = self._plcs[place]
        if place == RACK:
            require(pallet and pallet in plc.status["pallets"], "the pallet is not there")
            plc.show_row(plc.status["pallets"].index(pallet), pallets="", setups="", loaded=0)
        elif plc.device.kind is MACHINE and pallet and plc.status["pallet_out"] == pallet:
            plc.show(pallet_out="")
            if not plc.job:
                self._clear_table(plc)
        else:
            self._present(plc, pallet)
            require(plc.device.kind is MACHINE or not plc.job, "the pallet is being worked on")
            plc.show(**{self._entrance(place): ""})

    def _put(self, pallet: str, place: str) -> None:
        plc, held = self._plcs[place], self._pallets[pallet]
        if place == RACK:
            shelf = plc.status["pallets"].index("")
            plc.show_row(shelf, pallets=pallet, setups=held.setup, loaded=int(bool(held.part)))
        else:
            plc.show(**{self._entrance(place) or "pallet_here": pallet})

    def _clear_table(self, machine: Plc) -> None:
        """The pallet changer moves a finished pallet to the output buffer as soon as that is free."""
        if not machine.status["pallet_out"]:
            machine.show(pallet_out=machine.status["pallet_on_table"], pallet_on_table="")
