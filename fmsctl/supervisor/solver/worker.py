"""Runs a job in a process of its own, which is killed at its deadline: HiGHS can overrun its own limit."""

import asyncio
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from fmsctl.planning.solvers.budget import Budget

WORKER = (sys.executable, "-P", "-m", "fmsctl.supervisor.solver.worker_main")
LENGTH_BYTES = 4  # Each result that the worker sends is pickled, after its length.
HANDOVER_SECONDS = 0.15  # The job's own budget ends this much sooner, to get its last result out.

Result = TypeVar("Result")


async def run_in_worker(
    job: Callable[[Budget], Iterator[Result]],
    budget: Budget,
    report: Callable[[Result], None],
    command: tuple[str, ...] = WORKER,
) -> str:
    """Reports each result as it comes. Returns what went wrong, if anything. The deadline is no fault."""
    request = pickle.dumps((job, Budget(budget.deadline - HANDOVER_SECONDS)))
    try:
        async with asyncio.timeout(budget.seconds):
            status = await _run(command, request, report)
    except TimeoutError:
        return ""
    except OSError as error:
        return f"The solver could not start: {error.strerror}"
    return f"The solver stopped with status {status}" if status else ""


def politely(job: Callable[[Budget], Iterator[Result]], budget: Budget) -> Iterator[Result]:
    """For a job that must take no time from the floor, or from its solver."""
    os.nice(10)
    return job(budget)


async def _run(command: tuple[str, ...], request: bytes, report: Callable[[Result], None]) -> int:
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
                report(pickle.loads(await worker.stdout.readexactly(length)))
        return await worker.wait()
    finally:
        with suppress(ProcessLookupError):
            worker.kill()
        await worker.communicate()
