"""The paper's day: selection, then cells, then machines, then quantities."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from fmsctl.planning.day.allocation import Allocation
from fmsctl.planning.day.optimal import Optimiser, balanced
from fmsctl.planning.day.pooling import pooled
from fmsctl.planning.paper.cells import algorithm_i, heuristic_ii
from fmsctl.planning.paper.machines import Tooling, algorithm_iii, most_allocations
from fmsctl.planning.paper.selection import select_batches
from fmsctl.planning.paper.steps import Formulation, Place, parts_at
from fmsctl.planning.problem import TODAY, Problem
from fmsctl.planning.solvers.budget import Budget

CellLoading = Literal["p1", "p2", "p3", "lpt"]
MachineLoading = Literal["milp", "iii"]


def paper(
    problem: Problem, budget: Budget, cell_loading: CellLoading, machine_loading: MachineLoading
) -> Iterator[Allocation]:
    tooled = replace(
        problem, allowed=paper_tooling(problem, budget.share(0.6), cell_loading, machine_loading)
    )
    # "If machines are pooled, shifting workload is easy and is a linear program" (Appendix).
    optimiser = Optimiser(tooled, budget)
    yield optimiser.best
    yield from optimiser.products(budget.share(0.8))
    tooled = tooled.with_quantities(optimiser.best.counts)
    allocation = pooled(tooled, optimiser.best, len(problem.minutes), load=True)
    yield allocation
    yield balanced(tooled, allocation, budget)


def paper_tooling(
    problem: Problem, budget: Budget, cell_loading: CellLoading, machine_loading: MachineLoading
) -> Tooling:
    plant = problem.plant
    last_rank = max(
        [TODAY, *problem.ranks[:1]]
    )  # Later days get only spare time, with the tools already loaded (§4.5).
    today = replace(problem, demands=tuple(d for d in problem.demands if d.rank <= last_rank))
    work = {part: size * plant.operations[part].minutes for part, size in select_batches(today).items()}
    machines: dict[str, list[Place]] = {}
    for name, machine in plant.machines.items():
        if problem.minutes.get(name):
            barred = frozenset(part for part in work if not problem.may_cut(name, part))
            place = Place(name, problem.minutes[name], problem.slots[name], barred)
            machines.setdefault(machine.cell, []).append(place)
    cells = [
        Place(
            cell,
            sum(m.minutes for m in own),
            sum(m.slots for m in own),
            frozenset.intersection(*(m.barred for m in own)),
        )
        for cell, own in machines.items()
    ]
    if not (work and cells):
        return {}
    if cell_loading == "lpt":
        assignment = heuristic_ii(plant, work, cells, budget.share(0.4))
    else:
        assignment = algorithm_i(plant, work, cells, Formulation(cell_loading), budget.share(0.4))
    load_machines = most_allocations if machine_loading == "milp" else algorithm_iii
    tooling: Tooling = {}
    for n, cell in enumerate(cells):
        own_work = {part: work[part] for part in parts_at(assignment, cell)}
        tooling |= load_machines(plant, own_work, machines[cell.name], budget.share(1 / (len(cells) - n)))
    return tooling
