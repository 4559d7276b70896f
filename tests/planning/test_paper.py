from dataclasses import replace
from itertools import product

import pytest

from fmsctl.planning.capacity import whole_day
from fmsctl.planning.day.pooling import Group, groups_of
from fmsctl.planning.methods import Method
from fmsctl.planning.paper.cells import algorithm_i, heuristic_ii
from fmsctl.planning.paper.machines import algorithm_iii, most_allocations
from fmsctl.planning.paper.selection import select_batches
from fmsctl.planning.paper.steps import Formulation, Place, parts_at
from fmsctl.planning.problem import Demand, Problem
from fmsctl.planning.solvers.budget import Budget
from tests.planning.checks import best
from tests.planning.generated import large_plant, torino_day

A, B = Place("A", 3 * 1296, 360), Place("B", 3 * 1296, 360)
ANCHORS = dict.fromkeys(["C01", "C03", "C06"], A) | dict.fromkeys(["C02", "C04", "C05", "C07"], B)


@pytest.fixture
def work(torino):
    return {part: size * torino.parts[part].minutes for part, size in torino_day(torino).required.items()}


def load(work, assignment, place):
    return sum(work[part] for part in parts_at(assignment, place))


def test_a_batch_is_the_requirement_less_stock_in_whole_containers(small):
    problem = Problem(small, (Demand("body", 9), Demand("lid", 2)), {"body": 4, "lid": 2}, whole_day(small))
    assert select_batches(problem) == {"body": 5}
    assert select_batches(replace(problem, lot=4)) == {"body": 8}


def test_the_component_left_out_is_the_one_that_leaves_the_least_time_unused(torino):
    """439 minutes are lacking. C06 takes 442."""
    problem = torino_day(torino, ["A1"])
    assert problem.required.keys() - select_batches(problem).keys() == {"C06"}


def test_the_next_left_out_belongs_to_a_gearbox_that_already_lacks_one(torino):
    """1,735 minutes are lacking, more than any batch. The smallest is C11, of G6."""
    problem = torino_day(torino, ["A1", "A2"])
    assert problem.required.keys() - select_batches(problem).keys() == {"C11", "C12", "C10", "C09", "C08"}


def test_the_last_gearbox_is_made_in_part_rather_than_not_at_all(small):
    assert best(Problem(small, (Demand("body", 500),), {}, {"A1": 300}), Method("paper")).planned == 10


def test_p1_gives_the_best_balance_around_the_two_large_families(torino, work):
    assignment = algorithm_i(torino, work, [A, B], Formulation.P1, Budget())
    rest = [part for part in work if part not in ANCHORS]
    every = [ANCHORS | dict(zip(rest, cells, strict=True)) for cells in product((A, B), repeat=5)]
    assert assignment == min(every, key=lambda other: abs(load(work, other, A) - load(work, other, B)))


@pytest.mark.parametrize("formulation", [Formulation.P2, Formulation.P3])
def test_p2_and_p3_keep_to_the_time_of_the_working_machines(torino, work, formulation):
    cells = [Place("A", 2 * 1296, 240), Place("B", 4 * 1296, 480)]
    assignment = algorithm_i(torino, work, cells, formulation, Budget())
    assert all(0 < load(work, assignment, cell) <= cell.minutes for cell in cells)


def test_a_cells_magazines_overrule_its_balance(torino, work):
    tight = Place("A", A.minutes, 100)
    assignment = algorithm_i(torino, work, [tight, B], Formulation.P1, Budget())
    assert sorted(parts_at(assignment, tight)) == ["C01", "C03", "C06", "C09"]


def test_heuristic_ii_alternates_in_lpt_order(torino, work):
    lpt = {"C10": A, "C09": B, "C08": A, "C12": B, "C11": A}
    assert heuristic_ii(torino, work, [A, B], Budget()) == ANCHORS | lpt


def test_heuristic_ii_interchanges_until_the_tools_fit(torino, work):
    tight = Place("A", A.minutes, 134)
    assignment = heuristic_ii(torino, work, [tight, B], Budget())
    assert assignment.keys() == work.keys()
    assert torino.slots({tool for part in parts_at(assignment, tight) for tool in torino.needs[part]}) <= 134


@pytest.mark.parametrize("load_machines", [most_allocations, algorithm_iii])
def test_a_cell_whose_tools_fit_one_magazine_is_wholly_pooled(torino, work, load_machines):
    own = {part: work[part] for part in ("C01", "C03", "C06", "C09", "C11")}  # 114 slots, in Table A9.
    tooling = load_machines(torino, own, [Place(name, 1296, 120) for name in "123"], Budget())
    assert groups_of(tooling) == [Group(["1", "2", "3"], sorted(own), [])]


@pytest.mark.parametrize("load_machines", [most_allocations, algorithm_iii])
def test_with_tight_magazines_every_component_still_gets_a_machine(small, load_machines):
    own = {"body": 900, "lid": 100, "ring": 100}
    tooling = load_machines(small, own, [Place(name, 1296, 8) for name in "12"], Budget())
    assert sorted(map(len, tooling.values())) == [2, 2]
    assert set().union(*tooling.values()) == own.keys()
    assert [group.partly_pooled_with for group in groups_of(tooling)] == [["2"], ["1"]]


@pytest.mark.parametrize("options", list(product(("p1", "p2", "p3", "lpt"), ("milp", "iii"))), ids="-".join)
def test_every_chain_makes_torinos_day(torino, options):
    assert best(torino_day(torino), Method("paper", *options)).planned == 88


def test_the_paper_works_with_other_names_and_more_cells(torino):
    problem = large_plant(torino, seed=1, times=2)
    plan = best(problem, Method("paper", "lpt", "iii"))
    cells = {part: set() for part in problem.plant.parts}
    for name, machine in plan.machines.items():
        for part in machine.parts:
            cells[part].add(problem.plant.machines[name].cell)
    assert max(map(len, cells.values())) == 1
    assert len(set().union(*cells.values())) == 4
