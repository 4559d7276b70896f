"""Orders, and the rule by which finished parts fill them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from pydantic import Field, PositiveInt

from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.fields import Day, Row
from fmsctl.plant.files import Source
from fmsctl.plant.model import Plant
from fmsctl.plant.tables.habits import Habits
from fmsctl.plant.tables.names import Known, Names
from fmsctl.plant.tables.rows import read_table

MOST = 1_000_000  # Of a quantity or a priority.
MOST_UPLOADED = 10_000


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
    TABLE = "orders"

    product: str
    quantity: int = Field(ge=0, le=MOST)
    due: Day | None = None
    priority: int = Field(1, gt=0, le=MOST)
    id: str = ""
    line: str = ""
    shift: PositiveInt | None = None


def read_orders(source: Source, plant: Plant, names: Known | None = None) -> tuple[Order, ...]:
    """`names` stands in for the plant's, while that has problems of its own."""
    return _read(source, plant.habits, names or {"product": Names(plant.products)})


def read_upload(source: Source, plant: Plant, today: date | None) -> tuple[Order, ...]:
    """A row with no id and no date is named after today, so that tomorrow's file brings new orders."""
    orders = _read(source, plant.habits, {"product": Names(plant.products)}, today)
    if not 0 < len(orders) <= MOST_UPLOADED:
        raise InputError(f"{source}: it has {len(orders)} orders. One file may bring 1 to {MOST_UPLOADED:,}.")
    return orders


def _read(source: Source, habits: Habits, names: Known, today: date | None = None) -> tuple[Order, ...]:
    orders: dict[str, Order] = {}
    repeats: list[str] = []
    alike, problems = Counter[str](), Problems()
    for where, row in read_table(source, _OrderRow, habits, problems, names).rows:
        if row.id:
            order_id = f"{row.id}/{row.line}" if row.line else row.id
        else:  # A made-up id ignores the row number, so that it survives edits elsewhere in the file.
            stem = f"{row.product}/{row.due or today or 'undated'}"
            alike[stem] += 1
            order_id = f"{stem}/{alike[stem]}"
        if order_id in orders:
            repeats.append(f'{where}: the id "{order_id}" is used twice')
        orders[order_id] = Order(order_id, row.product, row.quantity, row.due, row.priority, row.shift)
    if repeats:
        more = f", and {len(repeats) - 1} later rows repeat one" if len(repeats) > 1 else ""
        remedy = 'Put id = "" under [tables.orders] in plant.toml, or number the rows in a column "line"'
        problems.append(f"{repeats[0]}{more}. {remedy}.")
    problems.raise_any()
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
