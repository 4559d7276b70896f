"""Alarms about the daemon itself, such as its files, its port or its inbox. The state does not show these."""

from collections.abc import Iterator

from fmsctl.control.alarms import Alarm
from fmsctl.supervisor.logs import log


class Troubles:
    def __init__(self) -> None:
        self._standing: dict[tuple[str, str], Alarm] = {}

    def __iter__(self) -> Iterator[Alarm]:
        return iter(list(self._standing.values()))

    def report(self, alarm: Alarm) -> None:
        """It is logged when it begins or changes."""
        if self._standing.get((alarm.cause, alarm.subject)) != alarm:
            log.error(alarm.text, remedy=alarm.remedy)
        self._standing[alarm.cause, alarm.subject] = alarm

    def clear(self, cause: str, subject: str) -> None:
        self._standing.pop((cause, subject), None)
