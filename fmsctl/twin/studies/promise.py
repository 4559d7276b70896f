"""The first day for which a new order can be promised.

Each day in turn is tried as its due date, in the same run that `simulate` or `forecast` would make. A trial
ends as soon as the order is late, or makes another one later. A later day may fail where an earlier one
succeeds, so no day is skipped unless the search is told to hurry.
"""

import math
import multiprocessing
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from enum import Enum, auto
from functools import cached_property, partial
from itertools import islice

from fmsctl.control.apply import apply
from fmsctl.control.events import OrdersChanged
from fmsctl.control.state.model import State
from fmsctl.planning.methods import Method
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.studies.forecast import run_from
from fmsctl.twin.studies.run import Run

NEW = "\0new"  # No real order has this id.
WATCHED_DAYS = 30  # Delays to other orders are looked for until this many days after the new order's day.
MOST_DAYS = 250  # The most days that one order may take.
CONSOLE_HURRY_SECONDS, LONGEST_STRIDE_DAYS = 90, 8

RunWith = Callable[[Order | None], Run]


class _Stop(Enum):
    """When a trial is given up."""

    IF_LATE = auto()  # Also if another order is delayed.
    AT_A_DELAY = auto()
    NEVER = auto()


@dataclass(frozen=True)
class Delay:
    id: str
    product: str
    due: date
    before: date  # When it would be ready without the new order.
    after: date | None  # None if it is not ready within the days that were run.


@dataclass(frozen=True)
class Trial:
    """What follows if the order is entered with this due date."""

    due: date
    ready: date | None  # None if it is not ready by `until`.
    delays: list[Delay]  # The delays that are known by `until`.
    until: date  # The last day that was run.


@dataclass(frozen=True)
class Promise:
    product: str
    quantity: int
    ready: date
    # The due date to enter. It is before `ready` if the order needs more days than building ahead allows.
    due: date
    # The trial of the day that was asked about, or else of the day before, up to its failure.
    earlier: Trial | None
    is_first: bool = True  # If not, the search has skipped earlier days to save time.


def promises(
    state: State, now: float, method: Method, product: str, quantity: int, by: date | None, _: Budget
) -> Iterator[Promise | str]:
    """A job for the worker process. If no day is possible, it yields a text that says why."""
    configure_logs("critical")
    try:
        yield promise_now(state, now, method, product, quantity, by, hurry_after=CONSOLE_HURRY_SECONDS)
    except InputError as error:
        yield str(error)


def promise_now(
    state: State,
    now: float,
    method: Method,
    product: str,
    quantity: int,
    by: date | None,
    workers: int = 1,
    hurry_after: float = math.inf,
) -> Promise:
    """`promise`, starting from the daemon's state."""
    run_with = partial(_run_from, state, now, method)
    today = state.plant.calendar.day_at(now)
    return promise(state.plant, run_with, today, product, quantity, by, workers, hurry_after)


def _run_from(state: State, now: float, method: Method, order: Order | None) -> Run:
    twin = state.copy()
    if order:
        apply(twin, OrdersChanged((order,)), now)
    return run_from(twin, now, method)


def promise(
    plant: Plant,
    run_with: RunWith,
    first: date,
    product: str,
    quantity: int,
    by: date | None = None,
    workers: int = 1,
    hurry_after: float = math.inf,
) -> Promise:
    """The `workers` try days in parallel. After `hurry_after` seconds, the search skips days."""
    if product not in plant.products:
        raise InputError(unknown("product", product, plant.products))
    if by and by < first:
        raise InputError(f"{by} has passed. The first day is {first}.")
    search, calendar = _Search(plant, run_with, Order(NEW, product, quantity), hurry_after), plant.calendar
    earlier, found = search.first_day(first, workers)
    if by:
        due = max(first, calendar.day_by(by))
        earlier = None if due == found.due else search.trial(due, _Stop.NEVER)
    assert found.ready is not None
    return Promise(product, quantity, found.ready, found.due, earlier, found.due < search.first_skipped)


class _Search:
    def __init__(self, plant: Plant, run_with: RunWith, order: Order, hurry_after: float) -> None:
        self._plant, self._calendar, self._run_with, self._order = plant, plant.calendar, run_with, order
        self._ahead = plant.planning.days_ahead
        self._hurry_at, self.first_skipped = time.monotonic() + hurry_after, date.max

    @cached_property
    def _without(self) -> Run:
        """The run without the new order. It is advanced only when a trial has late orders to compare."""
        return self._run_with(None)

    def first_day(self, first: date, workers: int) -> tuple[Trial | None, Trial]:
        """The last trial that fails, and the first that succeeds."""
        plant = self._plant
        pieces = plant.operations_for([(self._order.product, self._order.quantity)])
        least_days = plant.cutting_minutes(pieces) / len(plant.machines) / plant.calendar.day_minutes
        if least_days > MOST_DAYS:
            raise InputError(f"That is more than {MOST_DAYS} production days of work. Split the order.")
        for stop in (
            (_Stop.AT_A_DELAY,) if least_days > self._ahead + 1 else (_Stop.IF_LATE, _Stop.AT_A_DELAY)
        ):
            days = self._days_to_try(first)
            failed = None
            with closing(_side_by_side(partial(self.trial, stop=stop), days, workers)) as trials:
                for trial in trials:
                    if trial.ready and not trial.delays:
                        return failed, trial
                    failed = trial
        raise InputError(
            f'"{self._order.product}" is never finished on the simulated floor. Run fmsctl check. '
            "Make sure that the product's machines, tools, pallets and castings are there."
        )

    def _days_to_try(self, first: date) -> Iterator[date]:
        """In a hurry, each step is twice as long as the one before. The last day is always tried."""
        due, stride = first, 1
        while self._is_worth_trying(first, due):
            yield due
            stride = min(2 * stride, LONGEST_STRIDE_DAYS) if time.monotonic() > self._hurry_at else 1
            due = self._calendar.day_after(due)
            for _ in range(stride - 1):
                if self._is_worth_trying(first, later := self._calendar.day_after(due)):
                    self.first_skipped, due = min(self.first_skipped, due), later

    def _is_worth_trying(self, first: date, due: date) -> bool:
        """A week after all other orders are delivered the plant is empty, so later days are no better."""
        free = self._calendar.regular_day_before(due, self._ahead + 7)
        if free < max([first, *(order.due or first for order in self._without.orders.values())]):
            return True
        self._without.run_to(free)
        return not self._without.is_over

    def trial(self, due: date, stop: _Stop) -> Trial:
        run = self._run_with(replace(self._order, due=due))
        delayed: dict[str, date] = {}  # Each with the day on which it is ready without the new order.
        while not run.is_over:
            run.step()
            if late := [order.id for order in run.overdue() if order.id != NEW]:
                self._without.run_to(run.day)
                ready = self._without.ready
                delayed |= {name: ready[name] for name in late if ready.get(name, date.max) <= run.day}
            is_late = run.day >= due and NEW not in run.ready
            if (delayed and stop is not _Stop.NEVER) or (is_late and stop is _Stop.IF_LATE):
                break
            if NEW in run.ready and run.day >= self._calendar.regular_day_after(run.ready[NEW], WATCHED_DAYS):
                break
        delays = [
            Delay(name, run.orders[name].product, run.orders[name].due or due, before, run.ready.get(name))
            for name, before in delayed.items()
        ]
        return Trial(due, run.ready.get(NEW), delays, run.day)


_workers_job: list[Callable[[date], Trial]] = []


def _try_in_a_worker(due: date) -> Trial:
    return _workers_job[0](due)


def _side_by_side(
    job: Callable[[date], Trial], days: Iterator[date], workers: int
) -> Generator[Trial, None, None]:
    """Yields the trials in the order of the days. Closing the iterator ends the trials that still run."""
    if workers <= 1:
        yield from map(job, days)
        return
    # The workers are forked, so the search need not be copied and sent to them.
    with multiprocessing.get_context("fork").Pool(workers, _workers_job.append, (job,)) as pool:
        begun = deque(pool.apply_async(_try_in_a_worker, (due,)) for due in islice(days, workers))
        while begun:
            yield begun.popleft().get()
            begun.extend(pool.apply_async(_try_in_a_worker, (due,)) for due in islice(days, 1))
