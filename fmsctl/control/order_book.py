"""Changes to the orders, and what leaves at each day's end."""

from collections.abc import Iterable, Iterator

from fmsctl.control import events
from fmsctl.control.state import State
from fmsctl.plant.orders import Order, fill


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
    """Between two production days, a new holiday or extra shift may change which day is next."""
    if state.day and now < state.day_span[0] and (day := state.plant.calendar.day_at(now)) != state.day:
        yield events.DayBegan(day, {}, {})
