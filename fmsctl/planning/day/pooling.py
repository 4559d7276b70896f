"""Pooling: tooling several machines for the same part, so that any of them can take its pallets (§3)."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from fmsctl.planning.day.allocation import Allocation, pooling_weight
from fmsctl.planning.day.draft import Draft
from fmsctl.planning.problem import Problem


@dataclass(frozen=True)
class Group:
    """Machines that can cut exactly the same parts. With more than one, they are pooled."""

    machines: list[str]
    parts: list[str]
    partly_pooled_with: list[str]  # Other machines that can cut some of those parts.


def groups_of(tooled: Mapping[str, Collection[str]]) -> list[Group]:
    alike = defaultdict(list)
    for machine, parts in tooled.items():
        if parts:
            alike[frozenset(parts)].append(machine)
    return [
        Group(
            machines,
            sorted(parts),
            [m for m in tooled if m not in machines and not parts.isdisjoint(tooled[m])],
        )
        for parts, machines in alike.items()
    ]


def pooled(problem: Problem, allocation: Allocation, most: int, *, load: bool) -> Allocation:
    """Give each part a second machine, then a third, up to `most`. Without `load`, no tool may be loaded."""
    draft = Draft(problem, allocation)
    parts = sorted(range(len(draft.parts)), key=lambda part: -pooling_weight(problem, draft.parts[part]))
    machines = Counter(part for cuts in draft.cuts for part in cuts)
    for level in range(1, most + 1):
        for part in (part for part in parts if machines[part] < level):
            new = {
                m: draft.needs[part] & ~tools
                for m, tools in enumerate(draft.tools)
                if part not in draft.cuts[m]
            }
            options = sorted(
                (tools.bit_count(), m) for m, tools in new.items() if load or not draft.loads(m, tools)
            )
            machines[part] += any(draft.put(machine, part, 0) for _, machine in options)
    return replace(allocation, cuts=draft.allocation().cuts)
