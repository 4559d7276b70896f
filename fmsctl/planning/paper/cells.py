"""§4.2.1: which cell makes each component."""

from collections.abc import Sequence
from itertools import cycle

from fmsctl.planning.analysis.families import families_of
from fmsctl.planning.paper.steps import (
    Assignment,
    Formulation,
    Place,
    Work,
    interchange,
    longest_first,
    parts_at,
    solve_assignment,
)
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Plant


def algorithm_i(
    plant: Plant, work: Work, cells: Sequence[Place], formulation: Formulation, budget: Budget
) -> Assignment:
    # Steps 1 and 2: each cell gets one of the large families.
    anchors = anchor_families(plant, work, cells)
    # Steps 3 and 4: the formulation allocates the rest. If the tools do not all fit, it has no solution.
    solution = solve_assignment(formulation, work, cells, anchors, plant, budget.share(0.7))
    return solution or heuristic_ii(plant, work, cells, budget)


def heuristic_ii(plant: Plant, work: Work, cells: Sequence[Place], budget: Budget) -> Assignment:
    # Step 1: each cell's target TP, its family (Table III), and the other batches in LPT order.
    assignment = anchor_families(plant, work, cells)
    share = sum(work.values()) / sum(cell.minutes for cell in cells)
    order = [part for part in longest_first(work) if part not in assignment]
    turns = sorted(
        cells, key=lambda cell: sum(work[p] for p in parts_at(assignment, cell)) - share * cell.minutes
    )
    # Step 2: the cells take turns, and adjacent components are interchanged until the tools fit.
    return interchange(plant, work, cells, assignment | dict(zip(order, cycle(turns))), order, budget)


def anchor_families(plant: Plant, work: Work, cells: Sequence[Place]) -> Assignment:
    """The families with the most work, one to a cell, both in the plant's order."""
    families = families_of(plant, work)
    largest = sorted(families, key=lambda family: -sum(work[part] for part in family))[: len(cells)]
    anchors = (family for family in families if family in largest)
    return {part: cell for family, cell in zip(anchors, cells, strict=False) for part in family}
