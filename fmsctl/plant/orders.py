"""Orders, and the rule by which finished parts fill them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from fmsctl.plant.model import Plant

MOST = 1_000_000  # The largest quantity or priority.


@dataclass(frozen=True)
class Order:
    id: str
    product: str
    quantity: int
    # If `quantity` is only what an ERP says is open: how many were ordered, or 0 if it does not say.
    # It is left out of the repr, because an order's version is made from the repr.
    ordered: int | None = field(default=None, repr=False, kw_only=True)
    due: date | None = None
    priority: int = 1
    shift: int | None = None  # The shift of its due day, from 1. Used only when planning by shift.
    held: bool = False  # Neither made nor delivered for now.
    rush: bool = False  # Due at once, and ahead of all others.


def sent_again(row: Order, was: Order, delivered: int) -> Order:
    """What an order becomes when its row comes again. It keeps its hold, its rush, and any date it had.

    An ERP's open quantity may or may not allow for what we have `delivered`, so it only sets limits.
    """
    quantity = row.quantity
    if row.ordered is not None:
        before = was.quantity if was.ordered is None else was.ordered
        expected = was.quantity + (row.ordered - before if row.ordered and before else 0)
        quantity = min(max(expected, row.quantity), row.quantity + delivered)
    return replace(row, quantity=quantity, due=row.due or was.due, held=was.held, rush=was.rush)


def fill(plant: Plant, orders: Iterable[Order], stock: Mapping[str, int]) -> dict[str, int]:
    """How much of each order the stock fills.

    Rush orders come first, then the oldest due, then the product with fewest parts.
    """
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
