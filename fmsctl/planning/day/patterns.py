"""The magazines that a plant with few parts can choose from.

A pattern is a set of parts whose tools fit one magazine, so its slots and tool loads are exact. A set of
parts is an integer with one bit for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fmsctl.planning.problem import Problem, tool_classes
from fmsctl.planning.solvers.incremental_lp import Floats, Integers
from fmsctl.plant.model import TOLERANCE

MOST_PARTS = 15
MOST_PATTERNS = 25_000


@dataclass(frozen=True)
class Patterns:
    """Every pattern of every machine. A pattern is left out if a larger one is as good for every goal."""

    members: Integers  # For each set of parts, a 0 or 1 for each part.
    most_work: Floats  # For each set of parts, the most minutes that one machine can spend on them.
    machine: Integers  # These four have an entry for each pattern.
    parts: Integers
    loads: Integers
    minutes: Floats  # Left for cutting, once its tools are changed.


def patterns_of(problem: Problem, *, count_loads: bool) -> Patterns | None:
    """None if there are too many, or if a machine has no magazine to choose for."""
    plant, names = problem.plant, list(problem.required)
    if len(names) > MOST_PARTS or not names or not problem.minutes:
        return None
    if not all(map(problem.is_managed, problem.minutes)):
        return None
    sets = np.arange(1 << len(names))
    members = sets[:, None] >> np.arange(len(names)) & 1
    classes = tool_classes(plant, names)
    holds = (sets[:, None] & [set_of(problem, shared.parts) for shared in classes] > 0).astype(np.float64)
    slots = holds @ [plant.slots(shared.tools) for shared in classes]
    scarce = holds @ [len(shared.tools & problem.copies.keys()) for shared in classes]
    columns = []
    for n, (machine, eligible) in enumerate(problem.eligible.items()):
        new = [shared.tools - problem.held[machine].keys() for shared in classes]
        loads = holds @ list(map(len, new))
        unloads = np.maximum(0, holds @ list(map(plant.slots, new)) - problem.free_slots(machine))
        minutes = problem.minutes[machine] - problem.tool_change_minutes * (loads + unloads)
        fits = (slots <= problem.slots[machine]) & (sets & ~set_of(problem, eligible) == 0)
        fits &= minutes >= -TOLERANCE
        cost = scarce + loads * (count_loads or problem.tool_change_minutes > 0)
        keep = fits.copy()
        for part in range(len(names)):
            larger = sets | 1 << part
            keep &= (larger == sets) | ~fits[larger] | (cost[larger] > cost)
        columns.append((np.full(keep.sum(), n), sets[keep], loads[keep].astype(np.int64), minutes[keep]))
    patterns = Patterns(
        members, _most_work(problem, members), *map(np.concatenate, zip(*columns, strict=True))
    )
    return patterns if len(patterns.parts) <= MOST_PATTERNS else None


def _most_work(problem: Problem, members: Integers) -> Floats:
    """Whole parts seldom fill a machine's time exactly.

    Bit n of a sum is set if they can add up to n minutes.
    """
    batches = [(problem.plant.operations[part].minutes, units) for part, units in problem.required.items()]
    if not all(float(minutes).is_integer() for minutes, _ in batches):
        return np.asarray(members @ [minutes * units for minutes, units in batches])
    longest, sums = int(max(problem.minutes.values()) + TOLERANCE), [1]
    for minutes, units in batches:
        more = sums
        units = min(units, longest // int(minutes))
        step = 1
        while step := min(step, units):
            more = [(bits | bits << step * int(minutes)) & (2 << longest) - 1 for bits in more]
            units, step = units - step, 2 * step
        sums = sums + more
    return np.array([bits.bit_length() - 1.0 for bits in sums])


def set_of(problem: Problem, parts: Sequence[str]) -> int:
    return sum(1 << n for n, part in enumerate(problem.required) if part in parts)
