"""The real supervisor, link, driver and mock server, with the proxy between them and an operator who answers.

The time-outs keep the product's proportions, at `SPEED` times the pace.
"""

import asyncio
import random
from collections import Counter
from pathlib import Path

import tomli_w

from fmsctl.control.alarms import alarms
from fmsctl.control.recovery.timeouts import Timeouts
from fmsctl.devices.driver import DriverConfig
from fmsctl.devices.kinds import Action
from fmsctl.planning.methods import OPTIMAL
from fmsctl.plant.model import Minutes
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.link import Link, Timing
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.tasks import run_together
from fmsctl.twin.live import LiveFloor
from fmsctl_drivers.modbus.client import ModbusDriver
from fmsctl_drivers.opcua.client import OpcUaDriver
from fmsctl_drivers.sim.modbus_server import serve_modbus
from fmsctl_drivers.sim.opcua_server import serve_opcua
from tests.campaign.ledger import Ledger
from tests.campaign.operator import Operator
from tests.cell import PATIENCE_SECONDS
from tests.drivers.proxy import Proxy
from tests.drivers.saboteur import Saboteur
from tests.drivers.wires import ModbusWire, OpcUaWire
from tests.plants import SMALL, small_floor

SPEED = 20
LOOK_SECONDS = 0.01
JOB_MINUTES = 0.012  # Long enough for a read to show a command accepted and not yet done.
TIMING = Timing(heartbeat=5 / SPEED, stale=5 / SPEED, sweep=1.3 / SPEED, resend=2 / SPEED, retries=(0.01,))
PATIENCE = Timeouts(sensors=7 / 60)
TIMEOUT_SECONDS = {"modbus": 1 / SPEED, "opcua": 4 / SPEED}

# The magazines start empty, tools wear out and rings need a setup, so that every kind of device has work.
BUSY = SMALL | {
    "plant.toml": tomli_w.dumps(
        {
            "castings": {"container_size": 4, "containers_per_cell": 3},
            "fixtures": {"F1": 3, "F2": 4},
            "machines": [{"id": name, "cell": "A", "magazine_slots": 8} for name in ("A1", "A2")],
            "minutes": dict.fromkeys(Minutes.model_fields, JOB_MINUTES),
        }
    ),
    "parts.csv": "part,minutes,fixture,setup\nbody,0.03,F1,1\nlid,0.02,F2,1\nring,0.02,F2,2\n",
    "tools.csv": "tool,slots,life_minutes\nb1,1,0.1\nb2,3,\nl1,1,0.1\nl2,3,\nr1,1,\nr2,3,\n",
}
ORDERS = {"body": 200, "lid": 200, "ring": 200}


class Campaign:
    def __init__(self, plant, protocol, seed):
        self.floor = small_floor(plant, ORDERS, {}, lambda record: None)
        self.ledger = Ledger(self.floor)
        self._protocol, self._draw = protocol, random.Random(seed)
        self._devices = {name: plc.device for name, plc in self.floor.plcs.items()}
        self._live = LiveFloor(self.floor, Clock(real_seconds=None, plant_minute=self.floor.now, speed=SPEED))
        self.saboteur = Saboteur(self.floor, self.ledger, random.Random(f"mishaps {seed}"))
        wire = ModbusWire(self._devices.values()) if protocol == "modbus" else OpcUaWire()
        self.proxy = Proxy(wire, self.saboteur, self._draw, 1.3 * TIMEOUT_SECONDS[protocol])
        self._operator = Operator(self.floor, self.ledger, self._draw)

    async def run(self, commands):
        """Until so many commands and every mishap have happened, and each of those commands has ended."""
        serve = serve_modbus if self._protocol == "modbus" else serve_opcua
        async with serve(self._live, list(self._devices.values())) as port, self.proxy.before(port) as port:
            link = Link(self._driver(port), self._devices, TIMING)
            self.supervisor = Supervisor(
                self.floor.plant, self._live.clock, [link], self.ledger, _solve, PATIENCE
            )
            self.supervisor.start(self.floor.scenario.orders, {})
            await run_together(self._live.run(), self.supervisor.run(), self._attend(commands))

    def summary(self):
        endings = Counter(entry.ending for entry in self.ledger.entries if entry.ending)
        return (
            f"{endings.total()} commands {dict(endings)}, {self.saboteur.faults.total()} link faults, "
            f"{self.saboteur.restarts.total()} restarts, {self.proxy.connections} connections"
        )

    def _driver(self, port):
        options = {"timeout_seconds": TIMEOUT_SECONDS[self._protocol]}
        if self._protocol == "modbus":
            driver = ModbusDriver
            options |= {"host": "127.0.0.1", "port": port, "poll_seconds": LOOK_SECONDS}
        else:
            driver = OpcUaDriver
            options |= {"url": f"opc.tcp://127.0.0.1:{port}/", "security": "none"}
            options |= {"publish_seconds": LOOK_SECONDS}
        return driver(
            DriverConfig("test", options, Path(), self._devices, self.floor.plant, self._live.clock)
        )

    async def _attend(self, commands):
        entries, pallets = self.ledger.entries, self.supervisor.state.pallets.values()
        await self._until(lambda: len(entries) >= commands and not self.saboteur.missed())
        self.saboteur.at_large = False
        await self._until(lambda: not self.proxy.held)
        exposed = list(entries)
        await self._until(
            lambda: (
                all(entry.ending for entry in exposed)
                and all(pallet.place for pallet in pallets)
                and all(entry.command.action is not Action.UNLOAD for entry in self.ledger.open.values())
            )
        )

    async def _until(self, condition):
        """Fails at the first breach, or when the cell has stopped."""
        now, state = asyncio.get_running_loop().time, self.supervisor.state
        issued, issued_at = 0, now()
        while True:
            assert not self.ledger.breaches, self.ledger.breaches
            assert not self.floor.fouls, self.floor.fouls
            if condition():
                return
            self._operator.answer(self.supervisor)
            if len(self.ledger.entries) > issued:
                issued, issued_at = len(self.ledger.entries), now()
            assert now() < issued_at + PATIENCE_SECONDS, (
                f"a standstill: {list(alarms(state, self._live.clock.now()))}, {self.supervisor.waits}"
            )
            await asyncio.sleep(LOOK_SECONDS)


async def _solve(horizon):
    return OPTIMAL.plan(horizon)
