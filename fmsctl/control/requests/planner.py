"""What a planner may change while the plant runs. Each function checks a request."""

from collections.abc import Collection
from dataclasses import replace
from itertools import count

from fmsctl.control import events
from fmsctl.control.state.model import State
from fmsctl.devices.layout import devices_of
from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, sent_again
from fmsctl.plant.reading.orders import OrderFile

LONGEST_ID = 200


def checked_order(state: State, order: Order) -> Order:
    """Check a new or changed order. With no date, it is due today. Quantity 0 closes it."""
    if len(order.id) > LONGEST_ID or "\n" in order.id or order.id in (".", ".."):  # No URL could name it.
        raise InputError(
            f"Order {order.id[:40]!r}: an id is one line of up to {LONGEST_ID} characters, not . or .."
        )
    if order.product not in state.plant.products:
        raise InputError(f"Order {order.id}: {unknown('product', order.product, state.plant.products)}")
    if delivered := _delivered(state, order):
        had = f"Order {order.id}: {delivered} have been delivered"
        if 0 < order.quantity < delivered:
            raise InputError(f"{had}, so the quantity cannot be less. To stop the rest, cancel the order.")
        if order.product != state.orders.get(order.id, order).product:
            raise InputError(f"{had}, so the product cannot change. Add a new order.")
    return replace(order, quantity=max(order.quantity, delivered), due=order.due or state.day)


def check_new_id(state: State, name: str) -> None:
    """On a screen, the id must not look blank, or the same as another id."""

    def seen(text: str) -> str:
        return " ".join("".join(c for c in text if c.isprintable() or c.isspace()).split())

    if name in state.orders:
        return
    if not (plain := seen(name)):
        raise InputError("An order's number cannot be only spaces.")
    if twin := next((other for other in state.orders if seen(other) == plain), None):
        raise InputError(f'Order "{twin}" exists already, and "{name}" differs from it only in its spaces.')


def _delivered(state: State, order: Order) -> int:
    """The id of a cancelled order may be used again for another product."""
    return state.delivered[order.id] * (state.cancelled.get(order.id, order).product == order.product)


def uploaded(state: State, file: OrderFile) -> list[Order]:
    """A row changes the order with its id. A skipped or fully delivered row closes the order."""
    orders, taken = [], {*state.orders, *(row.id for row in file.orders)}
    for row in file.orders:
        order, was = row, state.orders.get(row.id)
        if was and row.id in file.without_id and state.plant.habits.rows_without_id == "add":
            names = (f"{row.id.rpartition('/')[0]}/{n}" for n in count(1))
            order = replace(row, id=next(name for name in names if name not in taken))
            taken.add(order.id)
        elif was := was or state.cancelled.get(row.id):
            order = sent_again(row, was, delivered := _delivered(state, row))
            order = replace(order, quantity=max(order.quantity, delivered))
        orders.append(checked_order(state, order))
    for name, product in file.skipped.items():
        if (was := state.orders.get(name)) and was.product == product:
            orders.append(replace(was, quantity=state.delivered[name]))
    return orders


def expect_return(state: State, device: str, minute: float | None) -> events.ReturnExpected:
    if minute is not None and not state.devices[device].down:
        raise InputError(f"{device} is not down, so it needs no estimate.")
    return events.ReturnExpected(device, minute)


def ahead(state: State, minute: float | None, now: float) -> float | None:
    if minute is not None and minute <= now:
        raise InputError(f"That time has passed: it is {state.plant.calendar.moment(now):%Y-%m-%d %H:%M}.")
    return minute


def hand_over(state: State, device: str, handed_over: bool) -> events.HandedOver:
    if not state.shadow:
        raise InputError(
            "fmsctl is not in shadow mode, so it commands every device. The setting is shadow = true."
        )
    return events.HandedOver(device, handed_over)


def check_files(state: State, plant: Plant, orders: Collection[Order]) -> None:
    """Anything may change but the devices and pallets, and what is still in use."""
    if (
        devices_of(plant) != state.layout
        or plant.faces != state.plant.faces
        or _places(plant) != _places(state.plant)
    ):
        raise InputError(
            "plant.toml: to change machines, stations, magazines, bays or fixtures, restart fmsctl. "
            "Also restart if the parts now need other signals, such as for several pieces on a face."
        )
    held = {load.operation: name for name, pallet in state.pallets.items() for load in pallet.loads.values()}
    held |= {d.command.text("part"): name for name, d in state.devices.items() if d.command}
    if part := min(held.keys() & (state.plant.operations.keys() - plant.operations.keys()), default=""):
        change = "has other operations now" if part.partition("/")[0] in plant.routes else "is gone"
        raise InputError(
            f'parts.csv: the part "{part}" {change}, but {held[part]} has a piece of it. '
            "Drain the cell, and then read the files again."
        )
    if name := min(
        state.waiting.keys() & state.plant.operation_after.keys() - plant.operation_after.keys(), default=""
    ):
        raise InputError(
            f'parts.csv: {len(state.waiting[name])} pieces have had "{name}", and no operation follows. '
            "Finish these pieces first, or set their count to 0."
        )
    if name := min(
        {*state.to_rework.values()} & state.plant.operations.keys() - plant.operations.keys(), default=""
    ):
        raise InputError(
            f'parts.csv: "{name}" is gone, but a piece waits for rework from it. '
            "Finish or scrap that piece first."
        )
    for machine in plant.machines:
        for _, tool in state.magazine(machine):
            if plant.slots([tool]) != state.plant.slots([tool]) and tool not in plant.tools:
                raise InputError(
                    f'tools.csv: the wide tool "{tool}" is gone, but {machine} holds one. Keep its row.'
                )
    rows = {order.id: order for order in orders}
    refiled = {name for name in state.filed.keys() | rows.keys() if state.filed.get(name) != rows.get(name)}
    for name, order in state.orders.items():
        gone = order.product in state.plant.products and order.product not in plant.products
        if gone and name not in refiled and order.quantity > state.delivered[name]:
            raise InputError(
                f'The product "{order.product}" is gone, but order {name} is open. Cancel the order first.'
            )


def _places(plant: Plant) -> list[object]:
    """Facts about stations and machines that can change with no change to their signals."""
    return [
        *(station.kind for station in plant.stations.values()),
        *(m.pallets for m in plant.machines.values()),
    ]
