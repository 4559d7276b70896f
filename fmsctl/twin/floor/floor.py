"""The simulated floor: its time, its breakdowns, and the PLCs' side of the handshake.

It is a referee. It shares no state and no rule with the controller, and a command that cannot be
carried out is recorded as a foul, which fails the run.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from fmsctl.devices.kinds import MAX_NUMBER, WORN_OUT, Action, Condition, Reading, Result
from fmsctl.devices.layout import devices_of, forklift_of, magazine_of
from fmsctl.plant.model import TOLERANCE, Magazine, Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.plant.stations import RACK
from fmsctl.twin.floor.fouls import FoulError, NotNowError
from fmsctl.twin.floor.magazines import Magazines
from fmsctl.twin.floor.mechanics import Mechanics
from fmsctl.twin.floor.places import Begun, FloorPallet, Places
from fmsctl.twin.floor.plc import Job, Plc

_ONLY_AT_WORK = frozenset({Action.LOAD, Action.CUT})


@dataclass(frozen=True)
class Opening:
    """The floor before the clock runs. By default, pallets are empty in the rack, and tools are fresh."""

    magazines: Mapping[str, Magazine]  # By machine.
    setups: Mapping[str, Sequence[str]]  # By pallet: the setup of each face.
    containers: Mapping[str, list[str]]  # By cell: the part in each bay.
    begun: Mapping[str, Begun] = field(default_factory=dict)  # By pallet.
    wear: Mapping[tuple[str, int], float] = field(default_factory=dict)  # By magazine and pocket.
    waiting: Mapping[str, int] = field(default_factory=dict)  # By the operation that they have had.


class Floor:
    def __init__(
        self,
        plant: Plant,
        scenario: Scenario,
        opening: Opening,
        trace: Callable[[dict[str, Any]], None],
        *,
        manual_setups: bool = False,
        reread: Callable[[], Plant] | None = None,
        without_plc: Collection[str] = (),
        watched: Collection[str] = (),
    ) -> None:
        """`reread` is asked for the plant when a command names a part or a tool that is new."""
        self.plant = scenario.with_its_days(plant)
        self.scenario = scenario
        self.now = scenario.start
        self.fouls: list[str] = []
        # Each is called with the name of a device that changes.
        self.watchers: list[Callable[[str], None]] = []
        self.plcs = {name: Plc(device, self.watchers) for name, device in devices_of(plant).items()}
        self._trace, self._manual_setups, self._reread = trace, manual_setups, reread
        self._jobs: dict[Plc, Job] = {}
        self.without_plc, self.watched = frozenset(without_plc), frozenset(watched)
        self.pallets = {name: FloorPallet(list(opening.setups[name])) for name in plant.faces}
        self._places = Places(plant, self.plcs, self.pallets, without_plc)
        self._magazines = Magazines(plant, self.plcs, lambda: self.now)
        self._mechanics = Mechanics(plant, self.plcs, self._places, self._magazines)
        self.waiting = self._mechanics.waiting
        self._people = (-math.inf, -math.inf)  # The attended hours under way, or else the next.
        outages = [outage for outage in scenario.breakdowns if outage.end > max(outage.start, self.now)]
        switches = [(o.start, True, o.machine) for o in outages] + [
            (o.end, False, o.machine) for o in outages
        ]
        self._switches = sorted(switches, reverse=True)
        self._open(opening)
        for outage in outages:
            if outage.start < scenario.end:
                record = {"event": "down", "device": outage.machine}
                self._write(record, max(outage.start, self.now), min(outage.end, scenario.end))
        self.advance(self.now)

    @property
    def next_event_at(self) -> float:
        due = self._switches[-1][0] if self._switches else math.inf
        for job in self._jobs.values():
            if job.ends_at < due and not job.needs_acknowledgement:
                due = job.ends_at
        return due

    def advance(self, minute: float) -> None:
        """Runs every event that is due by `minute`, each at its own time."""
        while (due := self.next_event_at) <= minute:
            self.now = due if due > self.now else self.now
            for plc, job in self._jobs.copy().items():
                if job.ends_at <= self.now and not job.needs_acknowledgement:
                    del self._jobs[plc]
                    self._finish(job, job.start)
                    if plc.device.kind.manned:
                        plc.status["acknowledged"] = plc.status["accepted"]
                    plc.end(job.result)
            while self._switches and self._switches[-1][0] <= self.now:
                _, down, machine = self._switches.pop()
                self.set_down(machine, down)
        self.now = max(self.now, minute)

    def set_down(self, device: str, down: bool) -> None:
        """A breakdown pauses what the device is doing, and the repair resumes it."""
        plc = self.plcs[device]
        if plc.job and down and not plc.down:
            plc.job.minutes, plc.job.ends_at = max(0, plc.job.ends_at - self.now), math.inf
            plc.job.was_paused = True
        elif plc.job and plc.down and not down:
            plc.job.ends_at = self.now + plc.job.minutes
        plc.show(condition=int(Condition.DOWN if down else Condition.READY))

    def break_tool(self, machine: str, tool: str) -> None:
        """The machine notices. A part that it was cutting with that tool is scrap."""
        magazine, cycle = self.plcs[magazine_of(machine)], self.plcs[machine].job
        magazine.show_row(magazine.status["tools"].index(tool), wear=WORN_OUT)
        if cycle and tool in cycle.tools:
            cycle.result = Result.BAD_PART

    def abort(self, device: str) -> None:
        """The device's current job stops where it is."""
        if job := self._jobs.pop(self.plcs[device], None):
            self._places.abandon(job)
            self.plcs[device].end(Result.FAILED)

    def restart(self, device: str, *, retentive: bool = True) -> None:
        plc = self.plcs[device]
        self.abort(device)
        if not retentive:
            plc.control = {signal.name: signal.blank for signal in plc.device.kind.control}
            plc.show(accepted=0, done=0, result=0, acknowledged=0)
        plc.count("boots")

    def move_by_hand(self, pallet: str, place: str) -> None:
        self._places.carry(pallet, place)

    def load_fewer(self, pallet: str, face: int, quantity: int) -> None:
        self._mechanics.load_fewer(pallet, face, quantity)

    def begin_task(self, device: str, action: Action, arguments: Reading, *, until_told: bool) -> None:
        """At a device with no PLC, a person starts on what the console says."""
        plc = self.plcs[device]
        kind = plc.device.kind
        if action in kind.actions:
            plc.control |= {**kind.blank_arguments, **arguments}
            plc.control["action"] = kind.actions.index(action) + 1
            plc.control["sequence"] = plc.status["accepted"] % MAX_NUMBER + 1
            self._take_command(plc)
            if plc.job:
                plc.job.needs_acknowledgement = until_told and device not in self.watched

    def drop_task(self, device: str) -> None:
        """The person puts everything back as it was."""
        job = self.plcs[device].job
        self.abort(device)
        if job:
            job.undo()

    def withdraw(self, device: str) -> None:
        """Only a task that nobody has acknowledged counts as not begun."""
        plc = self.plcs[device]
        named = plc.control["withdraw"] == plc.status["accepted"] != plc.status["acknowledged"]
        if named and plc.device.kind.manned and (job := self._jobs.pop(plc, None)):
            job.undo()
            plc.end(Result.REFUSED)

    def end_task(self, device: str) -> None:
        """No PLC keeps the pallet, so the task ends when the person reports that it is done."""
        if job := self.plcs[device].job:
            job.needs_acknowledgement, job.ends_at = False, self.now
            self.advance(self.now)

    def write(self, device: str, values: Reading) -> None:
        plc = self.plcs[device]
        control, status = plc.control, plc.status
        control.update(values)
        awaited = status["accepted"] % MAX_NUMBER + 1
        if (
            control["sequence"] == awaited == control.get("prepared")
            and control["prepared_boots"] == status["boots"]
        ):
            self._take_command(plc)
        if control["acknowledge"] == status["accepted"]:
            self.press_button(device)

    def press_button(self, device: str) -> None:
        """The step still takes its stated minutes, however early it is acknowledged."""
        plc = self.plcs[device]
        if plc.job and plc.device.kind.manned:
            plc.job.needs_acknowledgement = False
            plc.show(acknowledged=plc.status["accepted"])
            self.advance(self.now)

    def _open(self, opening: Opening) -> None:
        for name, pallet in self.pallets.items():
            begun = opening.begun.get(name, Begun({}))
            pallet.faces = deepcopy(begun.faces)
            self._mechanics.minutes_left[name, begun.machine] = begun.minutes_left
            self._places.put(name, begun.machine or RACK)
        self.waiting.update(opening.waiting)
        for machine, magazine in opening.magazines.items():
            for pocket, tool in magazine:
                self._finish(self._magazines.tool_in(self.plcs[magazine_of(machine)], tool, pocket), self.now)
        self._magazines.lives.used |= opening.wear
        for name, setups in opening.setups.items():
            for face, setup in enumerate(setups, start=1):
                self._write(self._mechanics.setup_record(name, face, setup), self.now, self.now)
        for cell, parts in opening.containers.items():
            for bay, part in enumerate(parts, start=1):
                self._finish(self._mechanics.bring(self.plcs[forklift_of(cell)], part, bay), self.now)

    def _take_command(self, plc: Plc) -> None:
        kind = plc.device.kind
        arguments, number = plc.control, plc.control["action"]
        action = kind.actions[number - 1] if 0 < number <= len(kind.actions) else None
        if self._reread and self._is_new(arguments):
            self.plant = self._mechanics.plant = self._magazines.plant = self._reread()
        try:
            if plc.job:
                raise FoulError("it is busy")
            plc.show(accepted=plc.control["sequence"])
            if action is None:
                raise FoulError("no such action")
            if plc.device.name not in self.without_plc and not self._can_begin(plc, action):
                raise NotNowError
            job = self._mechanics.begin(plc, action, arguments)
        except (FoulError, NotNowError) as refusal:
            if isinstance(refusal, FoulError):
                given = {name: arguments[name] for name in kind.blank_arguments}
                when = f"minute {self.now - self.scenario.start:.1f}"
                self.fouls.append(f"{when}: {plc.device.name} cannot {action} {given}: {refusal}")
            if not plc.job:
                plc.end(Result.REFUSED)
            return
        job.start, job.ends_at = self.now, math.inf if plc.down else self.now + job.minutes
        job.needs_acknowledgement = self._manual_setups and action is Action.SET_UP
        plc.job = self._jobs[plc] = job

    def _can_begin(self, plc: Plc, action: Action) -> bool:
        """A command may arrive just too late, so a refusal for these reasons is not a foul."""
        if plc.down or (action in _ONLY_AT_WORK and not self.scenario.at_work(self.now)):
            return False
        if not (plc.device.kind.manned and self.plant.calendar.attended):
            return True
        if self.now > self._people[1]:
            self._people = next(self.plant.calendar.attended_spans(self.now))
        last_start = self.now + self.plant.minutes.tool_change * (action is Action.REPLACE)
        return self._people[0] - TOLERANCE <= self.now and last_start <= self._people[1]

    def _is_new(self, arguments: Mapping[str, Any]) -> bool:
        part, tool, plant = arguments.get("part"), arguments.get("tool"), self.plant
        known_part = not part or part in plant.operations or part in plant.routes
        return not known_part or bool(tool and tool not in plant.tools)

    def _finish(self, job: Job, start: float) -> None:
        job.finish()
        if job.record["event"] == "replace":
            midway = (start + self.now) / 2
            self._write(job.record | {"event": "tool_out", "worn": True}, start, midway)
            self._write(job.record | {"event": "tool_in", "worn": True}, midway, self.now)
        else:
            self._write(job.record, start, self.now)

    def _write(self, record: dict[str, Any], start: float, end: float) -> None:
        if end <= self.scenario.end:
            start, end = start - self.scenario.start, end - self.scenario.start
            if start % 1 or end % 1:
                start, end = round(start, 5), round(end, 5)
            self._trace(record | {"start": start, "end": end})
