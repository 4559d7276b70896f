"""The order book: changes to it, what it requires, and what leaves at each day's end."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta

from fmsctl.control import events
from fmsctl.control.state.attendance import Attendance
from fmsctl.control.state.model import TRUSTED_STEP, State
from fmsctl.control.state.pallets import Step
from fmsctl.control.state.requirements import requirements_of
from fmsctl.plant.orders import MOST, Order, fill, sent_again

REMEMBERED_DAYS = 90


def owed(state: State) -> list[Order]:
    """What is still to be delivered by the end of the current day."""
    if state.day is None:
        return []
    next_day = state.plant.calendar.day_after(state.day)
    return [order for order in state.open_orders() if order.rush or (order.due and order.due < next_day)]


def take_file(state: State, orders: Iterable[Order], now: float) -> Iterator[events.Event]:
    """Only what has changed in the file since it was last read, so that changes made here survive."""
    rows = {order.id: order for order in orders}
    changed = tuple(row for row in rows.values() if state.filed.get(row.id) != row)
    removed = tuple(name for name in state.filed if name not in rows)
    if changed or removed:
        yield events.OrdersFiled(changed, removed, state.plant.calendar.day_at(now))


def turn_the_day(state: State, now: float) -> Iterator[events.Event]:
    if state.day is None or now >= state.day_span[1]:
        orders = owed(state)
        delivered = fill(state.plant, orders, state.stock)
        parts = state.plant.parts_for((order.product, delivered.get(order.id, 0)) for order in orders)
        yield events.DayBegan(state.plant.calendar.day_at(now), delivered, dict(+parts))


def turn_the_shift(state: State, now: float) -> Iterator[events.Event]:
    if now >= state.shift_end:
        assert state.day is not None
        calendar = state.plant.calendar
        begun = (n for n in range(calendar.shifts_on(state.day)) if calendar.shift_start(state.day, n) <= now)
        yield events.ShiftBegan(max(begun))


def follow_calendar(state: State, now: float) -> Iterator[events.Event]:
    """A new holiday or an extra shift may change the next day. A clock that is set back may change today."""
    calendar = state.plant.calendar
    early = state.day and now < calendar.shift_start(state.day, state.shift)
    if early and ((day := calendar.day_at(now)), 0) != (state.day, state.shift):
        yield events.DayBegan(day, {}, {})


def refile(state: State, event: events.OrdersFiled) -> None:
    """An order with no date is due on the day when it is first seen."""
    for name in event.removed:
        # A dated row that comes back is the same order. One with no date is a new one.
        if not state.filed.pop(name).due:
            del state.delivered[name]
        state.orders.pop(name, None)
    for row in event.changed:
        order = sent_again(row, state.orders.get(row.id, row), state.delivered[row.id])
        state.filed[row.id] = row
        enter(state, replace(order, due=order.due or event.today))
    revise(state, "the orders changed")


def enter(state: State, order: Order) -> None:
    if state.cancelled.pop(order.id, order).product != order.product:
        del state.delivered[order.id]
    state.orders[order.id] = order


def cancel(state: State, event: events.OrderCancelled) -> None:
    """What has been delivered stays on record, in case the order is sent again."""
    order = state.orders.pop(event.id)
    if event.keeps_delivered and state.delivered[event.id]:
        state.cancelled[event.id] = replace(order, quantity=state.delivered[event.id], held=False, rush=False)
    else:
        del state.delivered[event.id]


def deliver(state: State, counts: Mapping[str, int], at: float) -> None:
    state.delivered.update(counts)
    for name, count in counts.items() if state.reporting else ():
        order = state.orders[name]
        state.report(at, "delivered", order.product, count, order=name)
        if state.delivered[name] >= order.quantity:
            state.report(at, "finished", order.product, state.delivered[name], order=name)


def forget_old_orders(state: State, today: date) -> None:
    """Forget old delivered orders, unless the orders file still has them."""
    trusted = state.trusted_day or today
    state.trusted_day = max(trusted, min(today, trusted + TRUSTED_STEP))
    long_ago = min(today, state.trusted_day) - timedelta(days=REMEMBERED_DAYS)
    for book in (state.orders, state.cancelled):
        for name in book.keys() - state.filed.keys():
            order = book[name]
            if order.due and order.due < long_ago and order.quantity <= state.delivered[name]:
                del book[name], state.delivered[name]


def revise(state: State, change: str) -> None:
    state.revision, state.last_change = state.revision + 1, change
    follow_the_book(state)


def follow_the_book(state: State) -> None:
    if day := state.day:
        calendar, shifts = state.plant.calendar, state.plant.calendar.shifts_on(day)
        shift = max(0, min(state.shift, shifts - 1))
        state.day_span = calendar.span(day)
        state.shift_end = calendar.shift_start(day, min(shift + 1, shifts))
        # With three shifts: midway through the second, and midway through the third (paper §4.6).
        state.cycle_times = {
            "stock": calendar.shift_start(day, min(shifts / 2, shifts - 0.75)),
            "tomorrow": calendar.shift_start(day, shifts - 0.5),
        }
        state.attendance = Attendance.of(calendar, day)
        state.requirements = requirements_of(state.plant, _makeable(state), day, shift)


def _makeable(state: State) -> list[Order]:
    """The open orders. If a part has no castings, its products are limited to the pieces already begun."""
    orders, plant = state.open_orders(), state.plant
    if not state.no_castings:
        return orders
    begun = Counter(state.stock)
    for load in (load for pallet in state.pallets.values() for load in pallet.loads.values()):
        begun[load.part] += load.good * (load.step != Step.LOAD)
    for name in state.waiting.keys() & plant.operations.keys():
        begun[plant.operations[name].part] += len(state.waiting[name])
    available = dict.fromkeys(plant.routes, MOST**2) | {part: begun[part] for part in state.no_castings}
    filled = fill(plant, orders, available)
    return [replace(order, quantity=filled[order.id]) for order in orders if order.id in filled]
