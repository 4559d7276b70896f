"""The simulated floor inside the daemon's own process, for trying settings and the console with no PLC."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fmsctl.devices.driver import DriverConfig
from fmsctl.devices.layout import devices_of
from fmsctl.plant.errors import InputError, validated
from fmsctl.plant.fields import Section
from fmsctl.plant.reading.scenario import read_scenario
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.live import FloorDriver, LiveFloor
from fmsctl.twin.opening import opening_for


class Options(Section):
    scenario: Path
    trace: Path | None = None
    manual: bool = False


class SimDriver(FloorDriver):
    def __init__(self, config: DriverConfig) -> None:
        options, plant = validated(Options, config.options, config.where), config.plant
        if len(config.devices) < len(devices_of(plant)):
            raise InputError(
                f"{config.where}: the sim driver plays the whole floor. "
                "Make it the only link, and leave out without_plc."
            )
        scenario = read_scenario(config.folder / options.scenario, plant, config.devices)
        trace = Trace(plant, scenario, options.trace and config.folder / options.trace)
        floor = Floor(plant, scenario, opening_for(plant, scenario), trace, manual_setups=options.manual)
        super().__init__(LiveFloor(floor, config.clock), config.devices)

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """If a command breaks a rule of the floor, the link ends permanently, which raises an alarm."""
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(self._live.run())
            yield
            running.cancel()
