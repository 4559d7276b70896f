"""Orders, and the rule by which finished parts fill them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pydantic import Field, PositiveInt

from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.files import Day, Row, Upload, read_table
from fmsctl.plant.model import Plant

MOST = 1_000_000  # Of a quantity or a priority.


@dataclass(frozen=True)
class Order:
    id: str
    product: str
    quantity: int
    due: date | None = None
    priority: int = 1
    shift: int | None = None  # Of its due day, from 1. It matters only when planning by shift.
    held: bool = False  # Neither made nor delivered for now.
    rush: bool = False  # Due at once, and ahead of all others.


class _OrderRow(Row):
    product: str
    quantity: int = Field(ge=0, le=MOST)
    due: Day | None = None
    priority: int = Field(1, gt=0, le=MOST)
    id: str = ""
    shift: PositiveInt | None = None


def read_orders(path: Path | Upload, plant: Plant, today: date | None = None) -> tuple[Order, ...]:
    """With `today`, that is the date of a row that has none."""
    orders: dict[str, Order] = {}
    alike: Counter[str] = Counter()
    for where, row in read_table(path, _OrderRow):
        if row.product not in plant.products:
            raise InputError(f"{where}: {unknown('product', row.product, plant.products)}")
        # A made-up id ignores the row number, so that it survives edits elsewhere in the file.
        due = row.due or today
        stem = f"{row.product}/{due or 'undated'}"
        alike[stem] += not row.id
        order_id = row.id or f"{stem}/{alike[stem]}"
        if order_id in orders:
            raise InputError(f'{where}: the id "{order_id}" is used twice. Give each row its own.')
        orders[order_id] = Order(order_id, row.product, row.quantity, due, row.priority, row.shift)
    return tuple(orders.values())


def fill(plant: Plant, orders: Iterable[Order], stock: Mapping[str, int]) -> dict[str, int]:
    """How much of each order the stock fills: rushed ones, the oldest due, the product with fewest parts."""
    rank = {product: (len(parts), n) for n, (product, parts) in enumerate(plant.products.items())}
    left = Counter(stock)
    filled = {}
    for order in sorted(orders, key=lambda o: (not o.rush, o.due or date.min, rank[o.product])):
        parts = plant.products[order.product]
        count = min(order.quantity, *(left[part] // each for part, each in parts.items()))
        if count > 0:
            filled[order.id] = count
            left.subtract(plant.parts_for([(order.product, count)]))
    return filled
