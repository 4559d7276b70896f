"""What each command does to the pieces on the simulated floor, and what makes it impossible."""

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

from fmsctl.devices.kinds import Action, for_face
from fmsctl.devices.layout import forklift_of
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Plant
from fmsctl.twin.floor.fouls import NotNowError, require
from fmsctl.twin.floor.magazines import Magazines
from fmsctl.twin.floor.places import Clamped, FloorPallet, Places
from fmsctl.twin.floor.plc import Job, Plc, job_of

Arguments = Mapping[str, Any]


class Mechanics:
    """Each action checks first, and only then changes anything."""

    def __init__(self, plant: Plant, plcs: Mapping[str, Plc], places: Places, magazines: Magazines) -> None:
        self.plant, self._plcs, self._places, self._magazines = plant, plcs, places, magazines
        self.waiting = Counter[str]()  # By operation: pieces that have had it, and wait for the next.
        self.minutes_left: dict[tuple[str, str], float] = {}  # For cycles that began before the clock ran.
        self._unsampled = Counter[tuple[str, str]]()  # By operation and kind of station.

    def begin(self, plc: Plc, action: Action, given: Arguments) -> Job:
        pallet, face = given.get("pallet", ""), given.get("face", 1)
        match str(action):
            case "move":
                return self._move(plc, pallet, given["source"], given["destination"])
            case "load":
                new = Clamped(given["part"], given.get("quantity", 1))
                return self._load(plc, pallet, face, new, given["bay"])
            case "cut":
                return self._cut(plc, pallet, given)
            case "unload":
                return self._unload(plc, pallet, face, given)
            case "scrap":
                return self._take_off(pallet, face, self._on_face(plc, pallet, face), good=0)
            case "pass_out":
                return self._places.pass_out(plc, pallet)
            case "tool_in" | "tool_out" | "replace":
                change: Job = getattr(self._magazines, action)(plc, given["tool"], given["pocket"])
                return change
            case "bring":
                return self.bring(plc, given["part"], given["bay"])
            case "set_up":
                return self._set_up(plc, pallet, face, given["setup"])
        return self._visit(plc, pallet)

    def bring(self, forklift: Plc, part: str, bay: int) -> Job:
        cell = forklift.device.name.removeprefix(forklift_of(""))
        require(part in self.plant.routes and 0 < bay <= forklift.device.table_rows, "no such part or bay")
        require(not self._bay_in_use(cell, bay), "a casting is being taken from that bay")
        forklift.show_row(bay - 1, parts="", castings=0)

        def arrive() -> None:
            forklift.show_row(bay - 1, parts=part, castings=self.plant.castings.container_size)

        return job_of(self.plant.minutes.container_change, arrive, "container", cell=cell, bay=bay, part=part)

    def setup_record(self, pallet: str, face: int, setup: str) -> dict[str, Any]:
        return {"event": "setup", "pallet": pallet, **self._face_of(pallet, face), "setup": setup}

    def load_fewer(self, pallet: str, face: int, quantity: int) -> None:
        """The person has put on fewer pieces than they were asked to."""
        clamped = self._places.pallets[pallet].faces[face]
        self._put_back(clamped.operation, clamped.quantity - quantity)
        clamped.quantity = quantity
        for job in (plc.job for plc in self._plcs.values() if plc.job):
            if (job.record["event"], job.record.get("pallet")) == ("load", pallet):
                job.record["quantity"] = quantity

    def _move(self, cart: Plc, pallet: str, source: str, destination: str) -> Job:
        if destination in self.plant.machines and self._plcs[destination].device.cell == cart.device.cell:
            held = self._places.pallets.get(pallet) or FloorPallet([])
            self._magazines.check_delivery(destination, self._tools_for(destination, held))
        return self._places.move(cart, pallet, source, destination)

    def _tools_for(self, machine: str, held: FloorPallet) -> frozenset[str]:
        operations = [clamped.operation for clamped in held.uncut.values()]
        for operation in operations:
            require(machine in self.plant.allowed_machines[operation], f"{machine} may not cut {operation}")
        return reduce(or_, map(self.plant.needs.__getitem__, operations)) if operations else frozenset()

    def _set_up(self, station: Plc, pallet: str, face: int, setup: str) -> Job:
        held = self._places.present(station, pallet)
        require(0 < face <= len(held.setups), "no such face")
        require(face not in held.faces, "the pallet is not empty")

        def done() -> None:
            held.setups[face - 1] = setup

        return Job(self.plant.minutes.fixture_setup, done, self.setup_record(pallet, face, setup))

    def _load(self, station: Plc, pallet: str, face: int, new: Clamped, bay: int) -> Job:
        plant, held = self.plant, self._places.present(station, pallet)
        require(0 < face <= len(held.setups), "no such face")
        begun = held.faces.get(face)
        require(not (begun and begun.loaded), "that face is loaded already")
        row = plant.operations.get(new.operation)
        fits = row and row.fixture in plant.faces[pallet][face - 1] and row.setup == held.setups[face - 1]
        require(fits, "wrong fixture or setup")
        require(
            0 < new.quantity <= plant.operations[new.operation].per_face, "the face does not hold so many"
        )
        if begun:  # The loading of this face was interrupted.
            self._put_back(begun.operation, held.faces.pop(face).quantity)
        source = self._take_pieces(station.device.name, new, bay)
        held.faces[face] = new

        def done() -> None:
            new.loaded = True

        minutes = handling_of(plant, new.operation, new.quantity).load
        job = job_of(minutes, done, "load", **self._record_of(pallet, face, new), **source)
        job.undo = lambda: self._put_back(new.operation, held.faces.pop(face).quantity)
        return job

    def _take_pieces(self, station: str, new: Clamped, bay: int) -> dict[str, int]:
        """Returns the bay for the trace, if the pieces come from a bay."""
        plant = self.plant
        if before := plant.operation_before.get(new.operation):
            require(self.waiting[before] >= new.quantity, "so many have not had the operation before")
            self.waiting[before] -= new.quantity
        if before or not plant.castings.containers:
            return {}
        cell = plant.stations[station].bay_cell
        forklift, part = self._plcs[forklift_of(cell)], plant.operations[new.operation].part
        require(bay and forklift.status["parts"][bay - 1 : bay] == (part,), "no such container in that bay")
        require(not self._bay_in_use(cell, bay), "another station is taking from that bay")
        if (left := forklift.status["castings"][bay - 1] - new.quantity) < 0:
            raise NotNowError
        forklift.show_row(bay - 1, castings=left)
        return {"bay": bay}

    def _put_back(self, operation: str, quantity: int) -> None:
        if before := self.plant.operation_before.get(operation):
            self.waiting[before] += quantity

    def _bay_in_use(self, cell: str, bay: int) -> bool:
        jobs = (self._plcs[name].job for name, s in self.plant.stations.items() if s.bay_cell == cell)
        return any(job and job.record.get("bay") == bay for job in jobs)

    def _cut(self, machine: Plc, pallet: str, given: Arguments) -> Job:
        plant, name, held = self.plant, machine.device.name, self._places.present(machine, pallet)
        uncut, pieces = held.uncut, Counter[str]()
        require(uncut and all(clamped.loaded for clamped in uncut.values()), "it has nothing to be cut")
        require(given["part"] == (uncut[1].operation if 1 in uncut else ""), "another part is on the pallet")
        for face in range(1, len(held.setups) + 1):
            told = given[for_face("program", face)], given.get(for_face("quantity", face), 1)
            if clamped := uncut.get(face):
                pieces[clamped.operation] += clamped.quantity
            real = (plant.program(clamped.operation), clamped.quantity) if clamped else ("", 0)
            require(told == real, "wrong program or quantity")
        tools = self._tools_for(name, held)
        require(self._places.table_is_free(machine), "the table is taken")
        self._magazines.use(name, pieces, tools)
        self._places.bring_to_table(machine, pallet)

        def done() -> None:
            for clamped in uncut.values():
                clamped.cut = True
            self._places.clear_table(machine)

        minutes = self.minutes_left.pop((pallet, name), plant.cutting_minutes(pieces))
        fields = {"pallet": pallet, "part": " + ".join(pieces), "machine": name, "cutting_minutes": minutes}
        return Job(
            minutes,
            done,
            {"event": "cycle", **fields},
            tools=tools,
            undo=lambda: self._places.carry(pallet, name),
        )

    def _visit(self, station: Plc, pallet: str) -> Job:
        plant, name, held = self.plant, station.device.name, self._places.present(station, pallet)
        kind, cut = plant.stations[name].kind, [clamped for clamped in held.faces.values() if clamped.cut]
        require(cut, "the pallet's next step is cut")
        require(any(kind in self._may_visit(clamped) for clamped in cut), f"{kind} is not its next step")

        def done() -> None:
            for clamped in cut:
                clamped.visited.append(kind)

        return job_of(plant.visit_minutes(name), done, kind, pallet=pallet)

    def _may_visit(self, clamped: Clamped) -> list[str]:
        """The kinds of station on its route, up to the first that it must still visit."""
        kinds, visited = [], iter(clamped.visited)
        for kind, every in self.plant.visits[clamped.operation]:
            kinds.append(kind)
            if every == 1 and kind not in visited:
                break
        return kinds

    def _on_face(self, station: Plc, pallet: str, face: int) -> Clamped:
        held = self._places.present(station, pallet)
        require(face in held.faces, "the pallet is empty")
        return held.faces[face]

    def _unload(self, station: Plc, pallet: str, face: int, given: Arguments) -> Job:
        clamped = self._on_face(station, pallet, face)
        require(clamped.cut, "the pallet's next step is cut")
        told = given["part"], given.get("quantity", 1)
        require(told == (clamped.operation, clamped.quantity), "other pieces are on that face")
        require(given.get("scrap", 0) < clamped.quantity, "no piece is good")
        route, visited = self.plant.visits[clamped.operation], iter(clamped.visited)
        for kind, every in route:
            require(every > 1 or kind in visited, f"the pallet's next step is {kind}")
        self._count_samples(clamped)
        return self._take_off(pallet, face, clamped, clamped.quantity - given.get("scrap", 0))

    def _count_samples(self, clamped: Clamped) -> None:
        """Pallets overtake each other, so each load that is still on its way may yet be the sample."""
        for kind, every in self.plant.visits[clamped.operation]:
            if every == 1:
                continue
            loads = (other for held in self._places.pallets.values() for other in held.faces.values())
            on_the_way = sum(other.operation == clamped.operation for other in loads)
            owed = self._unsampled[clamped.operation, kind] + 1 - every * (kind in clamped.visited)
            require(owed <= every * on_the_way, f"too few loads have been to {kind}")
            self._unsampled[clamped.operation, kind] = owed

    def _take_off(self, pallet: str, face: int, clamped: Clamped, good: int) -> Job:
        def done() -> None:
            del self._places.pallets[pallet].faces[face]
            if clamped.operation in self.plant.operation_after:
                self.waiting[clamped.operation] += good

        record = self._record_of(pallet, face, clamped) | {"good": bool(good)}
        scrap = {"scrap": clamped.quantity - good} if 0 < good < clamped.quantity else {}
        minutes = handling_of(self.plant, clamped.operation, clamped.quantity).unload
        return job_of(minutes, done, "unload", **record, **scrap)

    def _record_of(self, pallet: str, face: int, clamped: Clamped) -> dict[str, Any]:
        """The record for the trace. It leaves out fields that can only have their default."""
        row = self.plant.operations[clamped.operation]
        operation = {"operation": row.operation} if row.operation else {}
        quantity = {"quantity": clamped.quantity} if row.per_face > 1 else {}
        return {"pallet": pallet, "part": row.part, **operation, **self._face_of(pallet, face), **quantity}

    def _face_of(self, pallet: str, face: int) -> dict[str, int]:
        return {"face": face} if len(self._places.pallets[pallet].setups) > 1 else {}
