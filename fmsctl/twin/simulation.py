"""The daemon's own controller against the simulated floor, with no waiting and nothing in between."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from itertools import chain
from operator import or_

from fmsctl.control.events import Event
from fmsctl.control.recovery.timeouts import Timeouts
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import Reading
from fmsctl.devices.layout import Device, cart_of
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.plan import Plan
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.plant.model import Plant
from fmsctl.supervisor.controller import Controller, Onlooker, failed
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.fouls import FoulError
from fmsctl.twin.floor.plc import Job

SOLVE_MINUTES = 0.5  # A plan arrives this long after it is asked for, however long it took to find.
LEAST_STEP_MINUTES = 1e-6  # So that time advances in spite of rounding.


@dataclass(frozen=True)
class NoJournal:
    """A simulation is never restarted, so it keeps nothing. It may go on from a given state."""

    state: State | None = None

    def recover(self, plant: Plant) -> tuple[State, float]:
        return self.state or State.of(plant), -math.inf

    def append(self, events: Sequence[Event], at: float, before: State) -> None:
        pass


class _Wiring:
    """The floor as the controller's clock and link. It loses no write, and no change that matters."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self.devices: Mapping[str, Device] = {name: plc.device for name, plc in floor.plcs.items()}
        self.shadowed: Callable[[str], bool] = lambda _: False
        self.changed = dict.fromkeys(floor.plcs)  # A set that keeps its order, so that runs repeat.
        self._carts_and_stations = {*floor.plant.stations, *map(cart_of, floor.plant.cells)}
        floor.watchers.append(self.changed.setdefault)

    def now(self) -> float:
        return self._floor.now

    def seconds_until(self, minute: float) -> float:
        return 60 * (minute - self._floor.now)

    def owe(self, device: str, writes: tuple[Reading, ...]) -> None:
        if writes:  # In a simulation, nothing can happen between these writes.
            self._floor.write(device, reduce(or_, writes))

    def report_to(self, controller: Controller) -> None:
        for name in self.changed:
            plc = self._floor.plcs[name]
            if not (plc.job and name in self._carts_and_stations and self._is_new_and_short(plc.job)):
                reading = plc.status.copy()
                del reading["heartbeat"]
                controller.report(name, reading)
        self.changed.clear()

    def _is_new_and_short(self, job: Job) -> bool:
        """As on a polled PLC, its echo is first read with its end. No decision waits for that echo."""
        return job.start == self._floor.now and job.ends_at - job.start < Timeouts.overdue


def simulate(
    floor: Floor,
    method: Method = OPTIMAL,
    *onlookers: Onlooker,
    state: State | None = None,
) -> None:
    """Runs to the scenario's end. The same input gives the same trace. A foul raises `FoulError`."""
    days = day_by_day(floor, method, *onlookers, state=state)
    for _ in floor.scenario.days:
        next(days)


def day_by_day(
    floor: Floor,
    method: Method,
    *onlookers: Onlooker,
    state: State | None = None,
    is_done: Callable[[], bool] = bool,
) -> Iterator[date]:
    """Yields each production day when it ends. After the scenario's days, the plant's next days follow."""
    wiring, calendar, last = _Wiring(floor), floor.plant.calendar, max(floor.scenario.days)
    controller = Controller(floor.plant, wiring, [wiring], NoJournal(state))
    controller.start(floor.scenario.orders, floor.scenario.stock)
    controller.onlookers += onlookers
    asked: Horizon | None = None
    answer_at = math.inf
    for day in chain(floor.scenario.days, calendar.days_from(calendar.day_after(last))):
        if day > last:
            floor.scenario = replace(floor.scenario, days=floor.scenario.days | {day: calendar.span(day)})
        end = floor.scenario.days[day][1]
        while floor.now < end and not is_done():
            if asked and floor.now >= answer_at:
                controller.answer(_plan(method, asked))
                asked = None
            wiring.report_to(controller)
            wake_at = controller.turn()
            if floor.fouls:
                raise FoulError(floor.fouls[0])
            if controller.question:
                asked, answer_at, controller.question = controller.question, floor.now + SOLVE_MINUTES, None
            if not wiring.changed:
                wake_at = max(wake_at, floor.now + LEAST_STEP_MINUTES)
                floor.advance(min(wake_at, floor.next_event_at, answer_at if asked else end, end))
        yield day


def _plan(method: Method, horizon: Horizon) -> Plan:
    try:
        return method.plan(horizon)
    except Exception as error:
        return failed(error)
