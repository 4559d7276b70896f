"""What each machine will do: the start of the forecast's run, as spans of time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from fmsctl.control.dispatch.activity import activity_of
from fmsctl.control.dispatch.decision import Wait
from fmsctl.control.events import Event
from fmsctl.control.state.model import State
from fmsctl.planning.methods import Method
from fmsctl.planning.solvers.budget import Budget
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.studies.forecast import run_from

DAY_MINUTES, MOST_DAYS = 24 * 60, 4


@dataclass(frozen=True)
class SpanAhead:
    machine: str
    activity: str  # `cutting`, or the cause of a wait.
    part: str
    start: datetime
    end: datetime
    reason: str  # Why it waits, in words.


@dataclass(frozen=True)
class Timeline:
    made: datetime
    until: datetime
    spans: list[SpanAhead]


class _Recorder:
    def __init__(self) -> None:
        self.changes: dict[str, list[tuple[float, tuple[str, str], str]]] = {}

    def before(self, state: State, event: Event, at: float) -> None:
        """Only the decisions matter here."""

    def decided(self, state: State, waits: Mapping[str, Wait], at: float) -> None:
        for machine in state.plant.machines:
            own, doing = self.changes.setdefault(machine, []), activity_of(state, waits, machine)
            if not own or own[-1][1] != doing:
                own.append((at, doing, waits[machine].text if machine in waits else ""))


def timelines(state: State, now: float, method: Method, _: Budget) -> Iterator[Timeline]:
    """As a job for the worker process. It covers 24 hours of the calendar, or a whole night or weekend."""
    configure_logs("critical")
    calendar, recorder = state.plant.calendar, _Recorder()
    start = max(now, state.day_span[0])
    back = state.attendance.spans[-1][0] if state.attendance.minutes_alone else start
    until = min(max(start + DAY_MINUTES, back), start + MOST_DAYS * DAY_MINUTES)
    run = run_from(state.copy(), now, method, recorder)
    run.step()
    while calendar.span(calendar.day_after(run.day))[0] < until:
        run.step()
    until, moment = min(until, run.floor.now), calendar.moment
    spans = [
        SpanAhead(machine, *doing, moment(at), moment(min(end, until)), reason)
        for machine, own in recorder.changes.items()
        for (at, doing, reason), end in zip(own, [*(change[0] for change in own[1:]), until], strict=True)
        if at < min(end, until)
    ]
    yield Timeline(moment(now), moment(until), spans)
