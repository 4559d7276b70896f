"""Runs HiGHS on a PuLP model, from the values that its variables already have."""

from enum import Enum, auto
from typing import Any

import highspy
import pulp


class Verdict(Enum):
    NO_ANSWER = auto()  # The variables keep their values.
    FEASIBLE = auto()
    PROVEN = auto()


def run_highs(model: pulp.LpProblem, *, seconds: float | None, nodes: int | None, gap: float) -> Verdict:
    """`gap` is how far from the best, in the objective's units, still counts as proven.

    PuLP's own `solve` offers no warm start, and raises a KeyError when HiGHS stops at its node limit.
    """
    limit: dict[str, Any] = {} if nodes is None else {"mip_max_nodes": nodes}
    solver = pulp.HiGHS(msg=False, threads=1, gapRel=0, gapAbs=gap, timeLimit=seconds, **limit)
    solver.createAndConfigureSolver(model)
    solver.buildSolverModel(model)
    highs: highspy.Highs = model.solverModel
    variables = model.variables()
    if all(variable.varValue is not None for variable in variables):
        start = highspy.HighsSolution()
        start.col_value = [variable.varValue for variable in variables]
        highs.setSolution(start)
    highs.run()
    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Verdict.NO_ANSWER
    for variable, value in zip(variables, highs.getSolution().col_value, strict=True):
        variable.varValue = round(value) if variable.cat == pulp.LpInteger else value
    proven = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Verdict.PROVEN if proven else Verdict.FEASIBLE
