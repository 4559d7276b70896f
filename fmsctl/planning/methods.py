"""The planning methods, by name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from fmsctl.planning.day.allocation import Allocation, worth
from fmsctl.planning.day.bound import rank_bound
from fmsctl.planning.day.optimal import optimal
from fmsctl.planning.paper.chain import CellLoading, MachineLoading, paper
from fmsctl.planning.paper.running import by_the_paper
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.rolling.policies import when_it_pays
from fmsctl.planning.rolling.requisition import requisition_for
from fmsctl.planning.solvers.budget import UNTIMED, Budget

MethodName = Literal["optimal", "paper", "fixed"]


@dataclass(frozen=True)
class Method:
    name: MethodName = "optimal"
    cell_loading: CellLoading = "p2"  # These two are for `paper`.
    machine_loading: MachineLoading = "milp"

    @property
    def title(self) -> str:
        return self.name if self == Method(self.name) else f"paper:{self.cell_loading}:{self.machine_loading}"

    def allocations(self, problem: Problem, budget: Budget) -> Iterator[Allocation]:
        """Yields better and better allocations. Each is valid, so the caller may stop at any of them."""
        if self.name == "optimal":
            yield from optimal(problem, budget)
            return
        share = budget.share(0.9)
        if self.name == "paper":
            found = paper(problem, share, self.cell_loading, self.machine_loading)
        else:
            found = optimal(replace(problem, allowed=_home_cells(problem)), share)
        # A bound from one of these methods is valid only under that method's rules.
        for allocation in found:
            yield replace(allocation, bound=None, fewest_loads=0)
        reached = worth(problem, allocation.counts)
        bound = sum(rank_bound(problem, reached[:rank], budget) for rank in range(len(reached)))
        yield replace(allocation, bound=bound, fewest_loads=0)

    def plans(self, horizon: Horizon, budget: Budget) -> Iterator[Plan]:
        """Yields better and better plans for a running plant.

        The last plan has any requisition that was asked for.
        """
        for plan in self._plans(horizon, budget.share(0.4 if horizon.purpose else 1)):
            yield plan
        if horizon.purpose:
            ahead = partial(self.plan, budget=budget, share=0.4)
            yield replace(plan, requisition=requisition_for(horizon.purpose, horizon, plan, ahead))

    def plan(self, horizon: Horizon, budget: Budget = UNTIMED, share: float = 1) -> Plan:
        *_, plan = self.plans(horizon, budget.share(share))
        return plan

    def _plans(self, horizon: Horizon, budget: Budget) -> Iterator[Plan]:
        if self.name == "paper":
            return by_the_paper(horizon, budget, self.cell_loading, self.machine_loading)
        if self.name == "fixed":
            horizon = replace(horizon, problem=replace(horizon.problem, allowed=_home_cells(horizon.problem)))
        return when_it_pays(horizon, budget)


OPTIMAL = Method()


def _home_cells(problem: Problem) -> dict[str, list[str]]:
    """Table I: each part stays in its home cell. If no machine there may cut it, the part can go anywhere."""
    plant, homes = problem.plant, {}
    for part, row in plant.operations.items():
        cells = {plant.machines[name].cell for name in plant.allowed_machines[part]}
        homes[part] = cells & {row.home_cell} or cells
    return {name: [p for p in homes if machine.cell in homes[p]] for name, machine in plant.machines.items()}
