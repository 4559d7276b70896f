"""What every driver must do. To run it for another, add an entry to `DRIVERS`.

An entry takes a live floor, a folder for files, and a port. It serves all of the floor's devices on that
port, or on a free one if it is 0, and yields the link's options and the port: None if there is no server.
"""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from unittest.mock import patch

import pytest
import pytest_asyncio

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import CART, MAX_NUMBER, Result
from fmsctl.devices.layout import Device, devices_of
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.folder import read_plant
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.link import Timing
from fmsctl.supervisor.probe import probe
from fmsctl.twin.live import LiveFloor
from fmsctl_drivers.sim.modbus_server import serve_modbus
from fmsctl_drivers.sim.opcua_server import serve_opcua
from tests.drivers.hurry import PATIENCE_SECONDS, until
from tests.drivers.links import Connected, link_to, watching
from tests.plants import MONDAY, SMALL, small_floor, write_folder

pytestmark = pytest.mark.asyncio(loop_scope="module")
TIMING = Timing(stale=PATIENCE_SECONDS, sweep=0.2, retries=(0.05,), prove_alive=False)


def devices_on(live):
    return [plc.device for plc in live.floor.plcs.values()]


@asynccontextmanager
async def opcua(live, folder, port):
    async with serve_opcua(live, devices_on(live), port) as port:
        url = f"opc.tcp://127.0.0.1:{port}/"
        yield {"url": url, "security": "none", "timeout_seconds": 30, "session_seconds": 60}, port


@asynccontextmanager
async def modbus(live, folder, port):
    async with serve_modbus(live, devices_on(live), port) as port:
        yield {"host": "127.0.0.1", "port": port, "timeout_seconds": 30}, port


@asynccontextmanager
async def sim(live, folder, port):
    write_folder(folder / "scenario", {"orders.csv": f"product,quantity,due\nbody,1,{MONDAY}\n"})
    # It would make a floor of its own.
    with patch.multiple(
        "fmsctl_drivers.sim.driver", Floor=lambda *_, **__: live.floor, opening_for=lambda *_: 0
    ):
        yield {"scenario": "scenario"}, None


DRIVERS = {"opcua": opcua, "modbus": modbus, "sim": sim}


class Site:
    def __init__(self, driver, folder):
        self.driver, self.folder, self.port = driver, folder, 0
        self.plant = read_plant(write_folder(folder / "small", SMALL))
        self.floor = small_floor(self.plant, {"body": 1}, {"A1": "body"}, lambda record: None)
        self.live = LiveFloor(self.floor, Clock(plant_minute=self.floor.now, speed=1e-9, real_seconds=None))
        self.server = AsyncExitStack()

    async def serve(self):
        entry = DRIVERS[self.driver](self.live, self.folder, self.port)
        options, self.port = await self.server.enter_async_context(entry)
        self.settings = {"driver": self.driver, "devices": list(self.floor.plcs)} | options

    def link(self, **changes):
        return link_to(self.plant, self.settings | changes, self.folder, self.live.clock, TIMING)

    @asynccontextmanager
    async def connected(self):
        link = self.link()
        async with link.driver.connected():
            yield Connected(link)

    def controls(self):
        return {name: dict(plc.control) for name, plc in self.floor.plcs.items()}


@pytest_asyncio.fixture(scope="module", loop_scope="module", params=DRIVERS)
async def site(request, tmp_path_factory):
    """Plant time stands, so only heartbeats move by themselves."""
    site = Site(request.param, tmp_path_factory.mktemp(request.param))
    beating = asyncio.create_task(site.live.run())
    async with site.server:
        await site.serve()
        yield site
    beating.cancel()
    await asyncio.wait([beating])
    assert not site.floor.fouls


async def test_it_refuses_an_unknown_option_by_the_link_s_name(site):
    with pytest.raises(InputError, match=r"^\[links.test\].*misspelt"):
        site.link(misspelt=1)


async def test_it_names_its_server_and_each_signal_s_place_before_it_connects(site):
    link = site.link()
    places = [
        link.driver.address(d, signal) for d in link.devices.values() for signal in d.kind.signals.values()
    ]
    assert all(places)
    assert len(set(places)) == len(places)
    assert link.driver.server == site.link().driver.server != ""


async def test_it_reads_exactly_the_signals_asked_for_as_plain_values(site):
    async with site.connected() as link:
        for name, plc in site.floor.plcs.items():
            expected = {key: value for key, value in (plc.status | plc.control).items() if key != "heartbeat"}
            for signals in (list(expected), list(expected)[::-3]):
                reading = await link.read(name, *signals)
                assert [repr(reading[s]) for s in signals] == [repr(expected[s]) for s in signals]
                assert len(reading) == len(signals)


async def test_the_device_has_all_of_a_write_and_nothing_else_when_it_returns(site):
    longest = {"pallet": "Ø" * 8, "part": "p" * 32, "prepared": MAX_NUMBER}
    async with site.connected() as link:
        for values in (longest, {"part": "q", "action": 1}, {"pallet": "", "prepared": 0}):
            expected = site.controls()
            expected["A2"] |= values
            await link.write("A2", **values)
            assert site.controls() == expected


async def test_it_never_answers_from_a_cache(site):
    async with site.connected() as one, site.connected() as other:
        for number in (1, 2, 1):
            await other.write("B1", host_heartbeat=number)
            assert await one.value("B1", "host_heartbeat") == number


async def test_it_announces_each_change_of_a_signal_or_a_table(site):
    async def sees(name, signal, value):
        await link.announces(name)
        while await link.value(name, signal) != value:
            await link.announces(name)

    magazine = site.floor.plcs["magazine-A1"]
    async with site.connected() as link, asyncio.timeout(PATIENCE_SECONDS):
        for down in (True, False):
            site.floor.set_down("measure", down)
            await sees("measure", "condition", 1 + down)
        for wear in (40, 0):
            magazine.show_row(0, wear=wear)
            await sees("magazine-A1", "wear", magazine.status["wear"])
    assert not site.floor.plcs["measure"].down


async def test_reads_writes_and_changes_can_be_under_way_together(site):
    async def use(name, number):
        await link.write(name, host_heartbeat=number)
        return await link.read(name, "signature", "host_heartbeat")

    async with site.connected() as link:
        waiting = asyncio.create_task(link.driver.changes())
        readings = await asyncio.gather(*(use(name, n) for n, name in enumerate(link.devices, start=100)))
        site.floor.plcs["rack"].count("revision")
        assert set(await waiting) <= link.devices.keys()
    devices = enumerate(link.devices.values(), start=100)
    assert readings == [{"signature": d.kind.signature, "host_heartbeat": n} for n, d in devices]


async def test_a_link_carries_a_command_through_the_handshake_and_leaves_no_task(site):
    tasks = asyncio.all_tasks()
    async with watching(site.link()) as reports:
        await reports.shows("cart-A", accepted=0)
        move = {"action": 1, "pallet": "F1-1", "source": "rack", "destination": "load-A", "prepared": 1}
        move["prepared_boots"] = 1
        reports.link.owe("cart-A", (move, {"sequence": 1}))
        await reports.shows("cart-A", accepted=1, done=0)
        site.floor.advance(site.floor.next_event_at)
        await reports.shows("cart-A", done=1, result=Result.DONE)
        await reports.shows("load-A", pallet_here="F1-1")
    await until(lambda: asyncio.all_tasks() <= tasks)


async def test_probe_passes_and_writes_nothing(site, monkeypatch):
    monkeypatch.setattr("fmsctl.supervisor.probe.BEAT_SECONDS", PATIENCE_SECONDS)
    with patch.object(site.floor, "write") as write:
        findings = await probe("plc", site.link(), site.plant)
    assert [finding for finding in findings if finding.fault or finding.value is None] == []
    assert {finding.device for finding in findings} == site.floor.plcs.keys()
    assert write.call_count == 0


async def test_a_device_that_the_server_lacks_fails_alone(site):
    if site.port is None:
        pytest.skip("it has no server")
    devices = devices_of(site.plant) | {"cart-Z": Device("cart-Z", CART)}
    with patch("tests.drivers.links.devices_of", return_value=devices):
        link = site.link(devices=devices)
    async with link.driver.connected():
        for call in (Connected(link).read("cart-Z"), Connected(link).write("cart-Z", host_heartbeat=1)):
            with pytest.raises(DeviceError):
                await call
        assert await Connected(link).value("cart-A", "signature") == CART.signature


async def test_a_link_outlives_a_restart_of_the_server(site):
    if site.port is None:
        pytest.skip("it has no server")
    impatient = dict.fromkeys(site.settings.keys() & {"timeout_seconds"}, 2)
    async with watching(site.link(**impatient)) as reports:
        await reports.shows("wash", condition=1)
        await site.server.aclose()
        assert str(site.port) in await reports.lost("wash")
        site.floor.set_down("wash", True)
        await site.serve()
        await reports.shows("wash", condition=2)
        site.floor.set_down("wash", False)
        await reports.shows("wash", condition=1)
