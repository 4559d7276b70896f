"""What is owed, and what leaves at each day's end."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from fmsctl.control import events
from fmsctl.control.state import State
from fmsctl.plant.orders import Order, fill


def owed(state: State) -> list[Order]:
    """What is still to be delivered by the end of the current day."""
    if state.day is None:
        return []
    next_day = state.plant.calendar.day_after(state.day)
    return [
        replace(order, quantity=order.quantity - state.delivered[order.id])
        for order in state.orders
        if order.due and order.due < next_day and order.quantity > state.delivered[order.id]
    ]


def take_orders(state: State, orders: Iterable[Order], now: float) -> Iterator[events.Event]:
    """Replace the order book. An order with no date is due on the day when it is first seen."""
    today = state.plant.calendar.day_at(now)
    known = {order.id: order.due for order in state.orders}
    dated = tuple(replace(order, due=order.due or known.get(order.id, today)) for order in orders)
    if dated != state.orders:
        yield events.OrdersChanged(dated)


def turn_the_day(state: State, now: float) -> Iterator[events.Event]:
    calendar = state.plant.calendar
    if state.day is None or now >= calendar.span(state.day)[1]:
        orders = owed(state)
        delivered = fill(state.plant, orders, state.stock)
        parts = state.plant.parts_for((order.product, delivered.get(order.id, 0)) for order in orders)
        yield events.DayBegan(calendar.day_at(now), delivered, dict(+parts))
