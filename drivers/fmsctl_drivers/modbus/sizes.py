"""Reads and writes of any length, in requests of a size that each unit takes."""

from collections import Counter
from collections.abc import Awaitable, Callable, Sequence

from fmsctl_drivers.modbus.connection import Connection, RefusedError, SilenceError
from fmsctl_drivers.modbus.registers import Table

MOST_PER_READ, MOST_PER_WRITE = 125, 123
# The protocol has exception 3 for a request that is too long. Some units send 2 or 4.
MAYBE_TOO_LONG = (2, 3, 4)
SHORT = 32  # Silence is never blamed on the length of a request up to this.


class Sizes:
    """Limits for reads or for writes. They are kept across connections: a long request can close one."""

    def __init__(self, most: int) -> None:
        self._stated = most
        self._learnt: dict[int, int] = {}  # By unit.
        self._longest = Counter[int]()  # The longest request that each unit has answered.
        self._silent: set[int] = set()  # Units that have left a request unanswered.

    def most(self, unit: int) -> int:
        return self._learnt.get(unit, self._stated)

    async def read(self, connection: Connection, unit: int, table: Table, first: int, end: int) -> list[int]:
        values: list[int] = []

        async def read(done: int, count: int) -> int:
            values.extend(await connection.read(unit, table, first + done, count))
            return len(values) - done

        await self._in_parts(unit, end - first, read)
        return values

    async def write(
        self, connection: Connection, unit: int, table: Table, first: int, values: Sequence[int]
    ) -> None:
        def write(done: int, count: int) -> Awaitable[int]:
            return connection.write(unit, table, first + done, values[done : done + count])

        await self._in_parts(unit, len(values), write)

    async def _in_parts(self, unit: int, total: int, request: Callable[[int, int], Awaitable[int]]) -> None:
        """`request` takes an offset and a count of values, and returns how many the unit has handled."""
        done, limit = 0, self.most(unit)
        # A silent unit may be off, or may only ignore long requests. A short request shows which.
        most = min(limit, SHORT) if unit in self._silent and not self._longest[unit] else limit
        while count := min(most, total - done):
            try:
                taken = await request(done, count)
            except RefusedError as error:
                if error.code not in MAYBE_TOO_LONG or count == 1:
                    raise
                most = (count + 1) // 2
                if count > self._longest[unit]:  # Else the length was not the cause.
                    limit = most = max(most, self._longest[unit])
            except (SilenceError, ConnectionError) as error:  # It may have been carried out, so no repeat.
                self._silent.add(unit)
                if not self._longest[unit] or count <= max(SHORT, self._longest[unit]):
                    raise
                self._learnt[unit] = max(SHORT, self._longest[unit], count // 2)
                hint = f"It has answered shorter requests, so try most_registers = {self._learnt[unit]}"
                raise type(error)(f"{error}. {hint}") from None
            else:
                done += taken
                if taken < count:
                    limit = most = taken
                self._longest[unit] = max(self._longest[unit], taken)
        self._learnt[unit] = limit  # Only now: an address that is missing is refused at any size.
