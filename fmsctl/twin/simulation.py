"""The daemon's own supervisor against the simulated floor, in virtual time."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import dataclass

from fmsctl.control.events import Event, Started
from fmsctl.control.state.model import State
from fmsctl.planning.methods import OPTIMAL, Method
from fmsctl.planning.plan import Plan
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.plant.model import Plant
from fmsctl.storage.journal import Journal
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.link import Link, Timing
from fmsctl.supervisor.loop import Onlooker, Supervisor
from fmsctl.supervisor.tasks import run_together
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.live import FloorDriver, LiveFloor
from fmsctl.twin.virtual_time import VirtualTimeLoop

SPEED = 3600  # Heartbeats go by the loop's seconds. At an hour to the second they cost next to nothing.
SOLVE_MINUTES = 0.5  # A plan arrives this long after it is asked for, however long it took to find.
TIMING = Timing(sweep=math.inf, prove_alive=False)  # This floor announces every change, and is alive.


@dataclass(frozen=True)
class NoJournal:
    """A simulation is never restarted, so it keeps nothing. It may go on from a given state."""

    state: State | None = None

    def recover(self, plant: Plant) -> tuple[State, float]:
        return self.state or State.of(plant), -math.inf

    def append(self, events: Sequence[Event], at: float, before: State) -> None:
        pass


class Simulation:
    """Make it inside a running `VirtualTimeLoop`. The same input gives the same trace."""

    def __init__(
        self,
        floor: Floor,
        journal: Journal | None = None,
        method: Method = OPTIMAL,
        started: Started | None = None,
    ) -> None:
        self._method = method
        loop = asyncio.get_running_loop()
        self.clock = Clock(real_seconds=loop.time(), plant_minute=floor.now, speed=SPEED, source=loop.time)
        self.live = LiveFloor(floor, self.clock)
        devices = {name: plc.device for name, plc in floor.plcs.items() if name not in floor.without_plc}
        link = Link(FloorDriver(self.live, devices), devices, TIMING)
        self.supervisor = Supervisor(floor.plant, self.clock, [link], journal or NoJournal(), self._solve)
        self.supervisor.start(floor.scenario.orders, {}, started)

    async def run(self) -> None:
        """To the scenario's end."""
        await run_together(self.live.run(until=self.live.floor.scenario.end), self.supervisor.run())

    async def _solve(self, horizon: Horizon) -> Plan:
        await asyncio.sleep(SOLVE_MINUTES * 60 / SPEED)
        return self._method.plan(horizon)


def simulate(floor: Floor, method: Method = OPTIMAL, *onlookers: Onlooker) -> None:
    async def run() -> None:
        simulation = Simulation(floor, method=method)
        simulation.supervisor.onlookers += onlookers
        await simulation.run()

    with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
        runner.run(run())
