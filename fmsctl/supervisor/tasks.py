"""Running several coroutines as one."""

import asyncio
from collections.abc import Coroutine
from typing import Any


async def run_together(*coroutines: Coroutine[Any, Any, object]) -> None:
    """Until the first of them returns or raises. The others are then cancelled, and waited for."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(coroutine) for coroutine in coroutines]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()


def cancelled() -> bool:
    """Whether this task was told to stop. A library can swallow the `CancelledError` that says so.

    pymodbus does on Python 3.11, whose `wait_for` drops one that arrives together with the result.
    """
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


def first_cause(error: BaseException) -> BaseException:
    """Task groups wrap what their tasks raise."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
