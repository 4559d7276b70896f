"""The routes that change the order book, and the forecast of it."""

import asyncio
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path
from pydantic import Field

from fmsctl.control.changes import change_order
from fmsctl.control.events import OrderCancelled
from fmsctl.planning.budget import Budget
from fmsctl.planning.methods import Method
from fmsctl.plant.errors import unknown
from fmsctl.plant.files import Day, Section
from fmsctl.plant.orders import MOST, Order
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.worker import run_in_worker
from fmsctl.twin.forecast import Forecast, check_forecastable, forecasts

FORECAST_SECONDS = 300
FRESH_MINUTES = 15  # For so long a forecast is given again, unless the orders or the machines change.

Quantity = Annotated[int, Field(ge=0, le=MOST, strict=True)]
Positive = Annotated[int, Field(gt=0, le=MOST, strict=True)]
OrderId = Annotated[str, Path(min_length=1, max_length=200)]


class OrderChanges(Section):
    """Only the fields that are given change."""

    product: str = ""
    quantity: Quantity = 0
    due: Day | None = Field(None, description="Left out of a new order: today.")
    priority: Positive = 1
    shift: Positive | None = None
    held: bool = False
    rush: bool = False


class WholeOrder(OrderChanges):
    product: str
    quantity: Quantity


class OrderView(WholeOrder):
    id: str
    quantity: int
    priority: int
    shift: int | None
    delivered: int


def order_routes(supervisor: Supervisor, method: Method) -> APIRouter:
    routes, state = APIRouter(prefix="/api/v1"), supervisor.state
    latest: dict[object, tuple[float, asyncio.Task[Forecast]]] = {}

    def view(order: Order) -> OrderView:
        return OrderView(**asdict(order), delivered=state.delivered[order.id])

    def existing(order_id: str) -> Order:
        if order_id not in state.orders:
            raise HTTPException(404, unknown("order", order_id, state.orders).replace("there", "There", 1))
        return state.orders[order_id]

    def take(order: Order) -> OrderView:
        event = change_order(state, order)
        if event.order != state.orders.get(order.id):
            supervisor.change(event)
        return view(event.order)

    @routes.get("/orders")
    async def orders(delivered: bool = False) -> list[OrderView]:
        """The open orders, and with `delivered` also those that have left."""
        return [view(o) for o in state.orders.values() if delivered or o.quantity > state.delivered[o.id]]

    @routes.put("/orders/{order_id:path}")
    async def put_order(order_id: OrderId, order: WholeOrder) -> OrderView:
        """Add an order, or replace it. To repeat the request changes nothing."""
        whole = Order(order_id, **order.model_dump())
        return take(replace(whole, due=whole.due or state.orders.get(order_id, whole).due))

    @routes.patch("/orders/{order_id:path}", responses={404: {"description": "No such order"}})
    async def patch_order(order_id: OrderId, changes: OrderChanges) -> OrderView:
        """Change, hold, release or rush an order."""
        return take(replace(existing(order_id), **changes.model_dump(exclude_unset=True)))

    @routes.delete(
        "/orders/{order_id:path}", status_code=204, responses={404: {"description": "No such order"}}
    )
    async def cancel_order(order_id: OrderId) -> None:
        """Parts that are already loaded are finished for stock, or taken off if their tools go."""
        supervisor.change(OrderCancelled(existing(order_id).id))

    async def run_forecast() -> Forecast:
        found: list[Forecast] = []
        job = partial(forecasts, state, supervisor.clock.now(), method)
        trouble = await run_in_worker(job, Budget.of(FORECAST_SECONDS), found.append)
        if not found:
            raise HTTPException(503, f"{trouble or 'The simulation took too long'}, so there is no forecast.")
        return found[0]

    @routes.get("/forecast", responses={503: {"description": "The simulation failed"}})
    async def forecast() -> Forecast:
        """When each firm order will be finished. It takes seconds, in a process of its own, one at a time."""
        check_forecastable(state)
        while running := [task for _, task in latest.values() if not task.done()]:
            await asyncio.wait(running)
            if premises() in latest:
                return latest[premises()][1].result()
        key, now = premises(), supervisor.clock.now()
        if key not in latest or now > latest[key][0] + FRESH_MINUTES or latest[key][1].exception():
            latest.clear()
            latest[key] = now, asyncio.create_task(run_forecast())
        return await asyncio.shield(latest[key][1])

    def premises() -> object:
        return state.day, state.revision, *(name for name in state.layout if state.devices[name].down)

    return routes
