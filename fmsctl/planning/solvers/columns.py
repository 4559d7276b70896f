"""A linear program that is written column by column. Each solve goes on from the basis of the last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import highspy
import numpy as np

Entries = Sequence[tuple[int, float]]  # Rows, each with its factor.


@dataclass(frozen=True)
class Optimum:
    value: float
    levels: list[float]  # By column.
    prices: list[float]  # By row.


class ColumnLp:
    """Maximises. HiGHS is handed new rows and columns all at once, which is several times as fast."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]  # Its stubs lack much.
        for option, setting in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
            self._highs.setOptionValue(option, setting)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._new_rows: list[tuple[float, float]] = []
        self._new_columns: list[tuple[float, float, Entries]] = []
        self._rows = self._columns = 0

    def row(self, most: float, least: float = -np.inf) -> int:
        self._new_rows.append((least, most))
        self._rows += 1
        return self._rows - 1

    def column(self, worth: float, most: float, entries: Entries) -> int:
        self._new_columns.append((worth, most, entries))
        self._columns += 1
        return self._columns - 1

    def limit_row(self, row: int, most: float, least: float = -np.inf) -> None:
        self._hand_over()
        self._highs.changeRowBounds(row, least, most)

    def limit_columns(self, most: Mapping[int, float]) -> None:
        self._hand_over()
        self._highs.changeColsBounds(len(most), [*most], [0] * len(most), [*most.values()])

    def solve(self) -> Optimum:
        self._hand_over()
        self._highs.run()
        solution = self._highs.getSolution()
        return Optimum(self._highs.getObjectiveValue(), solution.col_value, solution.row_dual)

    def _hand_over(self) -> None:
        if self._new_rows:
            least, most = map(list, zip(*self._new_rows, strict=True))
            self._highs.addRows(len(least), least, most, 0, [], [], [])
        if self._new_columns:
            worths, mosts, entries = zip(*self._new_columns, strict=True)
            starts = np.cumsum([0, *map(len, entries[:-1])], dtype=np.int32)
            rows, values = np.fromiter(chain.from_iterable(chain(*entries)), np.float64).reshape(-1, 2).T
            lows = np.zeros(len(worths))
            self._highs.addCols(
                len(worths), worths, lows, mosts, len(rows), starts, rows.astype(np.int32), values
            )
        self._new_rows, self._new_columns = [], []
