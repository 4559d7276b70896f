"""One message when a cause begins, and one when it is over."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator, Sequence

from fmsctl.control.alarms import Alarm
from fmsctl.history.alarm_book import AlarmBook
from fmsctl.history.store import Store
from fmsctl.notify.post import Post
from fmsctl.notify.reasons import Key, Reason, from_alarms, from_the_forecast, from_the_night, not_over
from fmsctl.notify.sending import Destination, Message
from fmsctl.plant.fields import one_line
from fmsctl.supervisor.logs import log
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.settings import NotificationSettings
from fmsctl.supervisor.tasks import run_together
from fmsctl.twin.studies.forecast import Forecast

LOOK_SECONDS = 1
FORECAST_MINUTES = 60
FORECAST_RESTS = 4  # Between two forecasts, it rests so many times as long as one takes.
# A cause is over once it has been gone for so many minutes. A forecast changes a little each time.
OVER_MINUTES, ORDER_OVER_MINUTES = 2, 3 * FORECAST_MINUTES
MOST_LISTED, FAILURES_ALLOWED = 20, 2


class Notifier:
    def __init__(
        self,
        supervisor: Supervisor,
        alarms: AlarmBook,
        store: Store,
        destinations: Sequence[Destination],
        settings: NotificationSettings,
    ) -> None:
        self.post, self.settings = Post(destinations, store), settings
        self._supervisor, self._alarms, self._store = supervisor, alarms, store
        # Those that a message has told of, each with the words for its all-clear.
        self._called: dict[Key, str] = {(row[0], row[1]): row[2] for row in store.read("SELECT * FROM calls")}
        self._gone_since: dict[Key, float] = {}
        self._orders: dict[Key, Reason] | None = None  # None until the first forecast.
        self._night: tuple[int, dict[Key, Reason]] = 0, {}  # With the minute that it is of.
        alarms.sources.append(self._own_alarms)

    async def run(self, forecast: Callable[[], Awaitable[Forecast]]) -> None:
        await run_together(self.post.run(), self._keep_looking(), self._keep_forecasting(forecast))

    async def test(self, user: str) -> list[str]:
        return await self.post.test(
            self._message("Test", f"{user} has sent this to test the messages.", "info")
        )

    def take_forecast(self, forecast: Forecast) -> None:
        self._orders = dict(from_the_forecast(forecast))

    def look(self) -> None:
        state, now = self._supervisor.state, self._supervisor.clock.now()
        if self._night[0] != int(now):
            self._night = int(now), dict(from_the_night(state, now, self.settings.run_dry_minutes))
        found = dict(from_alarms(self._alarms.look(state, now), now)) | self._night[1] | (self._orders or {})
        unknown = {key for key in self._called if key[0] == "order_at_risk" and self._orders is None}
        gone = self._called.keys() - found.keys() - unknown - set(not_over(state, self._called))
        self._gone_since = {key: self._gone_since.get(key, now) for key in gone}
        moment, new, over = state.plant.calendar.moment(now), defaultdict(list), defaultdict(list)
        for key in sorted(found.keys() - self._called.keys()):
            if not self.settings.holds_back(key[0], moment):
                new[_group(key)].append(key)
        for key, since in sorted(self._gone_since.items()):
            minutes = ORDER_OVER_MINUTES if key[0] == "order_at_risk" else OVER_MINUTES
            if now >= since + minutes and not self.settings.holds_back(key[0], moment):
                over[_group(key)].append(key)
        for keys in new.values():
            self._call({key: found[key] for key in keys})
        for keys in over.values():
            self._give_the_all_clear(keys)

    def _call(self, reasons: dict[Key, Reason]) -> None:
        (key, first), *others = reasons.items()
        title, body = first.title, first.text
        if others:
            title = f"{len(reasons)} orders are late or at risk"
            body = _listed([f"{reason.title}: {reason.text}" for reason in reasons.values()])
        self.post.add(self._message(title, body, "failure" if key[0] == "down" else "warning"))
        self._called |= {key: reason.all_clear for key, reason in reasons.items()}
        rows = ((*key, reason.all_clear) for key, reason in reasons.items())
        self._store.write_each("INSERT OR REPLACE INTO calls VALUES (?, ?, ?)", rows)

    def _give_the_all_clear(self, keys: list[Key]) -> None:
        lines = [self._all_clear(key, self._called.pop(key)) for key in keys]
        title = lines[0] if len(lines) == 1 else f"{len(lines)} orders need no more attention"
        self.post.add(
            self._message(f"All clear: {title}", _listed([f"{line}." for line in lines]), "success")
        )
        self._store.write_each("DELETE FROM calls WHERE topic = ? AND subject = ?", keys)

    def _all_clear(self, key: Key, words: str) -> str:
        """An order also leaves the forecast when it is delivered late."""
        state, (topic, name) = self._supervisor.state, key
        if topic != "order_at_risk":
            return words
        if not (order := state.orders.get(name)):
            return f"Order {name} has been cancelled"
        if order.quantity <= state.delivered[name]:
            return f"Order {name} is finished"
        return f"Order {name} is held" if order.held else words

    def _message(self, title: str, body: str, kind: str) -> Message:
        plant, now = self._supervisor.state.plant, self._supervisor.clock.now()
        when = f"{plant.name}, {plant.calendar.moment(now):%a %d %b %Y, %H:%M}"
        return Message(one_line(f"{plant.name}: {title}")[:150], f"{body}\n\n{when}", kind, now)

    def _own_alarms(self) -> Iterator[Alarm]:
        for route in self.post.routes:
            if route.failures >= FAILURES_ALLOWED:
                text = f"Messages cannot be sent there: {route.fault}. They wait, and fmsctl tries again."
                yield Alarm(
                    "notify", route.destination.name, text, "Check that server, and its URL in the settings."
                )

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            self.look()

    async def _keep_forecasting(self, forecast: Callable[[], Awaitable[Forecast]]) -> None:
        """Every hour, and when the orders or the working devices have changed."""
        supervisor, loop, last, last_at = self._supervisor, asyncio.get_running_loop(), None, -math.inf
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            state, now, began = supervisor.state, supervisor.clock.now(), loop.time()
            premises = state.day, state.revision, [name for name, d in state.devices.items() if d.down]
            if (premises != last or now >= last_at + FORECAST_MINUTES) and all(
                map(state.is_known, state.layout)
            ):
                last, last_at = premises, now
                try:
                    self.take_forecast(await forecast())
                except Exception as error:
                    log.warning("no message can be sent about orders at risk", cause=str(error))
                await asyncio.sleep(FORECAST_RESTS * (loop.time() - began))


def _group(key: Key) -> object:
    """One breakdown may put many orders at risk, so those share a message."""
    return key[0] if key[0] == "order_at_risk" else key


def _listed(lines: list[str]) -> str:
    more = [f"And {len(lines) - MOST_LISTED} more."] * (len(lines) > MOST_LISTED)
    return "\n".join([*map(one_line, lines[:MOST_LISTED]), *more])
