"""What an ERP is told: good parts, scrap, and what leaves for each order."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["good", "scrap", "delivered", "finished"]
NUMBERS_A_MINUTE = 1000


@dataclass(frozen=True)
class Progress:
    number: int
    minute: float
    kind: Kind
    item: str  # A part, or for an order its product.
    quantity: int
    operation: str = ""  # At which the scrap came off.
    order: str = ""


def next_number(last: int, minute: float) -> int:
    """Numbers follow the clock, so that no number is used again after a backup has been restored."""
    return max(last + 1, int(minute * NUMBERS_A_MINUTE))
