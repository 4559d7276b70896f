import os
import sys

import pytest

from fmsctl.planning.capacity import whole_day
from fmsctl.planning.day.report import report_of
from fmsctl.planning.methods import OPTIMAL
from fmsctl.planning.problem import TODAY, Demand, Problem
from fmsctl.planning.rolling.horizon import Horizon, Period
from fmsctl.planning.solvers.budget import Budget
from fmsctl.supervisor.solver.planning import plan_in_worker, solve_in_worker
from fmsctl.supervisor.solver.worker import WORKER
from tests.plants import MONDAY


@pytest.fixture
def problem(small):
    return Problem(small, (Demand("body", 500),), {}, whole_day(small))


async def test_the_worker_proves_its_plan(problem):
    plan = await solve_in_worker(problem, OPTIMAL, Budget.of(60))
    report = report_of(problem, plan)
    assert (report.planned, report.status, plan.trouble) == (
        3 * (1296 // 30),
        "optimal",
        "",
    )


async def test_a_worker_that_hangs_is_killed_at_its_deadline(problem, tmp_path):
    pid = tmp_path / "pid"
    plan = await solve_in_worker(
        problem, OPTIMAL, Budget.of(0.5), command=("sh", "-c", f"echo $$ > {pid}; exec sleep 600")
    )
    assert plan.trouble == "The solver gave no plan in time"
    assert plan.products["body"] > 0
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)


@pytest.mark.parametrize(
    ("command", "trouble"),
    [
        ((sys.executable, "-c", "raise SystemExit(3)"), "stopped with status 3"),
        (("/no/solver",), "could not start"),
    ],
)
async def test_a_simpler_plan_stands_in_for_a_worker_that_fails(problem, command, trouble):
    plan = await solve_in_worker(problem, OPTIMAL, Budget.of(60), command=command)
    assert trouble in plan.trouble
    assert plan.products["body"] > 0


@pytest.mark.parametrize(
    ("command", "trouble"), [(WORKER, ""), (("/no/solver",), "The solver could not start")]
)
async def test_the_daemon_gets_a_schedule_with_or_without_its_worker(problem, command, trouble):
    horizon = Horizon(problem, (Period(MONDAY, problem.minutes, TODAY),))
    plan = await plan_in_worker(horizon, OPTIMAL, Budget.of(60), command)
    assert (plan.products, plan.trouble.partition(":")[0]) == (
        {"body": 3 * (1296 // 30)},
        trouble,
    )
