"""Real sockets, and a clock that stops while any task works, and jumps while all of them wait.

With client and server in one loop, a time-out then costs next to nothing, and a busy computer causes none.
"""

import asyncio
import selectors
from functools import wraps

SPEED = 100  # While waiting. The kernel needs a moment to deliver what has been sent.
PATIENCE_SECONDS = 60


class _Selector(selectors.SelectSelector):
    seconds = 0.0

    def select(self, timeout=None):
        ready = super().select(timeout and timeout / SPEED)
        if timeout and not ready:
            self.seconds += timeout
        return ready


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._waited = _Selector()
        super().__init__(self._waited)

    def time(self):
        return self._waited.seconds


def hurried(test):
    @wraps(test)
    def run(*arguments, **fixtures):
        with asyncio.Runner(loop_factory=_Loop) as runner:
            return runner.run(test(*arguments, **fixtures))

    return run


def now():
    return asyncio.get_running_loop().time()


async def until(condition):
    """Returns what the condition gave."""
    deadline = now() + PATIENCE_SECONDS
    while not (found := condition()):
        assert now() < deadline, "it never happened"
        await asyncio.sleep(0.05)
    return found
