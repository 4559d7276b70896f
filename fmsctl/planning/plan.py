"""A plan: what every method gives, for one day or for a running plant."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from fmsctl.planning.problem import Problem
from fmsctl.plant.model import Magazine

# What gave a running plant its tooling. With `milp_no_better` the MILP ran too, and did not improve on it.
Source = Literal["", "present_tools", "single_changes", "milp", "milp_no_better", "paper", "search"]
Purpose = Literal["stock", "tomorrow"]  # The two plans of the daily cycle (paper §4.6).


@dataclass(frozen=True)
class Shortfall:
    """What is due and will not be ready, with the paper's three remedies (§4.6). One remedy is enough."""

    minutes: int  # Cutting minutes.
    extra_shifts: int
    job_shop: dict[str, int]  # Parts to have made elsewhere.
    backlog: dict[str, int]  # Products to deliver late.
    limit: str = ""  # What holds the work back, if that is not the machines.


@dataclass(frozen=True)
class ToolNeed:
    operations: tuple[str, ...]
    by: float  # When the first one is needed.


@dataclass(frozen=True)
class Requisition:
    """What to order from the stores and the tool room."""

    purpose: Purpose
    day: date
    castings: dict[str, int]
    tools: dict[str, int]
    shortfall: Shortfall | None
    needs: dict[str, ToolNeed] = field(default_factory=dict)  # For each of the tools.


@dataclass(frozen=True)
class Plan:
    """For a day, or for what is left of the current period. The journal stores it by field name."""

    products: dict[str, int] = field(default_factory=dict)  # The due products that will be ready.
    # Each target counts the pieces that must have had each operation, including stock. The targets are
    # reached in order.
    targets: list[dict[str, int]] = field(default_factory=list)
    quantities: dict[str, dict[str, float]] = field(default_factory=dict)  # Each machine's share.
    magazines: dict[str, Magazine] = field(default_factory=dict)
    shortfall: Shortfall | None = None
    requisition: Requisition | None = None
    trouble: str = ""  # Why this simpler plan replaces the solver's plan.
    worth: int = 0  # The products, weighted by priority.
    bound: int | None = None  # No plan is worth more. None if no bound is known.
    fewest_tool_loads: int = 0  # No plan of this worth has fewer tool loads.
    source: Source = ""
    # Only with unattended hours: the targets for the days and nights after the last of `targets`, which is
    # the night's.
    later: list[dict[str, int]] = field(default_factory=list)

    def parts(self, problem: Problem) -> Counter[str]:
        """The pieces to cut, on all machines together."""
        shares: dict[str, float] = {}
        for quantities in self.quantities.values():
            for part, units in quantities.items():
                shares[part] = shares.get(part, 0) + units
        aimed = Counter(self.targets[-1] if self.targets else {}) - Counter(problem.stock)
        return aimed | Counter({part: round(units) for part, units in shares.items()})
