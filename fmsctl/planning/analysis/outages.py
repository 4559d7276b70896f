"""The N-1 report: how many products are lost if one machine stops, after a plan's tools are loaded."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fmsctl.planning.day.allocation import Allocation, score, worth
from fmsctl.planning.day.optimal import products_and_loads
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget


@dataclass(frozen=True)
class Outage:
    machine: str
    lost_as_tooled: int  # Products lost if the machine stops for the whole day and no tool is changed.
    lost_after_retooling: int
    tool_loads: int  # Needed for the re-tooling.
    proven: bool  # If not, the losses may be smaller.


def outages(problem: Problem, allocation: Allocation, plan: Plan, budget: Budget) -> Iterator[list[Outage]]:
    """The report so far, after each machine."""
    report: list[Outage] = []
    for n, machine in enumerate(problem.minutes):
        share = budget.share(0.9 / (len(problem.minutes) - n))
        minutes = {other: minutes for other, minutes in problem.minutes.items() if other != machine}
        stopped = replace(problem, minutes=minutes, magazines=plan.magazines)
        as_tooled = products_and_loads(replace(stopped, may_load=False), share.share(0.4), allocation)
        retooled = products_and_loads(stopped, share, as_tooled)
        proven = all(found.bound == sum(worth(problem, found.counts)) for found in (as_tooled, retooled))
        lost = [sum(plan.products.values()) - sum(found.counts) for found in (as_tooled, retooled)]
        report = [*report, Outage(machine, lost[0], lost[1], -score(stopped, retooled)[-2], proven)]
        yield report
