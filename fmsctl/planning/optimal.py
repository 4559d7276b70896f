"""The default method: the most complete products, then few tool loads, then pooling, then balance."""

from collections.abc import Callable, Iterator

from fmsctl.planning.greedy import greedy_plan
from fmsctl.planning.highs import Verdict, run_highs
from fmsctl.planning.model import LoadingModel
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem

# Branch-and-bound nodes for each objective. Work, unlike time, gives the same plan on every machine.
PROOF_NODES = 2000  # Products and tool loads, when there is no time limit.
POLISH_NODES = 30  # Pooling and balance, always: a good answer soon is worth more than a proof.


def optimal_plans(problem: Problem, seconds_left: Callable[[], float] | None = None) -> Iterator[Plan]:
    """Ever better plans. Each is valid, so the caller may stop at any of them."""
    plan = greedy_plan(problem)
    yield plan
    if not problem.required:
        return
    model = LoadingModel(problem)
    model.start_from(plan)
    proof_nodes = None if seconds_left else PROOF_NODES
    goals = [(products, proof_nodes) for products in model.products_by_rank()]
    ranks = len(goals)
    if problem.magazines is not None:
        goals.append((-model.tool_loads, proof_nodes))
    goals += [(model.pooling, POLISH_NODES), (model.balance, POLISH_NODES)]
    verdicts = []
    for stage, (goal, nodes) in enumerate(goals):
        # Hold some time back for the later goals, which would otherwise get none on a hard problem.
        seconds = seconds_left() * (0.7 if stage < len(goals) - 1 else 1) if seconds_left else None
        if seconds is not None and seconds <= 0:
            return
        model.lp.setObjective(goal)
        # Every goal but the last is a whole number, so a gap below one proves it.
        verdicts.append(run_highs(model.lp, seconds=seconds, nodes=nodes, gap=0.99))
        if verdicts[-1] is Verdict.NO_ANSWER:
            return
        model.lp += goal >= goal.value() - 1e-3
        plan = model.plan(proven=verdicts[:ranks] == [Verdict.PROVEN] * ranks)
        yield plan
