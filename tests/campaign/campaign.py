"""One seed: a random plant, a storm of faults, and then calm, in which all must be finished."""

import asyncio
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from unittest.mock import patch

from fmsctl.control.alarms import alarms
from fmsctl.control.observe import pallets_seen
from fmsctl.control.state.model import DeviceState, Step
from fmsctl.devices.kinds import Result
from fmsctl.plant.calendar import Calendar
from fmsctl.plant.scenario import Scenario
from fmsctl.storage import journal
from fmsctl.storage.database import StorageError
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.tasks import run_together
from fmsctl.twin.floor.floor import Floor, Opening
from fmsctl.twin.live import LiveFloor
from fmsctl.twin.virtual_time import VirtualTimeLoop
from tests.campaign.daemon import SPEED, Daemon, KilledError
from tests.campaign.ledger import Ledger
from tests.campaign.network import Network
from tests.campaign.operator import Operator
from tests.plants import MONDAY, random_plant

STEP_SECONDS = 0.25  # A plant minute.
STORM_STEPS, CALM_STEPS = 300, 4000
# For each step of the storm, the chance of each.
FAULTS = {
    "crash": 0.015,
    "full_disk": 0.004,
    "lost_link": 0.015,
    "plc_restart": 0.03,
    "abort": 0.01,
    "breakdown": 0.012,
    "bad_part": 0.01,
    "scrap": 0.01,
    "new_quantity": 0.012,
    "repeated_request": 0.02,
}


def run_seed(seed, folder):
    """What happened, by kind. Raises `AssertionError` at the first breach."""

    async def run():
        return await Campaign(seed, folder).run()

    with (
        patch.object(journal, "SNAPSHOT_EVENTS", 100),
        asyncio.Runner(loop_factory=VirtualTimeLoop) as runner,
    ):
        return runner.run(run())


class Campaign:
    def __init__(self, seed, folder):
        self._draw = draw = random.Random(f"campaign {seed}")
        self._loop, self._tally, self._bad, self._breaches = asyncio.get_running_loop(), Counter(), set(), []
        plant = random_plant(folder / "plant", seed)
        # Round the clock, so that no storm falls on a closed shop, and with days that end in the storm too.
        calendar = Calendar(working_days=("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"))
        self._plant = plant = replace(plant, calendar=calendar)
        scenario = Scenario(
            (), (), {day: calendar.span(day) for day in islice(calendar.days_from(MONDAY), 7)}
        )
        self._floor = floor = Floor(
            plant, scenario, Opening({}, dict.fromkeys(plant.pallets, "1"), {}), self._traced
        )
        floor.advance(floor.now + draw.choice((0, 1300)))
        clock = Clock(
            real_seconds=self._loop.time(), plant_minute=floor.now, speed=SPEED, source=self._loop.time
        )
        self._live, self._ledger = LiveFloor(floor, clock), Ledger(floor)
        names = draw.sample(list(floor.plcs), len(floor.plcs))
        self._networks = {
            Network(self._live, own, draw, self._tally): own for own in (names[::2], names[1::2])
        }
        self._daemon = Daemon(folder / "state", self._live, self._networks, self._ledger)
        for network in self._networks:
            network.on_command = self._daemon.sent
        self._operator = Operator(floor, self._ledger, draw)
        largest = max(machine.magazine_slots for machine in plant.machines.values())
        fitting = {part for part, tools in plant.needs.items() if plant.slots(tools) <= largest}
        self._products = [name for name, parts in plant.products.items() if parts.keys() <= fitting]
        self._wanted, self._confirmed, self._unanswered, self._answered = {}, {}, [], []
        for product in self._products * 2:
            self._new_quantity(product)

    async def run(self):
        await run_together(self._live.run(), self._storm_and_calm())
        return self._tally + Counter(commands=len(self._ledger.entries))

    async def _storm_and_calm(self):
        self._daemon.start()
        try:
            for _ in range(STORM_STEPS):
                await self._step()
                for fault, chance in FAULTS.items():
                    if self._draw.random() < chance and getattr(self, f"_{fault}")() is not False:
                        self._tally[fault] += 1
            for network in self._networks:
                network.stormy = False
            for _ in range(CALM_STEPS):
                await self._step()
                if self._is_finished():
                    return self._check_the_counts()
            supervisor = self._daemon.supervisor
            raise AssertionError(
                f"work did not resume: {supervisor.waits}, {list(alarms(supervisor.state, self._floor.now))}"
            )
        finally:
            await self._daemon.stop()

    async def _step(self):
        daemon = self._daemon
        if not daemon.up and self._draw.random() < 0.3:
            daemon.start()
        await asyncio.sleep(STEP_SECONDS * self._draw.uniform(0.5, 1.5))
        self._floor.advance(self._live.clock.now())
        if self._unanswered and await daemon.call(*self._unanswered[0]) in (200, 204):
            request = self._unanswered.pop(0)
            self._answered.append(request)
            self._confirmed[request[-1]["product"]] = request[-1]["quantity"]
        if daemon.up:
            self._check_the_orders(daemon.supervisor.state)
            with suppress(KilledError, StorageError):
                self._operator.answer(daemon.supervisor)
        places = Counter(
            p for plc in self._floor.plcs.values() for p in pallets_seen(DeviceState(plc.status))
        )
        assert places == Counter(self._plant.pallets.keys()), f"a pallet is in two places, or none: {places}"
        assert not self._floor.fouls, self._floor.fouls
        assert not (breaches := self._ledger.breaches + self._breaches), breaches

    def _check_the_orders(self, state):
        """One that has had no answer may have been taken, or not."""
        for product, quantity in self._confirmed.items():
            allowed = [
                quantity,
                *(body["quantity"] for *_, body in self._unanswered[:1] if body["product"] == product),
            ]
            found = product in state.orders and state.orders[product].quantity
            assert found in allowed, (
                f"a confirmed action was lost or undone: {product} is {found}, not {allowed}"
            )

    def _is_finished(self):
        if not self._daemon.up or self._unanswered or self._ledger.open:
            return False
        state, made = self._daemon.supervisor.state, self._ledger.good_unloads()
        calm = not any(alarms(state, self._floor.now)) and not any(
            plc.job for plc in self._floor.plcs.values()
        )
        return calm and made >= self._plant.parts_for(self._wanted.items())

    def _check_the_counts(self):
        state = self._daemon.supervisor.state
        assert state.stock + self._ledger.shipped == self._ledger.good_unloads(), "the counts do not add up"
        for name, pallet in state.pallets.items():
            real = self._floor._mechanics._pallets[name]
            assert name in pallets_seen(DeviceState(self._floor.plcs[pallet.place].status)), (
                f"{pallet} is not there"
            )
            assert (pallet.setup, pallet.step is Step.LOAD) == (real.setup, not real.part), (
                f"{pallet} is {real}"
            )

    def _traced(self, record):
        if record["event"] == "unload" and record["pallet"] in self._bad:
            self._bad.remove(record["pallet"])
            self._breaches += [f"a bad part went into stock: {record}"] * record["good"]

    def _later(self, most_seconds, action, *arguments):
        self._loop.call_later(self._draw.uniform(0, most_seconds), action, *arguments)

    def _device(self, *, busy):
        names = [name for name, plc in self._floor.plcs.items() if plc.job or name in self._ledger.open]
        return self._draw.choice(names if busy and names else list(self._floor.plcs))

    def _crash(self):
        self._daemon.kill_at = self._draw.choice(("before", "after", "sent", ""))
        if not self._daemon.kill_at:
            self._daemon.kill()

    def _full_disk(self):
        self._daemon.disk_full = True
        self._later(8, setattr, self._daemon, "disk_full", False)

    def _lost_link(self):
        network = self._draw.choice(list(self._networks))
        network.silence(self._draw.choice([None, self._device(busy=True)]), self._draw.uniform(0, 12))

    def _plc_restart(self):
        self._floor.restart(self._device(busy=self._draw.random() < 0.8), retentive=self._draw.random() < 0.5)

    def _abort(self):
        self._floor.abort(self._device(busy=True))

    def _breakdown(self):
        self._floor.set_down(device := self._device(busy=self._draw.random() < 0.5), True)
        self._later(20, self._repair, device)

    def _repair(self, device):
        self._floor.advance(self._live.clock.now())
        self._floor.set_down(device, False)

    def _bad_part(self):
        jobs = [
            p.job
            for p in self._floor.plcs.values()
            if p.job and p.job.record["event"] in ("cycle", "measure")
        ]
        if not jobs:
            return False
        job = self._draw.choice(jobs)
        job.result, finish = Result.BAD_PART, job.finish
        job.finish = lambda: (finish(), self._bad.add(job.record["pallet"]))
        return True

    def _scrap(self):
        async def report(name, serial):
            if (
                await self._daemon.call(
                    "POST", f"pallets/{name}/scrap", f"scrap {serial}", {"serial": serial}
                )
                == 204
            ):
                self._bad.add(name)

        pallets = self._daemon.supervisor.state.pallets.values() if self._daemon.up else ()
        if not (loaded := [pallet for pallet in pallets if pallet.step in (Step.CUT, Step.WASH)]):
            return False
        pallet = self._draw.choice(loaded)
        self._reporting = asyncio.create_task(report(pallet.name, pallet.serial))
        return True

    def _new_quantity(self, product=None):
        if not self._products:
            return False
        product = product or self._draw.choice(self._products)
        self._wanted[product] = quantity = self._wanted.get(product, 0) + 1
        body = {"product": product, "quantity": quantity, "due": str(MONDAY)}
        self._unanswered.append(("PUT", f"orders/{product}", f"{product} {quantity}", body))
        return True

    def _repeated_request(self):
        if not self._answered:
            return False
        self._repeating = asyncio.create_task(self._daemon.call(*self._draw.choice(self._answered)))
        return True
