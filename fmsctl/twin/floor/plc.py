"""One simulated device's signals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fmsctl.devices.kinds import MAX_NUMBER, Condition, Result
from fmsctl.devices.layout import Device

_READY = int(Condition.READY)


@dataclass(slots=True)
class Job:
    """A command that is being carried out."""

    minutes: float  # What is left, as of its start or its last pause.
    finish: Callable[[], None]
    record: dict[str, Any]  # For the trace.
    start: float = 0
    ends_at: float = 0
    needs_acknowledgement: bool = False
    was_paused: bool = False
    result: Result = Result.DONE
    tools: frozenset[str] = frozenset()  # The tools that a cycle needs.
    undo: Callable[[], None] = lambda: None  # Called if the job is aborted.


def job_of(minutes: float, finish: Callable[[], None], event: str, **fields: Any) -> Job:
    return Job(minutes, finish, {"event": event, **fields})


class Plc:
    def __init__(self, device: Device, watchers: Sequence[Callable[[str], None]]) -> None:
        self.device = device
        self.status: dict[str, Any] = {signal.name: device.blank(signal) for signal in device.kind.status}
        self.status.update(signature=device.kind.signature, boots=1, condition=_READY)
        self.control: dict[str, Any] = {signal.name: signal.blank for signal in device.kind.control}
        self.job: Job | None = None
        self._watchers = watchers

    @property
    def down(self) -> bool:
        return bool(self.status["condition"] != _READY)

    def show(self, **values: Any) -> None:
        self.status.update(values)
        for watcher in self._watchers:
            watcher(self.device.name)

    def count(self, counter: str) -> None:
        self.show(**{counter: self.status[counter] % MAX_NUMBER + 1})

    def show_row(self, row: int, **cells: Any) -> None:
        for table, cell in cells.items():
            rows = list(self.status[table])
            rows[row] = cell
            self.status[table] = tuple(rows)
        self.count("revision")

    def end(self, result: Result) -> None:
        self.job = None
        self.show(result=int(result), done=self.status["accepted"])
