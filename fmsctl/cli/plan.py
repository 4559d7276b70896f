"""`fmsctl plan`: one day's plan, within a time limit."""

import asyncio
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date
from functools import partial
from pathlib import Path

from rich.console import Console

from fmsctl.cli.plan_tables import export_plan, print_plan
from fmsctl.planning.analysis.limits import binding_limits, waiting_limit
from fmsctl.planning.analysis.outages import Outage, outages
from fmsctl.planning.day.allocation import Allocation, worth
from fmsctl.planning.day.report import report_of
from fmsctl.planning.day.trimming import is_kept, trimmed
from fmsctl.planning.methods import Method
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.scenario import Scenario
from fmsctl.supervisor.solver.planning import solve_in_worker
from fmsctl.supervisor.solver.worker import run_in_worker
from fmsctl.twin.studies.trial_day import made_on_the_floor

LIMITS_SECONDS = 0.3  # For finding which limits hold the plan back.
QUIET_SECONDS = 10  # With no terminal, a line of progress is printed this often.


def run_plan(
    problem: Problem,
    trial: Scenario | None,
    day: date,
    method: Method,
    deadline: float,
    csv: Path | None,
    *,
    n_minus_1: bool,
    as_json: bool,
) -> None:
    """The plan promises no more products than the simulated floor makes in the scenario `trial`."""
    budget = Budget(deadline)
    found: list[Allocation] = []
    report: list[Outage] = []
    made: list[list[int]] = []
    with _progress() as tell:

        def note(allocation: Allocation) -> None:
            found[:] = [allocation]
            bound = "" if allocation.bound is None else f", and at most {allocation.bound} can be"
            tell(f"Planning: {sum(worth(problem, allocation.counts))} so far{bound}")

        def note_outages(so_far: list[Outage]) -> None:
            report[:] = so_far
            tell(f"Stopping each machine in turn: {len(report)} of {len(problem.minutes)}")

        share = budget.share(0.4 if n_minus_1 else max(0.9, 1 - LIMITS_SECONDS / max(1, budget.seconds)))

        async def try_the_day() -> str:
            if not trial:
                return ""
            trouble = await run_in_worker(
                partial(made_on_the_floor, problem, trial, method), share, made.append
            )
            cause = trouble or "Raise --time-limit to allow the trial"
            return "" if made else f"This plan was not tried on the simulated floor. {cause}."

        async def solve_and_try() -> tuple[Plan, str]:
            return await asyncio.gather(solve_in_worker(problem, method, share, note), try_the_day())

        plan, untried = asyncio.run(solve_and_try())
        troubles = [f"{plan.trouble}, so this is a simpler plan."] if plan.trouble else []
        limits = binding_limits(problem, found[0], budget.overtime(LIMITS_SECONDS))
        if n_minus_1:
            trouble = asyncio.run(
                run_in_worker(partial(outages, problem, found[0], plan), budget, note_outages)
            )
            if len(report) < len(problem.minutes):
                cause = trouble or "Raise --time-limit for the other machines"
                troubles.append(
                    f"The N-1 report has {len(report)} of {len(problem.minutes)} machines. {cause}."
                )
    if made and not is_kept(problem, found[0].counts, made[0]):
        plan = trimmed(problem, plan, found[0].counts, made[0])
        limits.append(waiting_limit(problem, found[0], made[0]))
    for trouble in filter(None, [*troubles, untried]):
        print(trouble, file=sys.stderr)
    lines = report_of(problem, plan)
    if csv:
        calendar = problem.plant.calendar
        export_plan(problem, lines, calendar.moment(calendar.span(day)[0]), csv)
    if as_json:
        extra = {"n_minus_1": list(map(asdict, report))} if n_minus_1 else {}
        print(json.dumps(asdict(lines) | {"limits": list(map(asdict, limits))} | extra))
    else:
        print_plan(problem, lines, limits, report)


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("Planning") as status:
            yield status.update
        return
    last = time.monotonic()

    def tell(text: str) -> None:
        nonlocal last
        if time.monotonic() > last + QUIET_SECONDS:
            last = time.monotonic()
            print(text, file=sys.stderr)

    yield tell
