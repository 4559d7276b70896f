import random
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import pytest

from fmsctl.planning.day.allocation import Allocation
from fmsctl.planning.day.report import Move, make_plan, report_of
from fmsctl.planning.problem import Demand, Problem
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Machine, Part, Pocketed, Tool, ToolUse
from tests.planning.checks import assert_valid


def retool(like, size, held, sequence):
    """One machine gets the tools of one part. A tool's name ends in its width."""
    names = {*sequence, *held.values()}
    plant = replace(
        like,
        machines={"M": Machine(id="M", cell="A", magazine_slots=size)},
        tools={name: Tool(tool=name, slots=int(name[-1])) for name in names},
        parts={"P": Part(part="P", minutes=1)},
        products={"P": {"P": 1}},
        tool_uses=tuple(ToolUse(part="P", tool=tool, sequence=n) for n, tool in enumerate(sequence))[::-1],
    )
    problem = Problem(plant, (Demand("P", 1),), {}, {"M": 9}, {"M": tuple(map(Pocketed._make, held.items()))})
    assert_valid(
        problem, plan := report_of(problem, make_plan(problem, Allocation([1], {"M": {"P": 1}}), Budget()))
    )
    return plan.machines["M"]


def turning(size, pockets, sequence):
    at = {tool: pocket for pocket, tool in pockets.items()}
    steps = [abs(at[one] - at[other]) for one, other in pairwise([*sequence, sequence[0]])]
    return sum(min(step, size - step) for step in steps)


def test_a_fragmented_magazine_forces_one_move_which_is_no_load(torino):
    machine = retool(torino, 5, {2: "a1", 5: "b1"}, ["a1", "b1", "w3"])
    assert (machine.load, machine.unload, len(machine.moves)) == (["w3"], [], 1)
    assert machine.moves[0] in (Move("a1", 2, 1), Move("a1", 2, 4))


def test_a_tool_that_is_not_needed_leaves_rather_than_a_needed_one_moves(torino):
    machine = retool(torino, 6, {2: "a1", 5: "old1"}, ["a1", "w3"])
    assert (machine.unload, machine.moves) == (["old1"], [])


def test_of_two_sisters_the_one_in_the_way_leaves(torino):
    machine = retool(torino, 4, {2: "a1", 4: "a1"}, ["a1", "w3"])
    assert (machine.pockets, machine.moves) == ({1: "w3", 4: "a1"}, [])


def test_a_new_tool_goes_beside_those_that_are_called_with_it(torino):
    machine = retool(torino, 60, {30: "a1", 32: "b1", 5: "old1"}, ["a1", "new1", "b1"])
    assert machine.pockets == {5: "old1", 30: "a1", 31: "new1", 32: "b1"}


def test_search_time_is_counted_round_the_ring(torino):
    assert retool(torino, 60, {59: "a1", 1: "b1"}, ["a1", "new1", "b1"]).pockets[60] == "new1"


def test_with_pockets_unknown_none_are_made_up(torino):
    machine = retool(torino, 4, {0: "old3"}, ["a1", "w3"])
    assert (machine.pockets, machine.moves, machine.unload) == ({}, [], ["old3"])


def fit(free, widths):
    if not widths:
        return True
    runs = (set(range(first, first + widths[0])) for first in free)
    return any(fit(free - run, widths[1:]) for run in runs if run <= free)


@pytest.mark.parametrize("seed", range(150))
def test_the_moves_are_the_fewest_possible(torino, seed):
    draw = random.Random(seed)
    size, held, pocket = draw.randint(8, 16), {}, draw.randint(1, 2)
    while pocket + (width := draw.choice((1, 1, 1, 2, 3))) <= size + 1:
        held[pocket] = f"t{pocket}-{width}"
        pocket += width + draw.randint(0, 2)
    needed = {pocket: tool for pocket, tool in held.items() if draw.random() < 0.85}
    new, room = [], size - sum(int(tool[-1]) for tool in needed.values())
    while (room := room - (width := draw.choice((2, 3, 3, 4)))) >= 0:
        new.append(f"n{len(new)}-{width}")
    machine = retool(torino, size, held, [*needed.values(), *new] or ["x1"])

    def possible(moved):
        taken = {p + n for p, tool in needed.items() if p not in moved for n in range(int(tool[-1]))}
        widths = sorted((int(tool[-1]) for tool in new + [needed[p] for p in moved]), reverse=True)
        return fit(set(range(1, size + 1)) - taken, widths)

    assert len(machine.moves) == next(n for n in range(99) if any(map(possible, combinations(needed, n))))


def test_search_times_are_close_to_the_least_possible(torino):
    ours = least = by_first_free = 0
    for seed in range(30):
        draw = random.Random(seed)
        held = {pocket: f"t{pocket}-1" for pocket in draw.sample(range(1, 15), 7)}
        new, free = ["x1", "y1", "z1"], sorted(set(range(1, 15)) - held.keys())
        sequence = draw.sample([*list(held.values())[:4], *new], 7)
        every = [
            turning(14, held | dict(zip(at, new, strict=True)), sequence) for at in permutations(free, 3)
        ]
        ours += turning(14, retool(torino, 14, held, sequence).pockets, sequence)
        least, by_first_free = least + min(every), by_first_free + every[0]
    assert least <= ours <= 1.05 * least < by_first_free
