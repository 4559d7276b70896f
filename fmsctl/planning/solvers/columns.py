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
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]  # Its stubs are incomplete.
        for option, setting in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
            self._highs.setOptionValue(option, setting)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._clear()
        self._rows = self._columns = 0

    def _clear(self) -> None:
        self._row_bounds: list[float] = []  # The least and the most of each new row, in turn.
        self._heads: list[float] = []  # The worth, the most and the first entry of each new column, in turn.
        self._entries: list[tuple[int, float]] = []

    def row(self, most: float, least: float = -np.inf) -> int:
        self._row_bounds += least, most
        self._rows += 1
        return self._rows - 1

    def column(self, worth: float, most: float, entries: Entries) -> int:
        self._heads += worth, most, len(self._entries)
        self._entries += entries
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
        if bounds := self._row_bounds:
            self._highs.addRows(len(bounds) // 2, bounds[::2], bounds[1::2], 0, [], [], [])
        if heads := self._heads:
            count, entries = len(heads) // 3, [*chain.from_iterable(self._entries)]
            starts, rows = np.array(heads[2::3], np.int32), np.array(entries[::2], np.int32)
            lows = np.zeros(count)
            self._highs.addCols(count, heads[::3], lows, heads[1::3], len(rows), starts, rows, entries[1::2])
        if bounds or heads:
            self._clear()
