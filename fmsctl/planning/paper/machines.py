"""§4.2.2: which machines of a cell are tooled for each of its components."""

from collections.abc import Sequence
from itertools import combinations, cycle

from pulp import lpSum

from fmsctl.planning.paper.steps import (
    NODES,
    Assignment,
    Formulation,
    Place,
    Work,
    excess_slots,
    interchange,
    limit_slots,
    longest_first,
    parts_at,
    solve_assignment,
)
from fmsctl.planning.solvers.budget import Budget
from fmsctl.planning.solvers.milp import Program
from fmsctl.plant.model import Plant

MOST_ALLOCATIONS = 3

Tooling = dict[str, list[str]]  # Each machine's components.


def most_allocations(plant: Plant, work: Work, machines: Sequence[Place], budget: Budget) -> Tooling:
    """The formulation that opens §4.2.2.

    Where it has no solution, it first allocates as many components as it can, and then as much of their work.
    """
    program = Program()
    tooled = {machine: {part: program.variable(1) for part in work} for machine in machines}
    minutes = {machine: {part: program.variable(None, whole=False) for part in work} for machine in machines}
    allocated = {part: program.variable(1) for part in work}
    for machine in machines:
        limit_slots(program, plant, tooled[machine], machine)
        program.require(lpSum(minutes[machine].values()) <= machine.minutes)
        for part in work:
            program.require(
                minutes[machine][part] <= min(work[part], machine.minutes) * tooled[machine][part]
            )
    for part in work:
        allocations = lpSum(tooled[machine][part] for machine in machines)
        program.require(allocations >= allocated[part])
        program.require(allocations <= MOST_ALLOCATIONS)
        program.require(lpSum(minutes[machine][part] for machine in machines) <= work[part])
    goals = [lpSum(allocated.values()), *(lpSum(map(lpSum, by.values())) for by in (minutes, tooled))]
    if not program.maximise_in_turn(goals, budget.share(0.8), NODES):
        return algorithm_iii(plant, work, machines, budget)
    return {machine.name: [part for part in work if tooled[machine][part].varValue] for machine in machines}


def algorithm_iii(plant: Plant, work: Work, machines: Sequence[Place], budget: Budget) -> Tooling:
    # Step 1: the best balance, with tool magazine capacity ignored; and the LPT order.
    order = longest_first(work)
    balance = solve_assignment(Formulation.P1, work, machines, {}, None, budget.share(0.5))
    assignment = balance or dict(zip(order, cycle(machines)))
    # Steps 2 and 3: interchange adjacent components, from the end of that order, until the tools fit.
    assignment = interchange(plant, work, machines, assignment, order[::-1], budget)
    # Step 4: pool as much as possible.
    tooling = _pool(plant, assignment, order, machines)
    # Step 5: if nothing could be pooled, seek an interchange that keeps to the time limits and allows it.
    for one, other in combinations(assignment, 2):
        if sum(map(len, tooling.values())) > len(assignment) or budget.spent:
            break
        pair = assignment[one], assignment[other]
        trial = assignment | {one: pair[1], other: pair[0]}
        if pair[0] is not pair[1] and all(_holds(plant, work, trial, machine) for machine in pair):
            pooled = _pool(plant, trial, order, machines)
            tooling = pooled if sum(map(len, pooled.values())) > len(trial) else tooling
    return tooling


def _holds(plant: Plant, work: Work, assignment: Assignment, machine: Place) -> bool:
    parts = parts_at(assignment, machine)
    return sum(work[part] for part in parts) <= machine.minutes and not excess_slots(plant, parts, machine)


def _pool(plant: Plant, assignment: Assignment, order: Sequence[str], machines: Sequence[Place]) -> Tooling:
    """Each component in turn gets one more machine, for as long as any has room for its tools."""
    tooling = {machine.name: parts_at(assignment, machine) for machine in machines}
    for _ in machines[1:]:
        for part in (part for part in order if part in assignment):
            others = (machine for machine in machines if part not in tooling[machine.name])
            if machine := next(
                (m for m in others if not excess_slots(plant, [*tooling[m.name], part], m)), None
            ):
                tooling[machine.name].append(part)
    return tooling
