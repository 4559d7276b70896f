"""The planner's input for a running plant: the demands, and the periods ahead."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from fmsctl.planning.capacity import Shared
from fmsctl.planning.plan import Plan, Purpose
from fmsctl.planning.problem import TODAY, Problem
from fmsctl.plant.model import Pocketed


@dataclass(frozen=True)
class Stretch:
    """A span with people there, and the unattended time after it. Either may have no minutes."""

    attended: float
    alone: float
    # The minutes for which each machine is expected to be free while people are there.
    by_day: Mapping[str, float]
    by_night: Mapping[str, float]  # The same, for the unattended time.


@dataclass(frozen=True)
class Period:
    """A production day, or a shift."""

    day: date
    minutes: Mapping[str, float]  # The cutting minutes that each machine is expected to offer.
    reach: int  # The highest rank that may be built in it.
    # The stretches that begin in this period. Empty if people are always there.
    stretches: tuple[Stretch, ...] = ()
    shared: Mapping[Shared, float] = field(default_factory=dict)  # The available minutes of each.


@dataclass(frozen=True, eq=False)
class Horizon:
    """A demand of rank `TODAY + n` is due at the end of period n. Lower ranks are overdue."""

    problem: Problem  # Every firm demand. Its `minutes` name the machines that can be re-tooled now.
    periods: tuple[Period, ...]  # The first is what is left of the current one.
    afresh: bool = True  # False if only normal work has happened since the last plan.
    purpose: Purpose | None = None
    # The life left in each tool, summed over its copies in use.
    lives: Mapping[str, float] = field(default_factory=dict)
    guessed: Collection[str] = ()  # Machines that are down, with no estimate for the repair.
    loaded: Mapping[str, int] = field(default_factory=dict)  # By operation: on pallets, and not yet begun.
    breakdown: bool = False  # A machine of the last plan has stopped.
    # By part: the pieces that are unloaded, if some stock is still on pallets.
    finished: Mapping[str, int] | None = None

    @property
    def has_nights(self) -> bool:
        return any(stretch.alone for period in self.periods for stretch in period.stretches)

    @cached_property
    def due(self) -> Problem:
        """The first period alone, as a problem like that of `fmsctl plan`."""
        return self.due_by(0)

    def due_by(self, period: int) -> Problem:
        demands = (d for d in self.problem.demands if d.rank <= TODAY + period)
        return replace(self.problem, demands=tuple(replace(d, rank=max(d.rank, TODAY - 1)) for d in demands))

    def first(self, periods: int) -> "Horizon":
        kept = self.periods[:periods]
        demands = tuple(demand for demand in self.problem.demands if demand.rank <= kept[-1].reach)
        return replace(self, problem=replace(self.problem, demands=demands), periods=kept)

    def after(self, plan: Plan) -> "Horizon":
        """The horizon at the start of the next period, if the plan is met.

        Delivered orders stay in both demand and stock.
        """
        problem, periods = self.problem, self.periods[1:]
        problem = replace(
            problem,
            demands=tuple(replace(demand, rank=demand.rank - 1) for demand in problem.demands),
            stock=Counter(problem.stock) + plan.parts(problem),
            minutes={machine: minutes for machine, minutes in periods[0].minutes.items() if minutes},
            # With no pockets, no time is spent on placing the tools.
            magazines={m: tuple(Pocketed(0, tool) for _, tool in own) for m, own in plan.magazines.items()},
            shared=periods[0].shared,
        )
        return Horizon(problem, tuple(replace(period, reach=period.reach - 1) for period in periods))
