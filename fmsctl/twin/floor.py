"""The simulated floor: its time, its breakdowns, and the PLCs' side of the handshake.

It is a referee. It shares no state and no rule with the controller, and a command that cannot be
carried out is recorded as a foul, which fails the run.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fmsctl.devices.kinds import Action, Condition, Reading, Result
from fmsctl.devices.layout import devices_of, forklift_of, magazine_of
from fmsctl.plant.model import Magazine, Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.twin.mechanics import FoulError, Mechanics, NotNowError, require
from fmsctl.twin.plc import Job, Plc


@dataclass(frozen=True)
class Opening:
    """The floor before the clock runs. All pallets are empty, in the rack."""

    magazines: Mapping[str, Magazine]  # By machine.
    setups: Mapping[str, str]  # By pallet.
    containers: Mapping[str, list[str]]  # By cell: the part in each bay.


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
        self._trace, self._manual_setups = trace, manual_setups
        self._mechanics = Mechanics(plant, self.plcs, opening.setups)
        outages = [outage for outage in scenario.breakdowns if outage.end > max(outage.start, self.now)]
        switches = [(o.start, True, o.machine) for o in outages] + [
            (o.end, False, o.machine) for o in outages
        ]
        self._switches = sorted(switches, reverse=True)
        self._open(opening)
        self.advance(self.now)

    @property
    def next_event_at(self) -> float:
        ends = (
            plc.job.ends_at for plc in self.plcs.values() if plc.job and not plc.job.needs_acknowledgement
        )
        return min(self._switches[-1][0] if self._switches else math.inf, min(ends, default=math.inf))

    def advance(self, minute: float) -> None:
        """Let all happen that is due by then, each thing at its own time."""
        while (due := self.next_event_at) <= minute:
            self.now = max(self.now, due)
            for plc in self.plcs.values():
                if plc.job and plc.job.ends_at <= self.now and not plc.job.needs_acknowledgement:
                    self._finish(plc.job, plc.job.start)
                    if plc.device.kind.manned:
                        plc.show(acknowledged=plc.status["accepted"])
                    plc.end(Result.DONE)
            while self._switches and self._switches[-1][0] <= self.now:
                _, down, machine = self._switches.pop()
                self.set_down(machine, down)
        self.now = max(self.now, minute)

    def set_down(self, device: str, down: bool) -> None:
        """A breakdown pauses what the device is doing, and the repair resumes it."""
        plc = self.plcs[device]
        if plc.job and down and not plc.down:
            plc.job.minutes, plc.job.ends_at = max(0, plc.job.ends_at - self.now), math.inf
        elif plc.job and plc.down and not down:
            plc.job.ends_at = self.now + plc.job.minutes
        plc.show(condition=int(Condition.DOWN if down else Condition.READY))

    def write(self, device: str, values: Reading) -> None:
        plc = self.plcs[device]
        plc.control.update(values)
        if values.get("sequence", 0) not in (0, plc.status["accepted"]):
            self._take_command(plc)
        if plc.control["acknowledge"] == plc.status["accepted"]:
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
        for machine, magazine in opening.magazines.items():
            for pocket, tool in magazine:
                self._finish(self._mechanics.tool_in(self.plcs[magazine_of(machine)], tool, pocket), self.now)
        for pallet, setup in opening.setups.items():
            self._finish(Job(0, lambda: None, {"event": "setup", "pallet": pallet, "setup": setup}), self.now)
        for cell, parts in opening.containers.items():
            for bay, part in enumerate(parts, start=1):
                self._finish(self._mechanics.bring(self.plcs[forklift_of(cell)], part, bay), self.now)

    def _take_command(self, plc: Plc) -> None:
        arguments = {signal.name: plc.control[signal.name] for signal in plc.device.kind.arguments}
        action = dict(enumerate(plc.device.kind.actions, start=1)).get(plc.control["action"])
        try:
            require(not plc.job, "it is busy")
            plc.show(accepted=plc.control["sequence"])
            require(action, "no such action")
            on_shift = any(start <= self.now <= end for start, end in self.scenario.days.values())
            if plc.down or (action in (Action.LOAD, Action.CUT) and not on_shift):
                raise NotNowError
            job: Job = getattr(self._mechanics, str(action))(plc, **arguments)
        except (FoulError, NotNowError) as refusal:
            if isinstance(refusal, FoulError):
                minute = self.now - self.scenario.start
                self.fouls.append(
                    f"minute {minute:.1f}: {plc.device.name} cannot {action} {arguments}: {refusal}"
                )
            if not plc.job:
                plc.end(Result.REFUSED)
            return
        job.start, job.ends_at = self.now, self.now + job.minutes
        job.needs_acknowledgement = self._manual_setups and action is Action.SET_UP
        plc.job = job

    def _finish(self, job: Job, start: float) -> None:
        job.finish()
        if self.now <= self.scenario.end:
            zero = self.scenario.start
            self._trace({**job.record, "start": round(start - zero, 5), "end": round(self.now - zero, 5)})
