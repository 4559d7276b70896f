"""What the routes work with: the running daemon, its history and its accounts."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

from fastapi import Response
from pydantic import BaseModel

from fmsctl.control.requests.planner import ahead
from fmsctl.control.state.model import State
from fmsctl.control.state.progress import Progress
from fmsctl.history.alarm_book import AlarmBook
from fmsctl.history.store import Store
from fmsctl.notify.notifier import Notifier
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.supervisor.loop import Supervisor
from fmsctl.twin.studies.forecast import Forecast, forecasts
from fmsctl.web.accounts import Accounts
from fmsctl.web.analyst import Analyst

FORECAST_SECONDS = 300
RESTS, LONGEST_REST_SECONDS = 100, 1  # A view is not made again for so many times as long as it took.


@dataclass
class _View:
    text: str = ""
    stamp: object = None
    made_at: float = -math.inf
    rests_until: float = -math.inf


@dataclass
class Desk:
    supervisor: Supervisor
    history: Store
    alarms: AlarmBook
    accounts: Accounts | None  # None in the demo.
    method: Method = OPTIMAL
    reload: Callable[[], None] = lambda: None
    login_hours: float = 12
    kept_progress: Callable[[int, int], list[Progress]] = lambda _after, _limit: []
    plant_folder: Path | None = None
    notifier: Notifier | None = None
    notes_left: int = 0  # Since the start.
    stopping: asyncio.Event = field(default_factory=asyncio.Event)  # It ends the event streams.
    replies: dict[tuple[str, str], Response] = field(default_factory=dict)
    views: dict[object, _View] = field(default_factory=dict)

    @cached_property
    def analyst(self) -> Analyst:
        return Analyst(self.supervisor)

    async def forecast(self) -> Forecast:
        return await self.analyst.answer(forecasts, FORECAST_SECONDS, self.method)

    @property
    def state(self) -> State:
        return self.supervisor.state

    @property
    def now(self) -> float:
        return self.supervisor.clock.now()

    async def shared(self, make: Callable[["Desk"], BaseModel], *, timed: bool = False) -> Response:
        """A view is made once for all who ask, until something happens. A `timed` one lasts a minute.

        Making one stops the control loop, so those who ask soon after wait a moment, and share the next.
        """
        view, asked_at = self.views.setdefault(make, _View()), time.monotonic()
        while view.made_at < asked_at and view.stamp != (
            stamp := (self.supervisor.changes, timed and int(self.now))
        ):
            if (began := time.monotonic()) < view.rests_until:
                await asyncio.sleep(view.rests_until - began)
            else:
                view.text, view.stamp, view.made_at = make(self).model_dump_json(), stamp, time.monotonic()
                view.rests_until = view.made_at + min(LONGEST_REST_SECONDS, RESTS * (view.made_at - began))
        return Response(view.text, media_type="application/json")

    def minute_ahead(self, moment: datetime | None) -> float | None:
        return ahead(self.state, self.state.plant.calendar.minute(moment) if moment else None, self.now)
