"""An asyncio loop whose clock jumps to the next timer instead of waiting for it."""

import asyncio
import selectors


class _Jump(selectors.SelectSelector):
    """It reports no socket, so nothing outside the loop can change the order of events."""

    seconds = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            raise RuntimeError("Every task waits, and no timer is set: virtual time would stand for ever.")
        self.seconds += timeout
        return []


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._jump = _Jump()
        super().__init__(self._jump)

    def time(self) -> float:
        return self._jump.seconds
