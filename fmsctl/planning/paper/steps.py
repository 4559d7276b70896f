"""What cell loading and machine loading have in common: whole batches go to places of limited size."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

from pulp import lpSum

from fmsctl.planning.problem import tool_classes
from fmsctl.planning.solvers.budget import Budget
from fmsctl.planning.solvers.milp import Expression, Program, Variable
from fmsctl.plant.model import Plant

NODES = 200

Work = Mapping[str, float]  # tp_j: the minutes of each component's batch.


@dataclass(frozen=True)
class Place:
    """A cell, or a machine."""

    name: str
    minutes: float
    slots: int
    barred: frozenset[str] = frozenset()  # The components that may not run here. The paper has none.


Assignment = dict[str, Place]  # By component.


class Formulation(StrEnum):
    P1 = "p1"
    P2 = "p2"
    P3 = "p3"


def parts_at(assignment: Assignment, place: Place) -> list[str]:
    return [part for part, at in assignment.items() if at is place]


def excess_slots(plant: Plant, parts: Collection[str], place: Place) -> int:
    """A barred component never fits."""
    slots = plant.slots({tool for part in parts for tool in plant.needs[part]})
    return max(0, slots - place.slots) + place.slots * len(place.barred.intersection(parts))


def longest_first(work: Work) -> list[str]:
    return sorted(work, key=lambda part: -work[part])


def limit_slots(program: Program, plant: Plant, chosen: Mapping[str, Variable], place: Place) -> None:
    """The paper sums slots by inclusion and exclusion, with products of the X_j. This is its linear form."""
    slots = []
    for shared in tool_classes(plant, chosen):
        loaded = program.variable(1, whole=False)
        slots.append(plant.slots(shared.tools) * loaded)
        for part in shared.parts:
            program.require(chosen[part] <= loaded)
    program.require(lpSum(slots) <= place.slots)
    for part in sorted(place.barred.intersection(chosen)):
        program.require(chosen[part] == 0)


def solve_assignment(
    formulation: Formulation,
    work: Work,
    places: Sequence[Place],
    fixed: Assignment,
    plant: Plant | None,
    budget: Budget,
) -> Assignment | None:
    """(P1), (P2) or (P3). With no `plant`, magazine capacity is ignored. None if it finds no solution."""
    program = Program()
    at = {place: {part: program.variable(1) for part in work} for place in places}  # The X_j.
    for part in work:
        program.require(lpSum(at[place][part] for place in places) == 1)
    for part, place in fixed.items():
        program.require(at[place][part] == 1)
    if plant:
        for place in places:
            limit_slots(program, plant, at[place], place)

    def deviation(share: float, *, underload: bool) -> Expression:
        """The underloads X_1 and overloads X_2, against a share of each place's time."""
        terms: list[Variable] = []
        for place in places:
            under = program.variable(None, whole=False)
            over = program.variable(None, whole=False)
            load = lpSum(work[part] * chosen for part, chosen in at[place].items())
            program.require(load + under - over == share * place.minutes)
            terms += [under, over] if underload else [over]
        return lpSum(terms)

    imbalance = deviation(sum(work.values()) / sum(place.minutes for place in places), underload=True)
    goals = {
        Formulation.P1: [imbalance],
        Formulation.P2: [deviation(1, underload=True), imbalance],
        Formulation.P3: [deviation(1, underload=False)],
    }[formulation]
    if not program.maximise_in_turn([-goal for goal in goals], budget, NODES):
        return None
    return {part: place for part in work for place in places if at[place][part].varValue}


def interchange(
    plant: Plant,
    work: Work,
    places: Sequence[Place],
    assignment: Assignment,
    order: Sequence[str],
    budget: Budget,
) -> Assignment:
    """Swap the places of components that are adjacent in `order`, until the tools fit.

    A swap must reduce the excess, so the loop ends. When none does, the smallest batch in the way goes to
    any place that has room for its tools, or else is left out.
    """
    assignment = dict(assignment)

    def excess(trial: Assignment, *where: Place) -> int:
        return sum(excess_slots(plant, parts_at(trial, place), place) for place in where)

    while overfull := {place for place in places if excess(assignment, place)}:
        for one, other in pairwise(part for part in order if part in assignment and not budget.spent):
            pair = assignment[one], assignment[other]
            trial = assignment | {one: pair[1], other: pair[0]}
            if (
                pair[0] is not pair[1]
                and overfull & {*pair}
                and excess(trial, *pair) < excess(assignment, *pair)
            ):
                assignment = trial
                break
        else:
            del assignment[
                part := min((p for p in assignment if assignment[p] in overfull), key=work.__getitem__)
            ]
            if roomy := next(
                (place for place in places if not excess(assignment | {part: place}, place)), None
            ):
                assignment[part] = roomy
    return assignment
