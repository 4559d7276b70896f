"""A simulation that is run day by day, for as long as anyone asks, and tells when each order is finished."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from fmsctl.control.state.model import State
from fmsctl.planning.methods import Method
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, fill
from fmsctl.plant.scenario import Scenario
from fmsctl.supervisor.controller import Onlooker
from fmsctl.twin.floor.floor import Floor, Opening
from fmsctl.twin.floor.trace import finished_by
from fmsctl.twin.simulation import day_by_day

STALLED_DAYS = 10  # If work is overdue and nothing is finished for this many days, the floor has stalled.

Pieces = dict[str, deque[float]]  # By part: when each piece in stock was finished. The oldest is first.


@dataclass(frozen=True)
class Finish:
    minute: float
    estimated: bool = False  # True if the date is calculated, because it is after the last simulated day.


class Run:
    def __init__(
        self,
        plant: Plant,
        scenario: Scenario,
        opening: Opening,
        method: Method,
        state: State | None = None,
        trace: Callable[[dict[str, Any]], None] | None = None,
        onlookers: Iterable[Onlooker] = (),
    ) -> None:
        """It may go on from a `state`. The `trace` gets nothing that comes after the scenario's end."""
        self._plant, self._trace, self._start = plant, trace, scenario.start
        self._last_traced = max(scenario.days)
        orders, stock = (state.open_orders(), state.stock) if state else (scenario.orders, scenario.stock)
        self.orders = {order.id: order for order in orders if order.quantity}
        self.owed = dict(self.orders)  # The orders, each with the quantity still to deliver.
        self.ready: dict[str, date] = {}  # The day at whose end each order was delivered.
        self.day = date.min  # The latest day that has ended.
        self._pieces: Pieces = defaultdict(
            deque, {part: deque([self._start] * n) for part, n in stock.items()}
        )
        self._latest: dict[str, float] = {}  # By order: when the last piece that it has received was made.
        self._made, self._idle_days = Counter[str](), 0
        # The missing parts, after `finish` is called.
        self._missing, self._is_finished = Counter[str](), False
        self.floor = Floor(plant, scenario, opening, self._note)
        self._days = day_by_day(
            self.floor, method, *onlookers, state=state, is_done=lambda: self._is_finished
        )

    @property
    def is_over(self) -> bool:
        return not self.owed or self._idle_days >= STALLED_DAYS

    def step(self) -> None:
        """Runs one more production day."""
        before = self._made.total()
        if self.day >= self._last_traced:
            self._trace = None
        self.day = next(self._days)
        due = self.overdue()
        for name, left in _hand_out(self._plant, due, self._pieces, self._latest).items():
            if left:
                self.owed[name] = replace(self.owed[name], quantity=left)
            else:
                self.ready[name] = self.day
                del self.owed[name]
        self._idle_days = self._idle_days + 1 if self._made.total() == before and self.overdue() else 0

    def run_to(self, day: date) -> None:
        while self.day < day and not self.is_over:
            self.step()

    def finish(self, most_days: int) -> None:
        """Runs only until the last piece is made, which may be early in a day."""
        self._missing = self._plant.parts_for((order.product, order.quantity) for order in self.owed.values())
        self._missing -= Counter({part: len(queue) for part, queue in self._pieces.items()})
        for _ in range(most_days):
            if self._missing and not self.is_over:
                self.step()

    def overdue(self) -> list[Order]:
        """The orders that are overdue at the end of the latest day."""
        tomorrow = self.floor.plant.calendar.day_after(self.day)
        return [order for order in self.owed.values() if order.rush or (order.due or self.day) < tomorrow]

    def finished(self) -> dict[str, Finish]:
        """The orders that are delivered, and those that the stock would fill."""
        return self._with_the_stock()[0]

    def finishes(self) -> dict[str, Finish]:
        """Every order's finish, unless the floor has stalled.

        Unfinished orders are estimated in turn, at the pace so far.
        """
        finishes, left = self._with_the_stock()
        if self._idle_days >= STALLED_DAYS:
            return finishes
        plant, minute = self._plant, self.floor.now
        calendar, pace = self.floor.plant.calendar, len(plant.machines) * plant.planning.efficiency
        if self.overdue() and self._made:  # The floor shows its full pace only when work is overdue.
            made = plant.cutting_minutes(plant.operations_done(self._made))
            pace = made / calendar.working_minutes(self._start, minute)
        ahead = plant.planning.days_ahead
        for order in sorted(left, key=lambda order: (not order.rush, order.due)):
            if order.due and not order.rush:
                minute = max(minute, calendar.span(calendar.regular_day_before(order.due, ahead))[0])
            work = plant.cutting_minutes(plant.operations_for([(order.product, order.quantity)]))
            minute = calendar.after_working(minute, work / pace)
            finishes[order.id] = Finish(minute, estimated=True)
        return finishes

    def _with_the_stock(self) -> tuple[dict[str, Finish], list[Order]]:
        """The orders that the stock would fill, and what is left of the other orders."""
        pieces, latest = {part: queue.copy() for part, queue in self._pieces.items()}, dict(self._latest)
        left = _hand_out(self._plant, self.owed.values(), pieces, latest)
        unfinished = [replace(self.owed[name], quantity=count) for name, count in left.items() if count]
        return {name: Finish(minute) for name, minute in latest.items() if not left.get(name)}, unfinished

    def _note(self, record: dict[str, Any]) -> None:
        if self._trace:
            self._trace(record)
        if record["event"] == "unload" and (count := finished_by(self._plant, record)):
            self._pieces[record["part"]].extend([self._start + record["end"]] * count)
            self._made[record["part"]] += count
            if self._missing:
                self._missing -= Counter({record["part"]: count})
                self._is_finished = not self._missing


def _hand_out(
    plant: Plant, orders: Collection[Order], pieces: Mapping[str, deque[float]], latest: dict[str, float]
) -> dict[str, int]:
    """Takes the pieces that fill the orders, and returns what is left of each order."""
    filled = fill(plant, orders, {part: len(queue) for part, queue in pieces.items()})
    products = {order.id: order.product for order in orders}
    for name, count in filled.items():
        for part, each in plant.products[products[name]].items():
            latest[name] = max(latest.get(name, 0), *_oldest(pieces[part], count * each))
    return {order.id: order.quantity - filled.get(order.id, 0) for order in orders}


def _oldest(queue: deque[float], count: int) -> Iterable[float]:
    return [queue.popleft() for _ in range(count)]
