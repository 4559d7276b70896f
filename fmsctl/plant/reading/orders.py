"""Reads an orders table."""

from collections import Counter
from datetime import date

from pydantic import Field, PositiveInt

from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.fields import Day, Row
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import MOST, Order
from fmsctl.plant.reading.files import Source
from fmsctl.plant.reading.names import Known, Names
from fmsctl.plant.reading.rows import read_table
from fmsctl.plant.table_settings import TableSettings

MOST_UPLOADED = 10_000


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


def _read(
    source: Source, settings: TableSettings, names: Known, today: date | None = None
) -> tuple[Order, ...]:
    orders: dict[str, Order] = {}
    repeats: list[str] = []
    alike, problems = Counter[str](), Problems()
    for where, row in read_table(source, _OrderRow, settings, problems, names).rows:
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
