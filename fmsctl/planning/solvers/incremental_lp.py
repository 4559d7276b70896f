"""A linear program that is solved again and again, as rows are added and their bounds change.

It talks to HiGHS directly, so that each solve goes on from the last one's basis. Of a great many columns,
HiGHS is shown only those that could improve the result, by the dual values.
"""

import math
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

COLUMNS_AT_FIRST = 200
COLUMNS_AT_ONCE = 40


class IncrementalLp:
    """Maximises. Every column lies between 0 and its entry in `most`."""

    def __init__(self, most: Floats) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]  # Its stubs are incomplete.
        self._highs.silent()
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")
        self._most, self._goal = most, np.zeros(len(most))
        self._rows = np.zeros((64, len(most)))
        self._shown = np.arange(min(len(most), COLUMNS_AT_FIRST))
        self._highs.addVars(len(self._shown), np.zeros(len(self._shown)), most[self._shown])

    def vector(self, values: ArrayLike, first: int = 0) -> Floats:
        """These values from a column on, and zero elsewhere."""
        vector, array = np.zeros(len(self._most)), np.asarray(values)
        vector[first : first + len(array)] = array
        return vector

    def add(self, vector: Floats, least: float = -math.inf, most: float = math.inf) -> int:
        row: int = self._highs.getNumRow()
        if row == len(self._rows):
            self._rows = np.vstack([self._rows, np.zeros_like(self._rows)])
        self._rows[row] = vector
        self._highs.addRow(least, most, *_sparse(vector[self._shown]))
        return row

    def change(self, row: int, least: float, most: float) -> None:
        self._highs.changeRowBounds(row, least, most)

    def aim(self, vector: Floats) -> None:
        self._goal, shown = vector, len(self._shown)
        self._highs.changeColsCost(shown, np.arange(shown, dtype=np.int32), -vector[self._shown])

    def maximum(self) -> float:
        """Minus infinity if there is no solution. Raises `FloatingPointError` if HiGHS fails."""
        highs, rows = self._highs, self._rows[: self._highs.getNumRow()]
        while True:
            solved = self._run()
            value: float = -highs.getObjectiveValue() if solved else -math.inf
            if len(self._shown) == len(self._most):
                return value
            if solved:
                gains = self._goal + np.array(highs.getSolution().row_dual) @ rows
            else:
                _, has_ray, ray = highs.getDualRay()
                gains = ray @ rows / np.abs(ray).max() if has_ray else np.ones(len(self._most))
            gains[self._shown] = 0
            wanted = np.flatnonzero(gains > 1e-7)
            if not len(wanted):
                return value
            wanted = wanted[np.argsort(-gains[wanted], kind="stable")[:COLUMNS_AT_ONCE]]
            for column in wanted:
                highs.addCol(-self._goal[column], 0, self._most[column], *_sparse(rows[:, column]))
            self._shown = np.concatenate([self._shown, wanted])

    def _run(self) -> bool:
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
                return bool(status == highspy.HighsModelStatus.kOptimal)
            self._highs.clearSolver()  # Try again without the old basis.
        raise FloatingPointError

    def values(self) -> Floats:
        values = np.zeros(len(self._most))
        values[self._shown] = self._highs.getSolution().col_value
        return values


def _sparse(vector: Floats) -> tuple[int, NDArray[np.int32], Floats]:
    places = np.flatnonzero(vector).astype(np.int32)
    return len(places), places, vector[places]
