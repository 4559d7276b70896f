"""A plan by a deadline, even if the solver fails."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from fmsctl.planning.day.allocation import Allocation
from fmsctl.planning.day.report import make_plan
from fmsctl.planning.day.search import search
from fmsctl.planning.methods import Method
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.rolling.policies import stand_in
from fmsctl.planning.solvers.budget import Budget
from fmsctl.supervisor.solver.worker import WORKER, run_in_worker

POCKET_SECONDS = 0.01  # For each machine: held back from the solver, for placing the tools.
STAND_IN_SECONDS = 0.25  # For the search, if the solver has given nothing.
GIVE_UP_SECONDS = 30
TOO_LATE = "The solver gave no plan in time"


Solver = Callable[[Horizon], Awaitable[Plan]]


async def plan_in_worker(
    horizon: Horizon, method: Method, budget: Budget, command: tuple[str, ...] = WORKER
) -> Plan:
    """The last that the worker has sent by the deadline, or else what the search finds in a moment."""
    found: list[Plan] = []
    trouble = await run_in_worker(partial(method.plans, horizon), budget, found.append, command)
    if found:
        return replace(found[-1], trouble=trouble)
    async with asyncio.timeout(GIVE_UP_SECONDS):
        plan = await asyncio.to_thread(stand_in, horizon, budget.overtime(STAND_IN_SECONDS))
    return replace(plan, trouble=trouble or TOO_LATE)


async def solve_in_worker(
    problem: Problem,
    method: Method,
    budget: Budget,
    progress: Callable[[Allocation], None] = lambda _: None,
    command: tuple[str, ...] = WORKER,
) -> Plan:
    """The best that the worker has sent by the deadline, or else what the search finds in a moment.

    `progress` is told of each allocation, the plan's own last.
    """
    found: list[Allocation] = []

    def note(allocation: Allocation) -> None:
        found[:] = [allocation]
        progress(allocation)

    seconds = budget.seconds - min(0.2 * budget.seconds, POCKET_SECONDS * len(problem.minutes))
    trouble = await run_in_worker(partial(method.allocations, problem), Budget.of(seconds), note, command)

    def finish() -> Plan:
        cause = trouble or ("" if found else TOO_LATE)
        if not found:
            *_, allocation = search(problem, budget.overtime(STAND_IN_SECONDS), None)
            note(allocation)
        return replace(make_plan(problem, found[0], budget), trouble=cause)

    return await asyncio.to_thread(finish)
