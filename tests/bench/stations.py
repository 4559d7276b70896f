"""Mock PLCs whose load stations free a fixture again and again, and time the answer."""

import asyncio
import random
import shutil
import time
import tomllib
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime

import tomli_w

from fmsctl.devices.kinds import KINDS, MACHINE, MAGAZINE, Result
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.scenario import scenario_of
from fmsctl.supervisor.clock import Clock
from fmsctl.twin.floor.floor import Floor, Opening
from fmsctl.twin.live import LiveFloor
from fmsctl.twin.opening import opening_for
from fmsctl_drivers.sim.servers import mock_plcs
from tests.plants import MONDAY

INTERVAL_SECONDS = 0.1  # To poll and to publish.
CELLS = ("A0", "B0")
STATIONS = tuple(f"load-{cell}" for cell in CELLS)
OVER_OPCUA = {"modbus": (MACHINE, MAGAZINE), "opcua": KINDS}  # By the stations' protocol.


def torino_times(folder, times):
    """Writes the plant with so many times the cells, fixtures and orders, and returns its floor."""
    torino, toml = read_plant(TORINO), tomllib.loads((TORINO / "plant.toml").read_text())
    orders = read_orders(TORINO / "orders.csv", torino)
    one = opening_for(torino, scenario_of(torino, orders, MONDAY))
    toml["machines"] = [
        m | {"id": f"{m['id']}-{n}", "cell": f"{m['cell']}{n}"}
        for n in range(times)
        for m in toml["machines"]
    ]
    toml["fixtures"] = {fixture: count * times for fixture, count in toml["fixtures"].items()}
    toml["castings"]["container_size"] = 10_000
    shutil.copytree(TORINO, folder)
    (folder / "plant.toml").write_text(tomli_w.dumps(toml))
    orders = [replace(order, quantity=order.quantity * times) for order in orders]
    (folder / "orders.csv").write_text(
        "product,quantity\n" + "".join(f"{o.product},{o.quantity}\n" for o in orders)
    )
    plant = read_plant(folder)
    opening = Opening(
        {name: one.magazines[name.partition("-")[0]] for name in plant.machines},
        {
            f"{fixture}-{n + 1}": one.setups[f"{fixture}-{n % torino.fixtures[fixture] + 1}"]
            for fixture, count in plant.fixtures.items()
            for n in range(count)
        },
        {cell: one.containers[cell[0]] for cell in plant.cells},
    )
    return Floor(plant, scenario_of(plant, orders, MONDAY), opening, lambda record: None)


class Stations(LiveFloor):
    """Each casting that is loaded there turns out bad, so it is taken off, and the fixture is free again."""

    def __init__(self, floor, *, bare):
        super().__init__(floor, Clock(real_seconds=None, plant_minute=floor.now))
        self.samples, self._freed_at = asyncio.Queue(), {}
        self._bare, self._draw = bare, random.Random(1)

    def write(self, device, values):
        plc, arrived = self.floor.plcs[device], time.perf_counter()
        before, cell = plc.job, plc.device.cell
        super().write(device, values)
        if not (self._bare or (plc.job and plc.job is not before)):
            return
        named = self._bare or plc.job.record.get("pallet")
        if cell in self._freed_at and named in (True, self._freed_at[cell][1]):
            self.samples.put_nowait(arrived - self._freed_at.pop(cell)[0])
        if device in STATIONS and (self._bare or plc.job.record["event"] == "unload"):
            # At any moment between two polls, once the client has seen the command begin.
            delay = INTERVAL_SECONDS * self._draw.uniform(1, 2)
            asyncio.get_running_loop().call_later(delay, self._free, plc)
        elif device in STATIONS:
            plc.job.result = Result.BAD_PART
            self._finish(plc)
        elif plc.job.record["event"] not in ("load", "cycle"):
            self._finish(plc)

    def _free(self, plc):
        self._freed_at[plc.device.cell] = time.perf_counter(), plc.status["pallet_here"]
        if self._bare:
            plc.count("done")
        else:
            self._finish(plc)

    def _finish(self, plc):
        plc.job.ends_at = self.floor.now
        self.floor.advance(self.floor.now)


@asynccontextmanager
async def serving(folder, times, protocol, *, bare):
    """Yields the stations, and the settings that reach them."""
    live = Stations(torino_times(folder / "plant", times), bare=bare)
    async with mock_plcs(live, 1, OVER_OPCUA[protocol]) as links, asyncio.TaskGroup() as tasks:
        for link in links.values():
            link["poll_seconds" if link["driver"] == "modbus" else "publish_seconds"] = INTERVAL_SECONDS
        clock = {
            "real_instant": datetime.fromtimestamp(live.clock.start(), UTC),
            "plant_instant": live.floor.plant.calendar.moment(live.floor.now),
        }
        running = tasks.create_task(live.run())
        yield live, {"plant": "plant", "state_dir": "state", "clock": clock, "links": links}
        running.cancel()
