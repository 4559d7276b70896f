"""Solves in a worker process, which is killed at its deadline: HiGHS can overrun its own limit."""

import asyncio
import pickle
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from fmsctl.planning.greedy import greedy_plan
from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem

WORKER = (sys.executable, "-P", "-m", "fmsctl.supervisor.solver_worker")
LENGTH_BYTES = 4  # Each plan that the worker sends is pickled, after its length.


@dataclass(frozen=True)
class Solution:
    plan: Plan
    trouble: str = ""  # Why a simpler plan stands in for the solver's.


Solver = Callable[[Problem], Awaitable[Solution]]


async def solve_in_worker(problem: Problem, seconds: float, command: tuple[str, ...] = WORKER) -> Solution:
    """The best plan that the worker has sent by the deadline. There always is a plan."""
    plans: list[Plan] = []
    try:
        async with asyncio.timeout(seconds):
            trouble = await _run(command, pickle.dumps((problem, time.monotonic() + seconds)), plans)
    except TimeoutError:
        trouble = "" if plans else f"The solver gave no plan in {seconds:g} s"
    except OSError as error:
        trouble = f"The solver could not start: {error.strerror}"
    return Solution(plans[-1] if plans else await asyncio.to_thread(greedy_plan, problem), trouble)


async def _run(command: tuple[str, ...], request: bytes, plans: list[Plan]) -> str:
    pipe = asyncio.subprocess.PIPE
    # In its own session, so that Ctrl-C reaches only us.
    worker = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, start_new_session=True)
    assert worker.stdin is not None
    assert worker.stdout is not None
    try:
        worker.stdin.write(request)
        worker.stdin.close()
        with suppress(asyncio.IncompleteReadError):
            while True:
                length = int.from_bytes(await worker.stdout.readexactly(LENGTH_BYTES))
                plans.append(pickle.loads(await worker.stdout.readexactly(length)))
        status = await worker.wait()
        return "" if plans and not status else f"The solver stopped with status {status}"
    finally:
        with suppress(ProcessLookupError):
            worker.kill()
        await worker.communicate()
