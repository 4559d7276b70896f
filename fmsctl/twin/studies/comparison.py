"""One run of a comparison, reduced to what the report shows."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from fmsctl.control.dispatch.decision import Cause, Wait
from fmsctl.control.events import Event
from fmsctl.control.state.model import State
from fmsctl.planning.capacity import minutes_on_offer
from fmsctl.planning.methods import Method
from fmsctl.plant.model import Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate
from fmsctl.twin.studies.horizon_settings import BetterSettings, better_settings

CUTTING, TOOLS, DOWN, NO_WORK, NOBODY, HANDLING = USES = (
    "cutting",
    "changing tools",
    "down",
    "no work",
    "nobody there",
    "waiting for a pallet",
)

IDLE_USES = {Cause.NO_WORK: NO_WORK, Cause.UNATTENDED: NOBODY}

Bar = tuple[float, float]  # From and to, in days of the scenario.


@dataclass(frozen=True)
class Case:
    variant: str
    scenario_name: str
    seed: int | None  # None for the scenario's own breakdowns.
    plant: Plant
    scenario: Scenario
    method: Method


@dataclass
class CaseResult:
    variant: str
    scenario: str
    seed: int | None
    figures: dict[str, float] = field(default_factory=dict)
    minutes: dict[str, dict[str, float]] = field(default_factory=dict)  # By machine, for each of `USES`.
    bars: dict[str, dict[tuple[str, str], list[Bar]]] = field(default_factory=dict)  # By machine, use, part.
    workload: dict[date, tuple[float, float]] = field(default_factory=dict)  # The paper's RW and AW.
    better: BetterSettings | None = None


def run_case(case: Case) -> CaseResult:
    configure_logs("critical")
    recorder = _Recorder(case)
    floor = Floor(
        case.plant, case.scenario, opening_for(case.plant, case.scenario, case.method), recorder.note
    )
    simulate(floor, case.method, recorder)
    run = recorder.run()
    run.better = better_settings(case.plant, case.scenario, case.method, run.figures["late_days"])
    return run


class _Recorder:
    """Records the floor's trace, and watches the controller to learn why machines wait."""

    def __init__(self, case: Case) -> None:
        self._case, self._trace = case, Trace(case.plant, case.scenario)
        self._run = CaseResult(case.variant, case.scenario_name, case.seed)
        self._run.bars = {machine: defaultdict(list) for machine in case.plant.machines}
        self._minutes: dict[tuple[str, str], float] = defaultdict(float)
        self._idle: dict[str, str] = {}  # The machines that have no work or no people.
        self._since = case.scenario.start  # When those machines were last counted.

    def before(self, state: State, event: Event, at: float) -> None:
        pass

    def decided(self, state: State, waits: Mapping[str, Wait], at: float) -> None:
        self._count_idle(at)
        self._idle = {
            machine: IDLE_USES[wait.cause] for machine, wait in waits.items() if wait.cause in IDLE_USES
        }

    def note(self, record: dict[str, Any]) -> None:
        self._trace(record)
        start, end = (self._case.scenario.start + record[key] for key in ("start", "end"))
        machine = record.get("machine") or record.get("device", "")
        if machine in self._run.bars and end > start:
            use = {"cycle": CUTTING, "down": DOWN}.get(record["event"], TOOLS)
            if use == TOOLS and self._case.plant.machines[machine].loads_while_cutting:
                return  # The tool change overlaps the cutting. Any delay that it causes counts as waiting.
            self._add(machine, use, self._trace.minutes_up(machine, start, end))
            bars = self._run.bars[machine][use, record.get("part", "")]
            joined = bars and self._position(start) - bars[-1][1] < 1e-4
            bars.append((bars.pop()[0] if joined else self._position(start), self._position(end)))

    def run(self) -> CaseResult:
        run, plant, scenario = self._run, self._case.plant, self._case.scenario
        self._count_idle(scenario.end)
        run.figures = self._trace.figures()
        working = sum(end - start for start, end in scenario.spans)
        for machine in plant.machines:
            up = self._trace.minutes_up(machine, scenario.start, scenario.end)
            known = {use: self._minutes[machine, use] for use in (CUTTING, TOOLS, NO_WORK, NOBODY)}
            # A cycle that the scenario's end cut short is in no trace, so it too counts as waiting.
            minutes = known | {DOWN: working - up, HANDLING: max(0, up - sum(known.values()))}
            run.minutes[machine] = {use: minutes[use] for use in USES}
        required: dict[date | None, float] = defaultdict(float)
        for order in scenario.orders:
            required[order.due] += plant.cutting_minutes(
                plant.operations_for([(order.product, order.quantity)])
            )
        for day, span in scenario.days.items():
            up = sum(self._trace.minutes_up(machine, *span) for machine in plant.machines)
            run.workload[day] = required[day], minutes_on_offer(plant, up)
        return run

    def _count_idle(self, until: float) -> None:
        for machine, use in self._idle.items():
            self._add(machine, use, self._trace.minutes_up(machine, self._since, until))
        self._since = until

    def _add(self, machine: str, use: str, minutes: float) -> None:
        self._minutes[machine, use] += minutes

    def _position(self, minute: float) -> float:
        day = min(self._case.scenario.day_index(minute), len(self._case.scenario.spans) - 1)
        start, end = self._case.scenario.spans[day]
        return day + max(0, minute - start) / (end - start)
