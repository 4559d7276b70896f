"""The active alarms, with their numbers and who has acknowledged them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from fmsctl.control.alarms import Alarm, alarms
from fmsctl.control.state.devices import NOT_REACHED
from fmsctl.control.state.model import State
from fmsctl.history.store import Store
from fmsctl.plant.errors import OutdatedError
from fmsctl.supervisor.logs import log

Key = tuple[str, str]


@dataclass
class Standing:
    id: int
    alarm: Alarm
    raised: float
    acknowledged_by: str = ""


class AlarmBook:
    def __init__(
        self, store: Store, fleeting_minutes: float, *sources: Callable[[], Iterable[Alarm]]
    ) -> None:
        self.sources = list(sources)  # Of alarms that the state does not show.
        self._store, self._fleeting_minutes = store, fleeting_minutes
        self._first_seen: dict[Key, float] = {}
        self._last_id: int = store.read("SELECT coalesce(max(id), 0) FROM alarms")[0][0]
        self._standing: dict[Key, Standing] = {}
        for row in store.read("SELECT * FROM alarms WHERE cleared IS NULL"):
            alarm = Alarm(row["cause"], row["subject"], row["text"], row["remedy"])
            self._standing[_key(alarm)] = Standing(row["id"], alarm, row["raised"], row["acknowledged_by"])

    def look(self, state: State, now: float) -> list[Standing]:
        """The newest first."""
        others = (alarm for source in self.sources for alarm in source())
        found = {_key(alarm): alarm for alarm in (*alarms(state, now), *others)}
        write = self._store.write
        self._first_seen = {key: self._first_seen.get(key, now) for key in found}
        lasting = {key for key, since in self._first_seen.items() if now >= since + self._fleeting_minutes}
        for key, alarm in found.items():
            standing = self._standing.get(key)
            if standing and standing.acknowledged_by and _names(alarm) - _names(standing.alarm):
                self._clear(key, now)  # Nobody has acknowledged the alarm for the new subject.
            if standing := self._standing.get(key):
                if _names(alarm) - _names(standing.alarm):
                    write("UPDATE alarms SET subject = ? WHERE id = ?", alarm.subject, standing.id)
                standing.alarm = alarm
            elif key in lasting or not alarm.fleeting:
                self._last_id += 1
                self._standing[key] = Standing(self._last_id, alarm, now)
                words = alarm.cause, alarm.subject, alarm.text, alarm.remedy
                write(
                    "INSERT INTO alarms VALUES (?, ?, ?, ?, ?, ?, NULL, '', NULL)", self._last_id, *words, now
                )
                log.warning("alarm", subject=alarm.subject, text=alarm.text, remedy=alarm.remedy)
        # Just after a start nothing has been read, so nothing is known to have cleared.
        starting = (d for d in map(state.devices.__getitem__, state.layout) if d.offline == NOT_REACHED)
        if not any(now < device.changed_at + self._fleeting_minutes for device in starting):
            for key in self._standing.keys() - found.keys():
                self._clear(key, now)
        return sorted(self._standing.values(), key=lambda standing: -standing.id)

    def find(self, alarm_id: int) -> Standing:
        for standing in self._standing.values():
            if standing.id == alarm_id:
                return standing
        raise OutdatedError(f"Alarm {alarm_id} is not active. Its cause may have ended.")

    def acknowledge(self, standing: Standing, user: str, now: float) -> None:
        standing.acknowledged_by = user
        self._store.write(
            "UPDATE alarms SET acknowledged_by = ?, acknowledged = ? WHERE id = ?", user, now, standing.id
        )

    def _clear(self, key: Key, now: float) -> None:
        self._store.write("UPDATE alarms SET cleared = ? WHERE id = ?", now, self._standing.pop(key).id)


def _names(alarm: Alarm) -> set[str]:
    return set(alarm.subject.split(", "))


def _key(alarm: Alarm) -> Key:
    """An alarm for several devices is identified by the first device."""
    return alarm.cause, alarm.subject.partition(", ")[0]
