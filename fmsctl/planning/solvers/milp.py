"""PuLP models, and HiGHS to solve them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

import highspy
import numpy as np
import pulp

from fmsctl.planning.solvers.budget import Budget

Expression: TypeAlias = pulp.LpAffineExpression
Variable: TypeAlias = pulp.LpVariable


@dataclass(frozen=True)
class Verdict:
    found: bool  # Whether the variables now hold a solution.
    bound: float  # No solution is better. Minus infinity if there is none at all.


class Program:
    """A mixed-integer program, to be maximised."""

    def __init__(self) -> None:
        self._lp = pulp.LpProblem("program", pulp.LpMaximize)
        self._serial = count()

    def variable(self, most: float | None, *, whole: bool = True) -> Variable:
        category = pulp.LpInteger if whole else pulp.LpContinuous
        variable = self._lp.add_variable(f"v{next(self._serial):07}", 0, most, category)
        variable.varValue = 0  # The value stays 0 if the model does not use the variable.
        return variable

    def require(self, constraint: pulp.LpConstraint) -> None:
        self._lp.addConstraint(constraint)

    def maximise(
        self,
        goal: Expression,
        budget: Budget,
        nodes: int | None,
        start: Mapping[Variable, float] | None = None,
    ) -> Verdict:
        """Solves to a gap below 1. HiGHS completes a `start` that gives only some of the variables.

        PuLP's own `solve` offers no start, and raises a KeyError when HiGHS stops at its node limit.
        """
        if budget.spent:
            return Verdict(False, math.inf)
        self._lp.setObjective(goal)
        limit = {} if nodes is None else {"mip_max_nodes": nodes}
        solver = pulp.HiGHS(msg=False, threads=1, gapRel=0, gapAbs=0.99, **limit)
        solver.createAndConfigureSolver(self._lp)
        solver.buildSolverModel(self._lp)
        highs: highspy.Highs = self._lp.solverModel
        highs.setOptionValue("time_limit", budget.seconds)
        if start:
            given = {
                n: start[variable] for n, variable in enumerate(self._lp.variables()) if variable in start
            }
            highs.setSolution(
                len(given), np.array([*given], np.int32), np.array([*given.values()], np.float64)
            )
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Verdict(False, -math.inf)
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if found:
            for variable, value in zip(self._lp.variables(), highs.getSolution().col_value, strict=True):
                variable.varValue = round(value) if variable.cat == pulp.LpInteger else value
        stopped_cleanly = highs.getModelStatus() in _WITH_A_BOUND
        # PuLP hands HiGHS the goal negated, and without its constant.
        return Verdict(found, goal.constant - info.mip_dual_bound if stopped_cleanly else math.inf)

    def maximise_in_turn(self, goals: Sequence[Expression], budget: Budget, nodes: int | None) -> bool:
        """No goal makes an earlier goal worse. Returns whether the variables hold a solution."""
        start = None
        for n, goal in enumerate(goals):
            if not self.maximise(goal, budget.share(1 / (len(goals) - n)), nodes, start).found:
                return start is not None
            start = {variable: variable.varValue for variable in self._lp.variables()}
            self.require(goal >= goal.value() - 1e-3)
        return True


_WITH_A_BOUND = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kSolutionLimit,
)


def round_down(bound: float) -> float:
    """A bound on a whole number, allowing for the solver's tolerances."""
    return math.floor(bound + 1e-4) if math.isfinite(bound) else bound
