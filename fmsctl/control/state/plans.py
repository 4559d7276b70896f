"""A request for a plan, and what the plan assumes."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date

from fmsctl.planning.plan import Purpose
from fmsctl.plant.model import Magazine


@dataclass(frozen=True, slots=True)
class Premises:
    """When any of these changes, the plan is made again."""

    day: date
    shift: int  # Always 0, unless planning by shift.
    machines: tuple[str, ...]
    revision: int
    frozen: tuple[str, ...] = ()  # The machines whose magazines are down, so that their tools stay.


@dataclass(slots=True)
class PlanRequest:
    premises: Premises
    reason: str
    requested_at: float
    purpose: Purpose | None = None
    cuts: Counter[tuple[str, str]] = field(default_factory=Counter)  # Begun since, by machine and operation.
    found: dict[str, Magazine] = field(default_factory=dict)  # The magazines when its plan was adopted.
    products_before: dict[str, int] = field(default_factory=dict)  # By the plan that was then replaced.
