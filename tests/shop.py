"""The real supervisor on the simulated floor, stepped through virtual time by a test."""

import asyncio
from contextlib import suppress
from functools import cache

import httpx

from fmsctl.control.alarms import alarms
from fmsctl.control.dispatch.task_texts import wording
from fmsctl.history.keeper import Keeper
from fmsctl.planning.methods import OPTIMAL
from fmsctl.twin.floor.trace import finished_by
from fmsctl.twin.people import do_as_told
from fmsctl.web.api import make_api
from fmsctl.web.desk import Desk
from fmsctl.web.routes.live import Broadcast
from tests.virtual_daemon import SPEED, VirtualDaemon

STEP_MINUTES = 0.25


@cache
def _one_api():
    return make_api(Desk(None, None, None, accounts=None))


def api_for(desk):
    """With no accounts. To build the routes takes longer than most tests, so all share them."""
    api = _one_api()
    api.state.desk, api.state.broadcast = desk, Broadcast(desk)
    return api


class Shop:
    def __init__(self, runner, floor, trace, history, journal=None, method=OPTIMAL, started=None, **wiring):
        self.floor, self.trace, self._runner, self._method = floor, trace, runner, method
        self._history, self._started, self._wiring = history, started, wiring
        self._running = None
        self.restart(journal)

    def restart(self, journal=None):
        """Stop the controller, and start a new one on the same floor."""
        self.stop()

        async def start():
            self.floor.watchers.clear()
            self._daemon = VirtualDaemon(
                self.floor, journal, self._method, started=self._started, **self._wiring
            )
            self.keeper = Keeper(self._daemon.supervisor, self._history)
            self._daemon.supervisor.onlookers.append(self)
            self._running = asyncio.create_task(self._daemon.run())

        self._runner.run(start())
        self.supervisor = self._daemon.supervisor
        self.state, self._api = self.supervisor.state, None
        self.desk = Desk(self.supervisor, self._history, self.keeper.alarms, accounts=None)

    def before(self, state, event, at):
        do_as_told(self.floor, event, until_told=True)

    def decided(self, state, waits, at):
        pass

    def task(self):
        """The oldest that is open, once there is one."""
        self.run_until(lambda: any(self.state.devices[name].command for name in self.floor.without_plc))
        return min(
            (t for t in self.get("state")["tasks"] if t["device"] in self.floor.without_plc),
            key=lambda t: t["id"],
        )

    def do_tasks_until(self, condition, within=900):
        """At the devices with no PLC, each in its stated time. Returns their texts."""
        texts, floor = [], self.floor

        def finished():
            open_tasks = [
                (name, c) for name in sorted(floor.without_plc) if (c := self.state.devices[name].command)
            ]
            return [
                c for name, c in open_tasks if floor.now >= self.state.devices[name].since + c.work.minutes
            ]

        while self.run_until(lambda: condition() or finished(), within) and not condition():
            for command in finished():
                texts.append(wording(self.state, command))
                self.tell("POST", f"tasks/{command.id}/acknowledge").raise_for_status()
        return texts

    def stop(self):
        async def stop():
            self._running.cancel()
            with suppress(asyncio.CancelledError):
                await self._running

        if self._running:
            self._runner.run(stop())

    def run(self, minutes):
        end = self._daemon.clock.now() + minutes
        self.run_until(lambda: self._daemon.clock.now() >= end, within=minutes + 1)

    def run_until(self, condition, within=600):
        async def wait():
            for _ in range(int(within / STEP_MINUTES)):
                await asyncio.sleep(STEP_MINUTES * 60 / SPEED)
                self.floor.advance(self._daemon.clock.now())
                if self._running.done():
                    self._running.result()
                if found := condition():
                    return found
            raise AssertionError(f"it did not happen in {within} minutes; waits: {self.supervisor.waits}")

        return self._runner.run(wait())

    def call(self, method, path, **request):
        """The HTTP API, while plant time stands still."""
        if self.desk.accounts:
            self._api = self._api or make_api(self.desk)
        self.keeper.look()

        async def call():
            transport = httpx.ASGITransport(self._api if self.desk.accounts else api_for(self.desk))
            async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8080") as client:
                return await client.request(method, path, **request)

        return asyncio.run(call())

    def get(self, path, **params):
        return self.call("GET", f"/api/v1/{path}", params=params).raise_for_status().json()

    def tell(self, method, path, **body):
        return self.call(method, f"/api/v1/{path}", json=body)

    def break_down(self, device):
        self.floor.set_down(device, True)

    def repair(self, device):
        self.floor.set_down(device, False)

    def cut_link(self, device):
        self.floor.plcs[device].status["signature"] = 0
        self.floor.plcs[device].show()

    def mend_link(self, device):
        """And wait out the back-off."""
        plc = self.floor.plcs[device]
        plc.status["signature"] = plc.device.kind.signature
        self.run_until(lambda: not self.state.devices[device].offline or plc.show())

    def settle(self, outcome):
        (question,) = self.call("GET", "/api/v1/state").json()["questions"]
        return self.call("POST", f"/api/v1/commands/{question['id']}/settle", json={"outcome": outcome})

    def shows(self, device, signal):
        return self.floor.plcs[device].status[signal]

    def events(self, kind, **fields):
        return happened(self.trace, kind, **fields)

    def finished(self, part):
        return sum(finished_by(self.floor.plant, event) for event in self.events("unload", part=part))

    def why(self, machine):
        wait = self.supervisor.waits.get(machine)
        return wait and wait.text

    def alarms(self):
        return {
            alarm.subject: f"{alarm.text} {alarm.remedy}"
            for alarm in alarms(self.state, self._daemon.clock.now())
        }


def happened(trace, kind, **fields):
    """The events of one kind, since the clock began to run, that have these fields."""
    return [e for e in trace if e["event"] == kind and e["end"] > 0 and fields.items() <= e.items()]
