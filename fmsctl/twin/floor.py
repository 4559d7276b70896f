"""The simulated floor: physical rules, and no say in what is done.

It is a referee. It shares no state and no rule with the controller, and a command that cannot be
carried out is recorded as a foul, which fails the run.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fmsctl.devices.kinds import MACHINE, Action, Condition, Reading, Result
from fmsctl.devices.layout import RACK, devices_of, forklift_of, magazine_of
from fmsctl.plant.model import Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.twin.plc import Job, Plc

ROUTE = (Action.LOAD, Action.CUT, Action.WASH, Action.MEASURE, Action.UNLOAD)


@dataclass(frozen=True)
class Opening:
    """The floor before the clock runs. All pallets are empty, in the rack."""

    tools: Mapping[str, list[str]]  # By machine.
    setups: Mapping[str, str]  # By pallet.
    containers: Mapping[str, list[str]]  # By cell: the part in each bay.


@dataclass
class _Pallet:
    setup: str
    part: str = ""
    steps_done: int = 0


class _NotNowError(Exception):
    """A refusal that the controller could not have foreseen, such as a machine that has just stopped."""


class _FoulError(Exception):
    pass


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise _FoulError(complaint)


class Floor:
    def __init__(
        self,
        plant: Plant,
        scenario: Scenario,
        opening: Opening,
        trace: Callable[[dict[str, Any]], None],
        *,
        manual_setups: bool = False,
    ) -> None:
        self.plant, self.scenario, self.now = plant, scenario, scenario.start
        self.fouls: list[str] = []
        self.watchers: list[Callable[[str], None]] = []  # Told the name of each device that changes.
        self.plcs = {name: Plc(device, self._changed) for name, device in devices_of(plant).items()}
        self._trace, self._manual_setups, self._zero = trace, manual_setups, scenario.start
        self._pallets = {name: _Pallet(opening.setups[name]) for name in plant.pallets}
        self._reserved: set[str] = set()
        outages = [outage for outage in scenario.breakdowns if outage.end > max(outage.start, self.now)]
        switches = [(max(o.start, self.now), True, o.machine) for o in outages]
        self._switches = sorted(switches + [(o.end, False, o.machine) for o in outages], reverse=True)
        self._open(opening)
        self.advance(self.now)

    @property
    def next_event_at(self) -> float:
        ends = (plc.job.ends_at for plc in self.plcs.values() if plc.job and not plc.job.needs_acknowledgement)
        return min(self._switches[-1][0] if self._switches else math.inf, min(ends, default=math.inf))

    def advance(self, minute: float) -> None:
        """Let all happen that is due by then, each thing at its own time."""
        while (due := self.next_event_at) <= minute:
            self.now = max(self.now, due)
            for plc in self.plcs.values():
                if plc.job and plc.job.ends_at <= self.now and not plc.job.needs_acknowledgement:
                    self._finish(plc, plc.job)
            while self._switches and self._switches[-1][0] <= self.now:
                _, down, machine = self._switches.pop()
                self.set_down(machine, down)
        self.now = max(self.now, minute)

    def set_down(self, device: str, down: bool) -> None:
        """A breakdown pauses what the device is doing, and the repair resumes it."""
        plc = self.plcs[device]
        if plc.job and down and not plc.down:
            plc.job.minutes_paused, plc.job.ends_at = plc.job.ends_at - self.now, math.inf
        elif plc.job and not down and plc.job.minutes_paused is not None:
            plc.job.minutes_paused, plc.job.ends_at = None, self.now + plc.job.minutes_paused
        plc.show(condition=int(Condition.DOWN if down else Condition.READY))

    def write(self, device: str, values: Reading) -> None:
        plc = self.plcs[device]
        plc.control.update(values)
        if "sequence" in values and values["sequence"] not in (0, plc.status["accepted"]):
            self._take_command(plc)
        if plc.job and plc.control["acknowledge"] == plc.status["accepted"]:
            self.press_button(device)

    def press_button(self, device: str) -> None:
        """The step still takes its stated minutes, however early it is acknowledged."""
        plc = self.plcs[device]
        if plc.job and plc.device.kind.manned:
            plc.job.needs_acknowledgement = False
            plc.show(acknowledged=plc.status["accepted"])
            self.advance(self.now)

    def _changed(self, device: str) -> None:
        for watcher in self.watchers:
            watcher(device)

    def _open(self, opening: Opening) -> None:
        for machine, tools in opening.tools.items():
            self._arrange(self.plcs[magazine_of(machine)], tools)
            for tool in tools:
                self._record({"event": "tool_in", "machine": machine, "tool": tool}, self.now)
        for name, pallet in self._pallets.items():
            self._put(name, RACK)
            self._record({"event": "setup", "pallet": name, "setup": pallet.setup}, self.now)
        for cell, parts in opening.containers.items():
            for row, part in enumerate(parts):
                self.plcs[forklift_of(cell)].show_row(row, parts=part, castings=self.plant.castings.container_size)
                self._record({"event": "container", "cell": cell, "bay": row + 1, "part": part}, self.now)

    def _record(self, record: dict[str, Any], start: float) -> None:
        if self.now <= self.scenario.end:
            self._trace({**record, "start": round(start - self._zero, 5), "end": round(self.now - self._zero, 5)})

    def _take_command(self, plc: Plc) -> None:
        arguments = {signal.name: plc.control[signal.name] for signal in plc.device.kind.arguments}
        action = dict(enumerate(plc.device.kind.actions, start=1)).get(plc.control["action"])
        if plc.job:
            self.fouls.append(f"{plc.device.name} was told to {action} {arguments} while busy")
            return
        plc.show(accepted=plc.control["sequence"])
        try:
            _require(action, "no such action")
            if plc.down:
                raise _NotNowError
            getattr(self, f"_{action}")(plc, **arguments)
        except _FoulError as foul:
            minute = self.now - self._zero
            self.fouls.append(f"minute {minute:.1f}: {plc.device.name} cannot {action} {arguments}: {foul}")
            plc.end(Result.REFUSED)
        except _NotNowError:
            plc.end(Result.REFUSED)

    def _begin(self, plc: Plc, minutes: float, finish: Callable[[], None], event: str, **fields: Any) -> Job:
        plc.job = Job(self.now, self.now + minutes, {"event": event, **fields}, finish)
        return plc.job

    def _finish(self, plc: Plc, job: Job) -> None:
        job.finish()
        self._record(job.record, job.start)
        if plc.device.kind.manned:
            plc.show(acknowledged=plc.status["accepted"])
        plc.end(Result.DONE)

    # The commands. Each checks that it can be done, and only then changes anything.

    def _move(self, cart: Plc, pallet: str, source: str, destination: str) -> None:
        for place in (source, destination):
            _require(place == RACK or self._entrance(place), f"{place} is no place for a pallet")
            _require(self.plcs[place].device.cell in ("", cart.device.cell), f"{place} is out of its reach")
        if destination != RACK:
            taken = self.plcs[destination].status[self._entrance(destination)] or destination in self._reserved
            _require(not taken, f"{destination} has no room")
        self._take(pallet, source)
        self._reserved.add(destination)
        cart.show(pallet_here=pallet)

        def arrive() -> None:
            self._reserved.discard(destination)
            self._put(pallet, destination)
            cart.show(pallet_here="")

        self._begin(cart, self.plant.minutes.cart_move, arrive, "move", cart=cart.device.cell, pallet=pallet, to=destination)

    def _load(self, station: Plc, pallet: str, part: str, bay: int) -> None:
        held = self._next_step(station, pallet, Action.LOAD)
        _require(part in self.plant.parts, "no such part")
        wanted = self.plant.parts[part].fixture, self.plant.parts[part].setup
        _require((self.plant.pallets[pallet], held.setup) == wanted, "wrong fixture or setup")
        forklift = self.plcs[forklift_of(station.device.cell)]
        _require(0 < bay <= forklift.device.table_rows and forklift.status["parts"][bay - 1] == part, "wrong bay")
        _require(not (forklift.job and forklift.job.record["bay"] == bay), "the forklift is at that bay")
        if not (self._working_time() and forklift.status["castings"][bay - 1]):
            raise _NotNowError
        forklift.show_row(bay - 1, castings=forklift.status["castings"][bay - 1] - 1)
        held.part = part
        self._step(station, held, self.plant.minutes.load, "load", pallet=pallet, part=part, bay=bay)

    def _cut(self, machine: Plc, pallet: str, part: str, program: str) -> None:
        held = self._next_step(machine, pallet, Action.CUT)
        magazine = self.plcs[magazine_of(machine.device.name)]
        _require(held.part == part and program in (self.plant.parts[part].program, part), "wrong part or program")
        _require(not machine.status["pallet_on_table"], "the table is taken")
        _require(not magazine.job, "its tools are being changed")
        _require(self.plant.needs[part] <= set(magazine.status["tools"]), "tools are missing")
        if not self._working_time():
            raise _NotNowError
        machine.show(pallet_in="", pallet_on_table=pallet)

        def cut() -> None:
            held.steps_done += 1
            self._clear_table(machine)

        self._begin(machine, self.plant.parts[part].minutes, cut, "cycle", pallet=pallet, part=part, machine=machine.device.name)

    def _wash(self, station: Plc, pallet: str, part: str) -> None:
        held = self._next_step(station, pallet, Action.WASH)
        self._step(station, held, self.plant.minutes.wash, "wash", pallet=pallet)

    def _measure(self, station: Plc, pallet: str, part: str) -> None:
        held = self._next_step(station, pallet, Action.MEASURE)
        self._step(station, held, self.plant.minutes.measure, "measure", pallet=pallet)

    def _unload(self, station: Plc, pallet: str, part: str, bay: int) -> None:
        self._take_off(station, pallet, self._next_step(station, pallet, Action.UNLOAD), good=True)

    def _scrap(self, station: Plc, pallet: str, part: str, bay: int) -> None:
        held = self._present(station, pallet)
        _require(held.part, "the pallet is empty")
        self._take_off(station, pallet, held, good=False)

    def _set_up(self, station: Plc, pallet: str, setup: str) -> None:
        held = self._present(station, pallet)
        _require(not held.part, "the pallet is not empty")

        def done() -> None:
            held.setup = setup

        job = self._begin(station, self.plant.minutes.fixture_setup, done, "setup", pallet=pallet, setup=setup)
        job.needs_acknowledgement = self._manual_setups

    def _bring(self, forklift: Plc, part: str, bay: int) -> None:
        cell = forklift.device.cell
        _require(part in self.plant.parts and 0 < bay <= forklift.device.table_rows, "no such part or bay")
        loading = (plc.job.record for plc in self.plcs.values() if plc.job and plc.device.cell == cell)
        _require(all(record.get("bay") != bay for record in loading), "a casting is being taken from that bay")
        forklift.show_row(bay - 1, parts="", castings=0)

        def arrive() -> None:
            forklift.show_row(bay - 1, parts=part, castings=self.plant.castings.container_size)

        self._begin(forklift, self.plant.minutes.container_change, arrive, "container", cell=cell, bay=bay, part=part)

    def _tool_in(self, magazine: Plc, tool: str, pocket: int) -> None:
        tools = [name for name in magazine.status["tools"] if name]
        _require(tool in self.plant.tools and tool not in tools, "no such tool, or it is in already")
        _require(self.plant.slots([*tools, tool]) <= magazine.device.table_rows, "the magazine is full")
        in_use = Counter(name for plc in self.plcs.values() for name in plc.status.get("tools", ()))
        copies = self.plant.tools[tool].copies
        _require(copies is None or in_use[tool] < copies, "every copy is in another magazine")
        self._change_tool(magazine, "tool_in", tool, [*tools, tool])

    def _tool_out(self, magazine: Plc, tool: str, pocket: int) -> None:
        _require(tool and tool in magazine.status["tools"], "that tool is not in")
        self._change_tool(magazine, "tool_out", tool, [name for name in magazine.status["tools"] if name not in ("", tool)])

    # What the commands share.

    def _change_tool(self, magazine: Plc, event: str, tool: str, tools: list[str]) -> None:
        machine = next(name for name in self.plant.machines if magazine_of(name) == magazine.device.name)
        _require(not self.plcs[machine].job, "a cycle is under way")
        _require(not any(self.plcs[magazine_of(name)].job for name in self.plant.machines), "the tool setter is busy")
        minutes = self.plant.minutes.tool_change
        self._begin(magazine, minutes, lambda: self._arrange(magazine, tools), event, machine=machine, tool=tool)

    def _arrange(self, magazine: Plc, tools: list[str]) -> None:
        pockets = [cell for tool in tools for cell in [tool] + [""] * (self.plant.slots([tool]) - 1)]
        magazine.show(tools=(*pockets, *[""] * (magazine.device.table_rows - len(pockets))))
        magazine.count("revision")

    def _working_time(self) -> bool:
        return any(start <= self.now <= end for start, end in self.scenario.days.values())

    def _entrance(self, place: str) -> str:
        """The signal that shows where a cart sets a pallet down; blank if the place has none."""
        plc = self.plcs.get(place)
        if plc is None or Action.MOVE in plc.device.kind.actions:
            return ""
        return next((signal for signal in ("pallet_in", "pallet_here") if signal in plc.status), "")

    def _present(self, plc: Plc, pallet: str) -> _Pallet:
        _require(pallet and plc.status[self._entrance(plc.device.name)] == pallet, "the pallet is not there")
        return self._pallets[pallet]

    def _next_step(self, plc: Plc, pallet: str, action: Action) -> _Pallet:
        held = self._present(plc, pallet)
        _require(ROUTE[held.steps_done] is action, f"the pallet's next step is {ROUTE[held.steps_done]}")
        return held

    def _step(self, plc: Plc, held: _Pallet, minutes: float, event: str, **fields: Any) -> None:
        def done() -> None:
            held.steps_done += 1

        self._begin(plc, minutes, done, event, **fields)

    def _take_off(self, station: Plc, pallet: str, held: _Pallet, *, good: bool) -> None:
        def done() -> None:
            held.part, held.steps_done = "", 0

        self._begin(station, self.plant.minutes.unload, done, "unload", pallet=pallet, part=held.part, good=good)

    def _take(self, pallet: str, place: str) -> None:
        plc = self.plcs[place]
        if place == RACK:
            _require(pallet and pallet in plc.status["pallets"], "the pallet is not there")
            plc.show_row(plc.status["pallets"].index(pallet), pallets="", setups="", loaded=0)
        elif plc.device.kind is MACHINE and pallet and plc.status["pallet_out"] == pallet:
            plc.show(pallet_out="")
            if not plc.job:
                self._clear_table(plc)
        else:
            self._present(plc, pallet)
            _require(plc.device.kind is MACHINE or not plc.job, "the pallet is being worked on")
            plc.show(**{self._entrance(place): ""})

    def _put(self, pallet: str, place: str) -> None:
        plc, held = self.plcs[place], self._pallets[pallet]
        if place == RACK:
            shelf = plc.status["pallets"].index("")
            plc.show_row(shelf, pallets=pallet, setups=held.setup, loaded=int(bool(held.part)))
        else:
            plc.show(**{self._entrance(place): pallet})

    def _clear_table(self, machine: Plc) -> None:
        """The pallet changer moves a finished pallet to the output buffer as soon as that is free."""
        if not machine.status["pallet_out"]:
            machine.show(pallet_out=machine.status["pallet_on_table"], pallet_on_table="")
