"""The one control loop's turn: readings become events, events become state, and state becomes commands.

It never waits. `loop.py` turns it in real time, and `twin/simulation.py` in a simulated floor's time.
"""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

from fmsctl.control import events
from fmsctl.control.apply import apply
from fmsctl.control.decide import decide, is_news, proposals
from fmsctl.control.dispatch.decision import Decision, Wait
from fmsctl.control.dispatch.planner_input import horizon_of, premises_of
from fmsctl.control.handshake import is_held_back, writes_owed
from fmsctl.control.observe import observe
from fmsctl.control.presence import name_pallets
from fmsctl.control.recovery.removed import let_go
from fmsctl.control.recovery.timeouts import Timeouts, look, next_look
from fmsctl.control.state.commands import Command
from fmsctl.control.state.model import State
from fmsctl.control.state.orders import follow_calendar, take_file, turn_the_day, turn_the_shift
from fmsctl.control.watching import end_task
from fmsctl.control.without_plc import opening_records
from fmsctl.devices.driver import PlantClock
from fmsctl.devices.kinds import Reading
from fmsctl.devices.layout import Device
from fmsctl.devices.optional import has_switches
from fmsctl.planning.plan import Plan
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.plant.model import Magazine, Plant
from fmsctl.plant.orders import Order
from fmsctl.storage.database import StorageError
from fmsctl.supervisor.logs import log, log_event, log_proposals

if TYPE_CHECKING:  # It is slow to load, and a simulation needs none.
    from fmsctl.storage.journal import Journal

GRACE_MINUTES = 0.01  # A command that ends exactly at its time limit is read before it is overdue.
JUMP_SECONDS = 2  # A wall clock that moves by more than this against the steady one has been set.


class Onlooker(Protocol):
    def before(self, state: State, event: events.Event, at: float) -> None:
        """The event is in the journal, and is about to be applied."""

    def decided(self, state: State, waits: Mapping[str, Wait], at: float) -> None: ...


class Wires(Protocol):
    """What carries writes to some devices: see `Link`."""

    devices: Mapping[str, Device]
    shadowed: Callable[[str], bool]

    def owe(self, device: str, writes: tuple[Reading, ...]) -> None: ...


class Controller:
    """Whoever turns it must `report` what the devices show, and `answer` each `question` with a plan."""

    def __init__(
        self,
        plant: Plant,
        clock: PlantClock,
        links: Sequence[Wires],
        journal: "Journal",
        timeouts: Timeouts | None = None,
    ) -> None:
        self.state, self._last_event_at = journal.recover(plant)
        self.clock = clock
        self.storage_fault = ""  # Why nothing can be recorded now.
        self.proposals: Mapping[str, Command] = {}  # What the devices in shadow would be told.
        self.question: Horizon | None = None  # For a solver, which clears it. It replaces any earlier one.
        self.onlookers: list[Onlooker] = []
        self.changes = 0  # Counts the events since the start.
        self.timeouts, self._look_at = timeouts or Timeouts(), 0.0
        self._looks: dict[str, float] = {}  # By device: when time alone may next change it.
        self._decision, self._news = Decision(0), True
        self._journal = journal
        self._reports: dict[str, Reading | str] = {}  # Signals are levels, so only the latest matters.
        ends = [(link, device) for link in links for device in link.devices.values()]
        self._link_of = {device.name: link for link, device in ends if not device.kind.watched}
        # What these report must be put together with the records.
        self._inferences = [
            (name_pallets, device.name) for _, device in ends if has_switches(device.kind)
        ] + [
            (end_task, device.name)
            for _, device in ends
            if device.kind.watched and device.name not in self._link_of
        ]
        self._inferences += [(let_go, name) for name in self.state.devices if name not in self.state.layout]
        self._touched: dict[str, None] = {}  # The devices that may be owed a write, in order.
        self._solved: Plan | None = None
        self._logging = log.is_enabled_for(logging.ERROR)
        for link in links:
            link.shadowed = lambda device: self.state.shadowed(device)

    @property
    def waits(self) -> Mapping[str, Wait]:
        return self._decision.waits

    def start(
        self,
        orders: Iterable[Order],
        stock: Mapping[str, int],
        started: events.Started | None = None,
        magazines: Mapping[str, Magazine] | None = None,
    ) -> None:
        """Take the order book. The stock counts only on a first start: from then on the journal knows.

        Likewise `magazines` counts only for one that has no PLC, and of which nothing is known yet.
        """
        now, last = self.clock.now(), self._last_event_at
        if self.clock.seconds_until(last) > JUMP_SECONDS:
            self._record([events.ClockJumped(now - last)], now)
        first: list[events.Event] = []
        if self.state.day is None:
            unfinished = self.state.plant.operation_after
            first.append(
                events.StockCounted({name: n for name, n in stock.items() if name not in unfinished})
            )
            first += [events.WaitingCounted(name, n) for name, n in stock.items() if name in unfinished]
        self._record([started or events.Started(), *first], now)
        self._record([*opening_records(self.state, magazines or {})], now)
        self.take_files(self.state.plant, orders)

    def take_files(self, plant: Plant, orders: Iterable[Order]) -> None:
        """The plant's files and the orders file, as they are now. `check_files` says what may differ."""
        now = self.clock.now()
        old = self.state.plant
        self.state.plant = plant
        try:
            self._record([events.PlantRead(), *take_file(self.state, orders, now)], now)
        except StorageError:
            self.state.plant = old
            raise
        self._record([*follow_calendar(self.state, now)], now)
        self._keep_time(now)

    def change(self, *happened: events.Event) -> None:
        """Record what a person has asked for, and act on it."""
        self._record(happened, self.clock.now())
        self._look_again()

    def wake(self) -> None:
        """A turn is needed soon."""

    def report(self, device: str, report: Reading | str) -> None:
        """A device's reading, or why there is none."""
        self._reports[device], self._touched[device] = report, None
        self.wake()

    def answer(self, plan: Plan) -> None:
        self._solved = plan
        self.wake()

    def turn(self) -> float:
        """Returns the plant time by which the next turn is needed, even if nothing is reported."""
        state, now = self.state, self.clock.now()
        if self.storage_fault:
            self._record([events.StorageMended(self.storage_fault)], now)
            self.storage_fault = ""
        self._check_the_clock(now)
        for name, report in self._reports.copy().items():
            if not isinstance(report, str):
                self._record(observe(state, name, report), now)
            elif report != state.devices[name].offline:
                self._record([events.LinkLost(name, report)], now)
            del self._reports[name]
        for infer, name in self._inferences:
            self._record([*infer(state, name)], now)
        if now >= state.shift_end:
            self._keep_time(now)
        if now >= self._look_at:
            for name in state.layout:
                if now >= self._looks.get(name, now):
                    self._record([*look(state, name, self.timeouts, now)], now)
                    self._touched[name] = None
        if self._solved:
            self._adopt_plan(self._solved, now)
        if self._news or now >= self._decision.wake_at:
            self._decide(now)
        touched, self._touched = self._touched, {}
        for name in touched:
            device = state.devices[name]
            self._looks[name] = next_look(state, name, self.timeouts, now)
            if device.command and is_held_back(state, device):
                self._touched[name] = None
            elif link := self._link_of.get(name):
                link.owe(name, writes_owed(device, link.devices[name].kind) if device.command else ())
        self._look_at = min(self._looks.values()) if self._looks else math.inf
        return min(self._decision.wake_at, self._look_at + GRACE_MINUTES)

    def _decide(self, now: float) -> None:
        self._decision = decide(self.state, now)
        self._news = True  # With this set, `_record` skips `is_news` for the decision's own events.
        self._record(self._decision.events, now)
        self._news = False
        for event in self._decision.events:
            if isinstance(event, events.CommandIssued):
                self._touched[event.command.device] = None
            elif isinstance(event, events.PlanRequested):
                self.question = horizon_of(self.state, now)
        for onlooker in self.onlookers:
            onlooker.decided(self.state, self.waits, now)
        if self.state.shadow:
            before, self.proposals = self.proposals, proposals(self.state, now)
            log_proposals(before, self.proposals)

    def _look_again(self) -> None:
        """Check every device's timeouts at the next turn."""
        self._looks, self._look_at = {}, -math.inf
        self.wake()

    def _check_the_clock(self, now: float) -> None:
        """Only a real clock can jump."""

    def _keep_time(self, now: float) -> None:
        self._record([*turn_the_day(self.state, now)], now)
        self._record([*turn_the_shift(self.state, now)], now)
        self._look_again()

    def _adopt_plan(self, plan: Plan, now: float) -> None:
        """A plan whose premises have changed is dropped; `decide` then asks for another."""
        pending = self.state.pending_request
        if pending and pending.premises == premises_of(self.state, now):
            self._record([events.PlanAdopted(plan)], now)
        self._solved = None

    def _record(self, batch: Sequence[events.Event], now: float) -> None:
        """The journal first: nothing is acted on that a restart would not know of."""
        if not batch:
            return
        state = self.state
        try:
            self._journal.append(batch, now, state)
        except StorageError as error:
            if not self.storage_fault:
                log.error("no commands are given until the journal can be written", cause=str(error))
            self.storage_fault = str(error)
            self.wake()
            raise
        self.changes += len(batch)
        for event in batch:
            for onlooker in self.onlookers:
                onlooker.before(state, event, now)
            if self._logging:
                log_event(state, event, now)
            if not self._news:
                self._news = is_news(state, self._decision, event)
            apply(state, event, now)


def failed(error: Exception) -> Plan:
    """With no plan, the machines still cut what they have the tools for."""
    log.exception("planning failed")
    return Plan(trouble=f"Planning failed ({type(error).__name__})")
