import asyncio
from pathlib import Path

import pytest

from fmsctl.devices.driver import DriverConfig
from fmsctl.devices.kinds import CART
from fmsctl.devices.layout import Device
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.link import Link
from fmsctl.twin.live import LiveFloor
from fmsctl_drivers.modbus.client import ModbusDriver
from fmsctl_drivers.opcua.client import OpcUaDriver
from fmsctl_drivers.sim.modbus_server import serve_modbus
from fmsctl_drivers.sim.opcua_server import serve_opcua
from tests.cell import PATIENCE_SECONDS
from tests.plants import small_floor

PROTOCOLS = {
    "opcua": (
        serve_opcua,
        OpcUaDriver,
        lambda port: {"url": f"opc.tcp://127.0.0.1:{port}/", "security": "none"},
    ),
    "modbus": (serve_modbus, ModbusDriver, lambda port: {"host": "127.0.0.1", "port": port}),
}


@pytest.mark.parametrize(("serve", "driver", "options"), PROTOCOLS.values(), ids=PROTOCOLS)
async def test_a_link_names_a_missing_device_and_outlives_a_server_restart(small, serve, driver, options):
    floor = small_floor(small, {"body": 1}, {"A1": "body"}, lambda record: None)
    live = LiveFloor(floor, Clock(real_seconds=None, plant_minute=floor.now))
    served = [floor.plcs["magazine-A1"].device]
    devices = {"magazine-A1": served[0], "cart-Z": Device("cart-Z", CART)}
    reports, reported = {}, asyncio.Event()

    def report(device, reading):
        reports[device] = reading
        reported.set()

    async def magazine_reports(kind):
        while not isinstance(reports.get("magazine-A1"), kind):
            await reported.wait()
            reported.clear()
        return reports["magazine-A1"]

    async with asyncio.timeout(PATIENCE_SECONDS), asyncio.TaskGroup() as tasks:
        beating = tasks.create_task(live.run())
        async with serve(live, served) as port:
            link = Link(
                driver(DriverConfig("test", options(port), Path(), devices, small, live.clock)), devices
            )
            running = tasks.create_task(link.run(report))
            assert (await magazine_reports(dict))["tools"] == ("b1", "b2", "", "", "", "", "", "")
            assert "BadNodeIdUnknown" in reports["cart-Z"] or "Modbus exception" in reports["cart-Z"]
        assert str(port) in await magazine_reports(str)
        floor.set_down("magazine-A1", True)
        async with serve(live, served, port):
            assert (await magazine_reports(dict))["condition"] == 2
            running.cancel()
            beating.cancel()
            await asyncio.wait([running])
