"""Where the simulated pallets are, what is on them, and how the carts move them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from fmsctl.devices.kinds import PALLET_SENSORS
from fmsctl.devices.layout import places_of
from fmsctl.plant.model import Plant
from fmsctl.plant.stations import RACK
from fmsctl.twin.floor.fouls import FoulError, require
from fmsctl.twin.floor.plc import Job, Plc, job_of


@dataclass
class Clamped:
    """The pieces on one face."""

    operation: str
    quantity: int
    loaded: bool = False  # False while the person is still loading.
    cut: bool = False
    visited: list[str] = field(default_factory=list)  # Kinds of station.


@dataclass(frozen=True)
class Begun:
    """A pallet that is loaded before the clock runs."""

    faces: dict[int, Clamped]
    machine: str = ""  # The machine that has begun to cut the pallet. Blank if it is in the rack.
    minutes_left: float = 0  # What is left of that cycle.


@dataclass
class FloorPallet:
    setups: list[str]  # The setup of each face.
    faces: dict[int, Clamped] = field(default_factory=dict)  # Only the loaded faces.

    @property
    def uncut(self) -> dict[int, Clamped]:
        return {face: clamped for face, clamped in self.faces.items() if not clamped.cut}


class Places:
    def __init__(
        self, plant: Plant, plcs: Mapping[str, Plc], pallets: dict[str, FloorPallet], by_hand: Collection[str]
    ) -> None:
        self.pallets = pallets
        self._plcs, self._cart_minutes, self._places = plcs, plant.minutes.cart_move, set(places_of(plant))
        self._holds = {name: machine.pallets for name, machine in plant.machines.items()}
        # Where a person runs the machine, they put each pallet where it needs to be, as two buffers would.
        self._changer = {name: 3 if name in by_hand else holds for name, holds in self._holds.items()}
        self._by_hand = by_hand
        self._reserved: set[str] = set()

    def move(self, cart: Plc, pallet: str, source: str, destination: str) -> Job:
        cell = cart.device.cell
        for place in (source, destination):
            if place not in self._places:
                raise FoulError(f"{place} is no place for a pallet")
            if self._plcs[place].device.cell not in ("", cell):
                raise FoulError(f"{place} is out of its reach")
        if destination != RACK and not self._has_room(destination):
            raise FoulError(f"{destination} has no room")
        self._take(pallet, source)
        self._reserved.add(destination)
        cart.show(pallet_here=pallet)

        def arrive() -> None:
            self._reserved.discard(destination)
            self.put(pallet, destination)
            cart.show(pallet_here="")

        record = {"event": "move", "cart": cell, "pallet": pallet, "to": destination}
        return Job(self._cart_minutes, arrive, record, undo=lambda: self.carry(pallet, source))

    def pass_out(self, machine: Plc, pallet: str) -> Job:
        """A rotary changer turns, with nothing to bring in."""
        require(pallet and machine.status["pallet_on_table"] == pallet, "the pallet is not on the table")
        taken = machine.status["pallet_in"] or machine.status["pallet_out"]
        require(not taken and machine.device.name not in self._reserved, "the changer is not free")
        machine.show(pallet_on_table="", pallet_out=pallet)
        return job_of(0, lambda: None, "pass_out", machine=machine.device.name, pallet=pallet)

    def bring_to_table(self, machine: Plc, pallet: str) -> None:
        changer, finished = self._changer[machine.device.name], machine.status["pallet_on_table"]
        if changer == 2:
            machine.show(pallet_in="", pallet_on_table=pallet, pallet_out=finished)
        elif changer == 3:
            machine.show(pallet_in="", pallet_on_table=pallet)

    def table_is_free(self, machine: Plc) -> bool:
        return self._changer[machine.device.name] < 3 or not machine.status["pallet_on_table"]

    def clear_table(self, machine: Plc) -> None:
        """With two buffers, a finished pallet moves to the output buffer as soon as that is free."""
        if self._changer[machine.device.name] == 3 and not machine.status["pallet_out"]:
            machine.show(pallet_out=machine.status["pallet_on_table"], pallet_on_table="")

    def present(self, plc: Plc, pallet: str) -> FloorPallet:
        require(pallet and plc.status[self._entrance(plc.device.name)] == pallet, "the pallet is not there")
        return self.pallets[pallet]

    def abandon(self, job: Job) -> None:
        self._reserved.discard(job.record.get("to", ""))

    def carry(self, pallet: str, place: str) -> None:
        """A person moves the pallet from wherever it is, even from a cart or a machine's table."""
        for plc in self._plcs.values():
            if pallet in plc.status.get("pallets", ()):
                self._take(pallet, RACK)
            elif sensors := [signal for signal in PALLET_SENSORS if plc.status.get(signal) == pallet]:
                plc.show(**dict.fromkeys(sensors, ""))
        self.put(pallet, place)

    def put(self, pallet: str, place: str) -> None:
        plc, held = self._plcs[place], self.pallets[pallet]
        if place != RACK:
            plc.show(**{self._entrance(place): pallet})
            return
        for face, setup in enumerate(held.setups, start=1):
            row = plc.status["pallets"].index("")
            plc.show_row(row, pallets=pallet, setups=setup, loaded=int(face in held.faces))

    def _entrance(self, place: str) -> str:
        """The signal that shows where a cart sets a pallet down."""
        if place not in self._changer:
            return "pallet_here"
        return "pallet_on_table" if self._changer[place] == 1 else "pallet_in"

    def _has_room(self, place: str) -> bool:
        status = self._plcs[place].status
        if place not in self._changer:
            return not status["pallet_here"] and place not in self._reserved
        there = sum(map(bool, map(status.get, PALLET_SENSORS)))
        taken = status[self._entrance(place)] or (self._changer[place] == 2 and status["pallet_out"])
        return not taken and place not in self._reserved and there < self._holds[place]

    def _take(self, pallet: str, place: str) -> None:
        plc = self._plcs[place]
        if place == RACK:
            require(pallet and pallet in plc.status["pallets"], "the pallet is not there")
            while pallet in plc.status["pallets"]:
                plc.show_row(plc.status["pallets"].index(pallet), pallets="", setups="", loaded=0)
        elif place not in self._changer:
            self.present(plc, pallet)
            require(not plc.job, "the pallet is being worked on")
            plc.show(pallet_here="")
        elif pallet and plc.status["pallet_out"] == pallet:
            plc.show(pallet_out="")
            if not plc.job:
                self.clear_table(plc)
        elif place in self._by_hand and pallet and plc.status["pallet_on_table"] == pallet:
            require(not plc.job, "the pallet is being worked on")
            plc.show(pallet_on_table="")
        else:
            self.present(plc, pallet)
            require(self._entrance(place) == "pallet_in" or not plc.job, "the pallet is being worked on")
            plc.show(**{self._entrance(place): ""})
