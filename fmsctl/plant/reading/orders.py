"""Reads an orders table."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

from pydantic import Field, PositiveInt

from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.fields import Day, Row
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import MOST, Order
from fmsctl.plant.reading.columns import is_still_open
from fmsctl.plant.reading.ending import Ending
from fmsctl.plant.reading.files import Source
from fmsctl.plant.reading.names import Known, Names
from fmsctl.plant.reading.rows import Table, read_table
from fmsctl.plant.table_settings import Priorities

MOST_UPLOADED = 10_000
_SCALE = "priorities under [tables] in plant.toml"
_SKIP_OTHERS = "If these are other departments' products, put skip_unknown_products = true under [tables]"


class _OrderRow(Row):
    TABLE = "orders"

    product: str
    quantity: int = Field(ge=0, le=MOST)
    due: Day | None = None
    priority: int | None = Field(None, ge=0, le=MOST)
    id: str = ""
    line: str = ""
    shift: PositiveInt | None = None
    status: str = ""
    open: float | None = None  # What is left of the quantity.
    delivered: float | None = None


@dataclass(frozen=True)
class OrderFile:
    orders: tuple[Order, ...]
    without_id: frozenset[str]  # The ids that fmsctl generated, for rows that had none.
    skipped: dict[str, str]  # The product of each order that is closed, or not for this plant, by its id.
    ending: Ending
    warnings: list[str]
    doubts: list[str]  # The warnings that mean that the file is probably misread.


def read_orders(source: Source, plant: Plant, names: Known | None = None) -> tuple[Order, ...]:
    """`names` replaces the plant's names while the plant's own files have problems."""
    return _read(source, plant, names or {"product": Names(plant.products)}).orders


def read_upload(source: Source, plant: Plant, today: date | None) -> OrderFile:
    """A row with no id and no date is named after today, so that tomorrow's file brings new orders."""
    file = _read(source, plant, {"product": Names(plant.products)}, today)
    if len(file.orders) > MOST_UPLOADED or not (file.orders or file.warnings):
        count = len(file.orders)
        raise InputError(f"{source}: it has {count} orders. One file may bring 1 to {MOST_UPLOADED:,}.")
    return file


def _read(source: Source, plant: Plant, names: Known, today: date | None = None) -> OrderFile:
    orders: dict[str, Order] = {}
    repeats: list[str] = []
    made_up: set[str] = set()
    alike, problems, settings = Counter[str](), Problems(), plant.habits
    table = read_table(source, _OrderRow, settings, problems, names, zone=ZoneInfo(plant.calendar.time_zone))
    if any(": there is no product " in problem and "Did you" not in problem for problem in problems):
        problems[-1] += f" {_SKIP_OTHERS} in plant.toml."
    only_open = is_still_open(table.titles.get("quantity", ""))
    for where, row in table.rows:
        if not (order_id := _id_of(row.id, row.line)):
            # A generated id does not use the row number, so edits elsewhere in the file do not change it.
            stem = f"{row.product}/{row.due or today or 'undated'}"
            alike[stem] += 1
            made_up.add(order_id := f"{stem}/{alike[stem]}")
        if order_id in orders:
            repeats.append(f'{where}: the id "{order_id}" is used twice')
        with problems.noted():
            weight = _weight(where, row.priority, settings.priorities)
            left, ordered = (row.quantity, 0) if only_open else _still_open(row)
            if left > row.quantity:
                table.warn(
                    where, f"{left} are open of {row.quantity} that were ordered. fmsctl uses {row.quantity}"
                )
            left = min(left, row.quantity)
            orders[order_id] = Order(order_id, row.product, left, row.due, weight, row.shift, ordered=ordered)
    if repeats:
        more = f", and {len(repeats) - 1} later rows repeat one" if len(repeats) > 1 else ""
        remedy = 'Put id = "" under [tables.orders] in plant.toml, or number the rows in a column "line"'
        problems.append(f"{repeats[0]}{more}. {remedy}.")
    problems.raise_any()
    if "open" in table.titles and (
        blank := [at for at, row in table.rows if row.open is None is row.delivered]
    ):
        table.warn(blank[0], f'"{table.titles["open"]}" is blank, so the whole quantity counts', doubt=False)
    if not settings.priorities:
        _tell_which_way_priorities_count(source, table)
    skipped = {
        _id_of(row.get("id", ""), row.get("line", "")): row.get("product", "") for row in table.skipped
    }
    skipped = {name: product for name, product in skipped.items() if name and name not in orders}
    return OrderFile(
        tuple(orders.values()), frozenset(made_up), skipped, table.ending, table.warnings, table.doubts
    )


def _id_of(order: str, line: str) -> str:
    return f"{order}/{line}" if order and line else order


def _still_open(row: _OrderRow) -> tuple[int, int | None]:
    """The open quantity. Also the ordered quantity, if the row gives the two separately."""
    if row.open is None and row.delivered is None:
        return row.quantity, None
    left = row.quantity - (row.delivered or 0) if row.open is None else row.open
    return max(0, round(left)), row.quantity


def _weight(where: str, priority: int | None, scale: Priorities | None) -> int:
    """The least urgent counts 1, and each step from there 1 more."""
    if priority is None:
        return 1
    if scale is None:
        if not priority:
            raise InputError(f'{where}: priority is "0": it must be greater than 0, unless {_SCALE} says so.')
        return priority
    low, high = sorted((scale.most_urgent, scale.least_urgent))
    if not low <= priority <= high:
        raise InputError(f'{where}: priority is "{priority}": by {_SCALE}, it must be from {low} to {high}.')
    return abs(priority - scale.least_urgent) + 1


def _tell_which_way_priorities_count(source: Source, table: Table[_OrderRow]) -> None:
    if len(used := {row.priority or 1 for _, row in table.rows}) > 1:
        table.warn(
            source,
            f'by "{table.titles["priority"]}", {max(used)} is more urgent than {min(used)}. To confirm or '
            "reverse that, give the ends of your scale under [tables] in plant.toml, such as "
            "priorities = { most_urgent = 1, least_urgent = 9 }",
            doubt=False,
        )
