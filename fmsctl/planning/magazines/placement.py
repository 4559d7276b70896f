"""Where tools go, so that the magazine turns least between one cut and the next (paper §4.2.2).

A magazine is modelled as a ring that turns either way. Search time is counted in pockets turned.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from fmsctl.planning.magazines.pockets import Room
from fmsctl.planning.solvers.budget import Budget
from fmsctl.planning.solvers.incremental_lp import Integers
from fmsctl.plant.model import Plant, Pocketed

STARTS, SWEEPS = 3, 6
_NEVER = 2**60  # The cost of an exchange that cannot be made.

Calls = Counter[tuple[str, str]]  # How often one tool is called straight after another.


def calls_for(plant: Plant, cuts: Mapping[str, int]) -> Calls:
    """Counts the tool calls, the largest batch first.

    A part that a machine is only tooled for counts once.
    """
    calls: Calls = Counter()
    for part, units in sorted(cuts.items(), key=lambda batch: -batch[1]):
        tools = plant.sequences[part]
        for call in zip(tools, tools[1:] + tools[:1], strict=True):
            calls[call] += max(1, units)
    return calls


def place(
    plant: Plant, size: int, room: Room, tools: Sequence[str], calls: Calls, budget: Budget
) -> list[Pocketed]:
    """Pockets for `tools`, between the tools that stay.

    They are placed in order of use, then improved by exchanges.
    """
    if not tools:
        return []
    order = {tool: n for n, tool in enumerate(dict.fromkeys(tool for tool, _ in calls))}
    tools = sorted(tools, key=order.__getitem__)
    origins = range(1, size + 1, -(-size // STARTS) if room.staying else size)
    starts = [start for origin in origins if (start := _first_fit(plant, size, room.staying, tools, origin))]
    starts = starts or [_in_windows(plant, size, room, tools)]
    best, least = starts[0], math.inf
    for start in starts:
        if start and not budget.spent:
            ring = _Ring(plant, size, start, room.staying, calls)
            for _ in range(SWEEPS):
                if budget.spent or not sum(map(ring.exchange, range(len(start)))):
                    break
            if ring.total < least:
                best = [Pocketed(int(at) + 1, tool) for at, (_, tool) in zip(ring.at, start, strict=False)]
                least = ring.total
    return best


def _first_fit(
    plant: Plant, size: int, taken: Sequence[Pocketed], tools: Sequence[str], origin: int = 1
) -> list[Pocketed] | None:
    free = bytearray(b"\0" + b"\1" * size)
    for pocket in (pocket for other in taken for pocket in plant.pockets(other)):
        free[pocket] = 0
    placed = []
    for tool in tools:
        run = b"\1" * plant.slots([tool])
        if (pocket := max(free.find(run, origin), free.find(run))) < 0:
            return None
        free[pocket : pocket + len(run)] = bytes(len(run))
        placed.append(Pocketed(pocket, tool))
    return placed


def _in_windows(plant: Plant, size: int, room: Room, tools: Sequence[str]) -> list[Pocketed]:
    """This always fits: the wide tools take the windows that were made for them."""
    windows, wide = list(room.windows), []
    for tool in tools:
        if window := next((window for window in windows if window[1] == plant.slots([tool])), None):
            windows.remove(window)
            wide.append(Pocketed(window[0], tool))
    narrow = _first_fit(
        plant, size, room.staying + wide, [tool for tool in tools if plant.slots([tool]) == 1]
    )
    assert narrow is not None
    return wide + narrow


class _Ring:
    """Tools are numbered, and the loose ones come first. Pockets count from 0."""

    def __init__(
        self, plant: Plant, size: int, loose: Sequence[Pocketed], fixed: Sequence[Pocketed], calls: Calls
    ) -> None:
        names = [tool for _, tool in (*loose, *fixed)]
        self.at = np.array([pocket - 1 for pocket, _ in (*loose, *fixed)])
        self._widths = np.array([plant.slots([tool]) for tool in names])
        self._loose, self._size = len(loose), size
        kinds = {tool: n for n, tool in enumerate(dict.fromkeys(names))}
        flow = np.zeros((len(kinds), len(kinds)), np.int64)
        for (one, other), times in calls.items():
            flow[kinds[one], kinds[other]] += times * (one != other)
        numbers = [kinds[tool] for tool in names]
        # With integers, numpy does not use BLAS, whose threads cost far more time than they save here.
        self._flow = (flow + flow.T)[np.ix_(numbers, numbers)]
        apart = np.abs(np.arange(size)[:, None] - np.arange(size))
        self._turn = np.minimum(apart, size - apart)
        self._costs = self._flow @ self._turn[self.at]  # For each tool and pocket, if no other tool moves.
        self._move(self.at)

    def _move(self, at: Integers) -> None:
        moved = np.flatnonzero(at != self.at)
        self._costs += self._flow[:, moved] @ (self._turn[at[moved]] - self._turn[self.at[moved]])
        self.at, self.total = at, self._costs[np.arange(len(at)), at].sum()
        self._owner = np.full(self._size, -1)
        for step in range(self._widths.max()):
            self._owner[(at + step)[self._widths > step]] = np.flatnonzero(self._widths > step)

    def exchange(self, tool: int) -> bool:
        """Let a tool change places with the run of empty pockets and whole loose tools that gains most."""
        here = self.at[tool]
        width = self._widths[tool]
        costs = self._costs
        there = np.arange(self._size - width + 1)
        change = costs[tool, there] - costs[tool, here]
        for step in range(width):
            other = self._owner[there + step]
            taken, first = (other >= 0) & (other != tool), self.at[other]
            theirs = (
                costs[other, here + step]
                - costs[other, first]
                + 2 * self._flow[tool, other] * self._turn[here, there]
            )
            change += np.where(taken & (first == there + step), theirs, 0)
            inside = (first >= there) & (first + self._widths[other] <= there + width)
            change[taken & ((other >= self._loose) | ~inside | (np.abs(there - here) < width))] = _NEVER
        if change[target := change.argmin()] >= 0:
            return False
        before, total = self.at, self.total
        after = before + (here - target) * ((before >= target) & (before < target + width))
        after[tool] = target
        self._move(after)
        if self.total >= total:  # With several tools in the run, the change was an estimate.
            self._move(before)
        return bool(self.total < total)
