"""Making room in a magazine. A wide tool takes adjacent pockets, so free ones may be of no use to it."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, combinations, count, islice, product
from operator import le

from fmsctl.plant.model import Magazine, Plant, Pocketed, tools_of

MOST_CHOICES = 32


@dataclass(frozen=True)
class Room:
    staying: list[Pocketed]
    moved: list[Pocketed]  # Where they are now.
    windows: list[tuple[int, int]]  # The first pocket and the width of a place for each wide tool to put in.


def pockets_known(plant: Plant, size: int, magazine: Magazine) -> bool:
    taken = [pocket for placed in magazine for pocket in plant.pockets(placed)]
    return len(set(taken)) == len(taken) and all(1 <= pocket <= size for pocket in taken)


def make_room(
    plant: Plant, size: int, needed: Sequence[Pocketed], spare: Sequence[Pocketed], new: Sequence[str]
) -> Room:
    """Moves the fewest `needed` tools that it can. A `spare` one leaves only if it is in the way."""
    held, best = [*needed, *spare], _make_room(plant, size, needed, spare, new)
    # If there are more sisters than are needed, any of them may stay.
    choices = [combinations([p for p in held if p.tool == tool], n) for tool, n in tools_of(needed).items()]
    for choice in islice(product(*(islice(ways, MOST_CHOICES) for ways in choices)), 1, MOST_CHOICES):
        if best.moved:
            chosen = list(chain(*choice))
            room = _make_room(plant, size, chosen, [placed for placed in held if placed not in chosen], new)
            best = min(best, room, key=lambda room: len(room.moved))
    return best


def _make_room(
    plant: Plant, size: int, needed: Sequence[Pocketed], spare: Sequence[Pocketed], new: Sequence[str]
) -> Room:
    windows, lifted = _windows(plant, size, needed, spare, new)
    kept = [placed for placed in spare if placed.pocket not in lifted]
    kept = keep_what_fits(plant, size - plant.slots([*new, *(tool for _, tool in needed)]), kept)
    moved = [placed for placed in needed if placed.pocket in lifted]
    return Room([placed for placed in needed if placed not in moved] + kept, moved, windows)


def keep_what_fits(plant: Plant, slots: int, spare: Sequence[Pocketed]) -> list[Pocketed]:
    """Keeps the narrowest tools first, because then the most tools stay."""
    kept = []
    for placed in sorted(spare, key=lambda placed: plant.slots([placed.tool])):
        if (slots := slots - plant.slots([placed.tool])) >= 0:
            kept.append(placed)
    return kept


def _windows(
    plant: Plant, size: int, needed: Sequence[Pocketed], spare: Sequence[Pocketed], new: Sequence[str]
) -> tuple[list[tuple[int, int]], set[int]]:
    """The windows, and the pockets of the tools in their way. One-slot tools fit wherever is left.

    A shortest path along the magazine. A state is the next pocket, and how many windows of each width are
    still owed. A wide tool that is moved owes one of its own, which may lie before it.
    """
    width_at = {placed.pocket: plant.slots([placed.tool]) for placed in (*needed, *spare)}
    must_stay = {placed.pocket for placed in needed}
    wanted = Counter(plant.slots([tool]) for tool in new)
    widths = sorted(({*wanted} | {width_at[pocket] for pocket in must_stay}) - {1}, reverse=True)
    ahead = {size + 1: [0] * len(widths)}  # The wide tools that could still be moved.
    for pocket in range(size, 0, -1):
        here = width_at[pocket] if pocket in must_stay else 0
        ahead[pocket] = [n + (width == here) for n, width in zip(ahead[pocket + 1], widths, strict=True)]
    age = count()
    Steps = tuple[tuple[int, int], ...]  # The first pocket and width of each run that is cleared.
    queue: list[tuple[int, int, int, int, tuple[int, ...], Steps]]
    queue = [(0, 0, 0, 1, tuple(wanted[width] for width in widths), ())]
    seen: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    while True:
        cost, _, _, pocket, owed, steps = heapq.heappop(queue)
        if max(owed, default=0) <= 0:
            cleared = {pocket for first, width in steps for pocket in range(first, first + width)}
            return [step for step in steps if step[1] > 1], cleared & width_at.keys()
        if pocket > size or any(all(map(le, other, owed)) for other in seen[pocket]):
            continue
        seen[pocket].append(owed)
        options = [(cost, pocket + width_at[pocket], owed, steps)] if pocket in width_at else []
        for run in (1, *(width for width in widths if pocket + width <= size + 1)):
            lifted = [other for other in range(pocket, pocket + run) if other in width_at]
            moved = [width_at[other] for other in lifted if other in must_stay]
            left = (n + moved.count(width) - (width == run) for n, width in zip(owed, widths, strict=True))
            clipped = tuple(max(n, -most) for n, most in zip(left, ahead[pocket + run], strict=True))
            # One move is worse than any number of unloads.
            options.append(
                (cost + len(lifted) + size * len(moved), pocket + run, clipped, (*steps, (pocket, run)))
            )
        for cost, pocket, owed, steps in options:
            debt = sum(max(0, n) * width for n, width in zip(owed, widths, strict=True))
            heapq.heappush(queue, (cost, debt + pocket, next(age), pocket, owed, steps))
