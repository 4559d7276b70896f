"""The order book, the stock, and the forecast."""

import asyncio
from collections import Counter
from dataclasses import asdict, replace
from typing import Annotated, Literal

from fastapi import Path, Query, Request, Response
from pydantic import BaseModel, Field, RootModel

from fmsctl.control.events import OrderCancelled, OrdersChanged
from fmsctl.control.requests.planner import LONGEST_ID, check_new_id, checked_order, uploaded
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Step
from fmsctl.plant.errors import InputError, OutdatedError
from fmsctl.plant.fields import Day, Section
from fmsctl.plant.orders import MOST, Order, fill
from fmsctl.plant.reading.files import Upload
from fmsctl.plant.reading.orders import read_upload
from fmsctl.twin.studies.forecast import Forecast
from fmsctl.twin.studies.promise import Promise, promises
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.routing import Caller, Refusal, TheCaller, TheDesk, known, routes_for, version_of

PROMISE_SECONDS = 900
TABLE = {"requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}}

viewer, planner = routes_for(Role.VIEWER), routes_for(Role.PLANNER)
ROUTERS = (viewer, planner)

Quantity = Annotated[int, Field(ge=0, le=MOST, strict=True)]
Positive = Annotated[int, Field(gt=0, le=MOST, strict=True)]
OrderId = Annotated[str, Path(min_length=1, max_length=LONGEST_ID)]
Version = Annotated[
    str | None,
    Query(description="The version that you last read, or `new`. If it has changed, the request is refused."),
]
FileName = Annotated[str, Query(max_length=200, description="The file's name, for use in messages.")]


class OrderChanges(Section):
    """Only the fields that are given change."""

    product: str = Field("", max_length=200)
    quantity: Quantity = 0
    due: Day | None = Field(None, description="For a new order, the default is today.")
    priority: Positive = 1
    shift: Positive | None = None
    held: bool = False
    rush: bool = False


class WholeOrder(OrderChanges):
    product: str = Field(max_length=200)
    quantity: Quantity


class OrderView(BaseModel):
    id: str
    product: str
    quantity: int
    due: Day | None
    priority: int
    shift: int | None
    held: bool
    rush: bool
    delivered: int
    in_stock: int  # Of those still to be delivered.
    version: str


class UploadRow(BaseModel):
    change: Literal["new", "changed", "same"]
    order: Order
    was: Order | None


class Preview(BaseModel):
    rows: list[UploadRow]
    warnings: list[str]  # How the table was read, where that may be wrong.
    version: str


class StockView(BaseModel):
    stock: int
    in_work: int
    due: int  # By the end of the current day or shift, backlog included.
    castings_missing: bool
    waiting: dict[str, int]  # Of those in work: the pieces that wait after each operation, off the pallets.


@viewer.get("/orders", response_model=list[OrderView])
async def list_orders(desk: TheDesk, delivered: bool = False) -> Response:
    """The open orders, and with `delivered` also those that have left."""
    return await desk.shared(_all_orders if delivered else _open_orders)


@planner.put("/orders/{order_id:path}")
async def put_order(
    order_id: OrderId, order: WholeOrder, caller: TheCaller, version: Version = None
) -> OrderView:
    """Add an order, or replace it."""
    check_new_id(caller.desk.state, order_id)
    whole = Order(order_id, **order.model_dump())
    return _take(
        caller, replace(whole, due=whole.due or caller.desk.state.orders.get(order_id, whole).due), version
    )


@planner.patch("/orders/{order_id:path}")
async def patch_order(
    order_id: OrderId, changes: OrderChanges, caller: TheCaller, version: Version = None
) -> OrderView:
    """Change, hold, release or rush an order."""
    orders = caller.desk.state.orders
    order = orders[known("order", order_id, orders)]
    return _take(caller, replace(order, **changes.model_dump(exclude_unset=True)), version)


@planner.delete("/orders/{order_id:path}", status_code=204)
async def cancel_order(order_id: OrderId, desk: TheDesk, caller: TheCaller, version: Version = None) -> None:
    """Parts that are already loaded are finished for stock, or taken off if their tools are removed."""
    _check_version(desk.state, known("order", order_id, desk.state.orders), version)
    caller.asks(f"cancelled order {order_id}", OrderCancelled(order_id, keeps_delivered=True))


@planner.post("/uploads/preview", openapi_extra=TABLE)
async def preview_upload(request: Request, desk: TheDesk, name: FileName = "the upload") -> Preview:
    """What a table like `orders.csv`, or a workbook, would change. It changes nothing."""
    return await _preview(desk, Upload(name, await request.body()))


@planner.post("/uploads", openapi_extra=TABLE)
async def upload_orders(
    request: Request, desk: TheDesk, caller: TheCaller, name: FileName = "the upload", version: Version = None
) -> Preview:
    """Take all rows of a table, or none. Orders that it does not name stay. `version` is the preview's."""
    preview = await _preview(desk, Upload(name, await request.body()))
    changed = tuple(row.order for row in preview.rows if row.change != "same")
    if changed and version not in (None, preview.version):
        raise OutdatedError("The orders have changed since the preview. Make a new preview.")
    told = [OrdersChanged(changed)] if changed else []
    caller.asks(f"uploaded {len(changed)} orders from {name}", *told)
    return preview


@viewer.get("/stock")
async def read_stock(desk: TheDesk) -> dict[str, StockView]:
    """By part."""
    state = desk.state
    on_pallets: Counter[str] = Counter()
    for load in (load for pallet in state.pallets.values() for load in pallet.loads.values()):
        on_pallets[load.part] += load.good * (load.step != Step.LOAD or bool(load.before))
    views = {}
    for part, route in state.plant.routes.items():
        waiting = {name: len(state.waiting.get(name, ())) for name in route[:-1]}
        views[part] = StockView(
            stock=state.stock[part],
            in_work=on_pallets[part] + sum(waiting.values()),
            due=state.requirements.due.get(route[-1], 0),
            castings_missing=part in state.no_castings,
            waiting=waiting,
        )
    return views


@viewer.get("/forecast", responses={503: {"description": "The simulation failed", "model": Refusal}})
async def read_forecast(desk: TheDesk) -> Forecast:
    """When each order will be finished. It takes seconds."""
    return await desk.forecast()


@viewer.get("/promise", responses={503: {"description": "The simulation failed", "model": Refusal}})
async def read_promise(
    desk: TheDesk,
    product: Annotated[str, Query(max_length=200)],
    quantity: Annotated[int, Query(gt=0, le=MOST)],
    by: Annotated[Day | None, Query(description="Also tell what this due date would delay.")] = None,
) -> Promise:
    """The first day on which a new order can be ready. It changes nothing, and may take minutes."""
    known("product", product, desk.state.plant.products)
    answer = await desk.analyst.answer(promises, PROMISE_SECONDS, desk.method, product, quantity, by)
    if isinstance(answer, str):
        raise InputError(answer)
    return answer


def _views(state: State, orders: list[Order]) -> list[OrderView]:
    filled = fill(state.plant, state.open_orders(), state.stock)
    return [
        OrderView(
            **asdict(o), delivered=state.delivered[o.id], in_stock=filled.get(o.id, 0), version=version_of(o)
        )
        for o in orders
    ]


def _all_orders(desk: Desk) -> RootModel[list[OrderView]]:
    return RootModel[list[OrderView]](_views(desk.state, list(desk.state.orders.values())))


def _open_orders(desk: Desk) -> RootModel[list[OrderView]]:
    orders = [
        order for name, order in desk.state.orders.items() if order.quantity > desk.state.delivered[name]
    ]
    return RootModel[list[OrderView]](_views(desk.state, orders))


def _take(caller: Caller, wanted: Order, version: str | None) -> OrderView:
    state = caller.desk.state
    order, old = checked_order(state, wanted), state.orders.get(wanted.id)
    if order != old:
        _check_version(state, order.id, version)
    changes = [
        _change(key, value) for key, value in asdict(order).items() if old and value != getattr(old, key)
    ]
    what = (
        f"changed order {order.id}: {', '.join(changes)}"
        if old
        else f"added order {order.id}: {_summary(order)}"
    )
    told = [] if order == old else [OrdersChanged((order,))]
    caller.asks(what, *told)
    return _views(state, [order])[0]


def _change(key: str, value: object) -> str:
    marks = {"held": ("released", "held"), "rush": ("no longer rushed", "rushed")}
    return marks[key][bool(value)] if key in marks else f"{key} {'none' if value is None else value}"


def _check_version(state: State, order_id: str, version: str | None) -> None:
    order = state.orders.get(order_id)
    if version not in (None, version_of(order) if order else "new"):
        if order is None:
            raise OutdatedError(f"Order {order_id} has been cancelled meanwhile.")
        news = "exists already" if version == "new" else "has been changed meanwhile"
        raise OutdatedError(f"Order {order_id} {news}. It is now {_summary(order)}.")


def _summary(order: Order) -> str:
    marks = [mark for mark, applies in (("held", order.held), ("rushed", order.rush)) if applies]
    return ", ".join([f"{order.quantity} of {order.product}", f"due {order.due}", *marks])


async def _preview(desk: Desk, upload: Upload) -> Preview:
    state, rows = desk.state, []
    file = await asyncio.to_thread(read_upload, upload, state.plant, state.day)
    for order in uploaded(state, file):
        was = state.orders.get(order.id)
        rows.append(
            UploadRow(change="same" if order == was else "changed" if was else "new", order=order, was=was)
        )
    version = version_of([(row.order, row.was) for row in rows])
    return Preview(rows=rows, version=version, warnings=file.warnings)
