"""Which parts share tools (the paper's Appendix)."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from fmsctl.planning.problem import ToolClass, tool_classes
from fmsctl.plant.model import Plant

KINSHIP = 0.5  # Two parts are alike if at least this share of the slots that they take together is common.


@dataclass(frozen=True)
class Size:
    tools: int
    slots: int


@dataclass(frozen=True)
class Combination:
    """One row of "All Combinations" (Table A8)."""

    members: list[int]  # Positions in the list of groups that were combined.
    together: Size
    unique: list[Size]  # For each member, the tools that no other member needs.
    common: Size


def families_of(plant: Plant, parts: Collection[str]) -> list[list[str]]:
    """The clusters: parts on one fixture type that are all alike. The most alike parts are joined first."""

    def likeness(one: str, other: str) -> float:
        ours, theirs = plant.needs[one], plant.needs[other]
        return plant.slots(common) / plant.slots(ours | theirs) if (common := ours & theirs) else 0

    listed = [part for part in plant.operations if part in parts]
    pairs = (
        pair
        for pair in combinations(listed, 2)
        if len({plant.operations[part].fixture for part in pair}) == 1
    )
    alike = {pair: share for pair in pairs if (share := likeness(*pair)) >= KINSHIP}
    family = {part: [part] for part in listed}
    for one, other in sorted(alike, key=lambda pair: -alike[pair]):
        joined = [part for part in listed if part in family[one] or part in family[other]]
        if all(pair in alike for pair in combinations(joined, 2)):
            family |= dict.fromkeys(joined, joined)
    return [family[part] for part in listed if family[part][-1] == part]  # The paper's numbering.


def clustered_matrix(plant: Plant, families: Sequence[Sequence[str]]) -> list[ToolClass]:
    """The rows of Table A4: with each family's parts side by side, the tools form diagonal blocks."""
    column = {part: n for n, part in enumerate(part for family in families for part in family)}
    cluster = {part: n for n, family in enumerate(families) for part in family}

    def position(row: ToolClass) -> tuple[list[int], int, list[int]]:
        return sorted({cluster[part] for part in row.parts}), -len(row.parts), [column[p] for p in row.parts]

    return sorted(tool_classes(plant, column), key=position)


def combination_of(plant: Plant, groups: Sequence[Sequence[str]], members: Sequence[int]) -> Combination:
    def size(tools: Collection[str]) -> Size:
        return Size(len(tools), plant.slots(tools))

    needs = [{tool for part in groups[member] for tool in plant.needs[part]} for member in members]
    users = Counter(tool for tools in needs for tool in tools)
    unique = [size([tool for tool in tools if users[tool] == 1]) for tools in needs]
    return Combination(
        list(members), size(users), unique, size([t for t, n in users.items() if n == len(needs)])
    )


def all_combinations(plant: Plant, groups: Sequence[Sequence[str]], most: int) -> Iterator[Combination]:
    """Every combination of up to `most` groups of parts. Smaller combinations come first."""
    for count in range(1, most + 1):
        for members in combinations(range(len(groups)), count):
            yield combination_of(plant, groups, members)
