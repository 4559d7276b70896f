"""Orders, and the rule by which finished parts fill them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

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
