"""Answers that take seconds, such as a forecast. Each has a process of its own, and is kept a while."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from fastapi import HTTPException

from fmsctl.planning.solvers.budget import Budget
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.solver.worker import politely, run_in_worker
from fmsctl.twin.studies.forecast import check_forecastable

FRESH_MINUTES = 15  # An answer is reused for this long, unless the orders or the machines change.
MOST_WAITING = 100

Answer = TypeVar("Answer")


class Analyst:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._waiting = supervisor, 0
        self._turns: dict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._latest: dict[object, tuple[object, float, Any]] = {}  # For each job: premises, time and answer.

    async def answer(
        self, job: Callable[..., Iterator[Answer]], seconds: float, *arguments: object
    ) -> Answer:
        """`job` takes the state, the time, the arguments and a budget. One of each kind runs at a time."""
        state = self._supervisor.state
        check_forecastable(state)
        if self._waiting >= MOST_WAITING:
            raise HTTPException(503, "Too many requests are waiting for an answer. Try again in a minute.")
        self._waiting += 1
        try:
            async with self._turns[job]:
                now = self._supervisor.clock.now()
                down = [name for name, d in state.devices.items() if d.down]
                premises = (arguments, state.day, state.revision, down)
                latest = self._latest.get(job)
                if not latest or latest[0] != premises or now > latest[1] + FRESH_MINUTES:
                    found: list[Answer] = []
                    work = partial(politely, partial(job, state, now, *arguments))
                    trouble = await run_in_worker(work, Budget.of(seconds), found.append)
                    if not found:
                        raise HTTPException(
                            503, f"{trouble or 'The calculation took too long'}, so there is no answer."
                        )
                    self._latest[job] = latest = premises, now, found[-1]
                answer: Answer = latest[2]
                return answer
        finally:
            self._waiting -= 1
