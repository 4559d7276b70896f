"""`fmsctl mock` and `fmsctl demo`: the simulated floor behind real sockets."""

import asyncio
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path

import tomli_w

from fmsctl.cli.daemon import supervise, until_stopped
from fmsctl.cli.inputs import magazines_without_plc, names_in, own_scenario, scenario_for
from fmsctl.cli.simulate import print_figures
from fmsctl.devices.layout import devices_of, magazine_of
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.files import content_of, table_in, write_whole
from fmsctl.plant.reading.folder import BUNDLED, TORINO, read_plant
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.logs import configure_logs, log
from fmsctl.supervisor.settings import ALL, HttpSettings, read_settings
from fmsctl.supervisor.tasks import run_together
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.live import LiveFloor
from fmsctl.twin.opening import as_the_daemon_assumes, opening_for, with_setups_to_do
from fmsctl.twin.people import JournalReader
from fmsctl.web.server import address_of, listen
from fmsctl_drivers.sim.servers import mock_plcs

DEMO_SCENARIO = BUNDLED / "scenarios" / "one-day"


class _MockPlant:
    """A floor that is ready for its clock to run."""

    def __init__(
        self,
        folder: Path,
        scenario_folder: Path | None,
        trace: Path | None,
        without_plc: list[str],
        watched: list[str],
        *,
        manual: bool,
        showcase: bool = False,
    ) -> None:
        plant = read_plant(folder)
        self._folder = folder
        self._orders = table_in(scenario_folder or folder, "orders")
        scenario = scenario_for(scenario_folder, plant) if scenario_folder else own_scenario(folder, plant)
        devices = devices_of(plant)
        without_plc = names_in(without_plc, "--without-plc", "device", [*devices, ALL])
        watched = names_in(watched, "--watched", "machine", plant.machines)
        watched += [magazine_of(machine) for machine in watched if machine in plant.magazine_slots]
        unread = [name for name in devices if {name, ALL} & {*without_plc} and name not in watched]
        listed = magazines_without_plc(folder, plant, unread)
        self.trace = Trace(plant, scenario, trace)
        log.info("planning the first day's tools, setups and containers")
        opening = opening_for(plant, scenario)
        if showcase:
            opening = with_setups_to_do(opening, plant)
        self.floor = Floor(
            plant,
            scenario,
            as_the_daemon_assumes(opening, plant, unread, listed),
            self.trace,
            manual_setups=manual,
            reread=lambda: read_plant(folder),
            without_plc=[*unread, *watched],
            watched=watched,
        )

    @asynccontextmanager
    async def serving(
        self, file: Path, port: int, speed: float, *, demo: bool = False
    ) -> AsyncIterator[LiveFloor]:
        """Once the servers listen, starts the clock and writes the settings that reach them."""
        clock = Clock(real_seconds=None, plant_minute=self.floor.now, speed=speed)
        live = LiveFloor(self.floor, clock)
        async with mock_plcs(live, speed) as links, asyncio.TaskGroup() as tasks:
            started = datetime.fromtimestamp(clock.start(), UTC)
            # A new floor needs a new journal. Use a new folder, so that no old journal is deleted.
            state_dir = f"{file.stem}-state-{started:%Y%m%d-%H%M%S-%f}"
            without_plc = [name for name in self.floor.plcs if name in self.floor.without_plc]
            settings = {
                "plant": str(self._folder.resolve()),
                "orders": str(self._orders.resolve()),
                "count_stock": bool(self.floor.scenario.stock),  # Only a plant's own run starts with stock.
                "state_dir": state_dir,
                **({"without_plc": without_plc} if without_plc else {}),
                "inbox": f"{file.stem}-inbox",
                "outbox": f"{file.stem}-outbox",
                "http": {"port": port},
                "clock": {
                    "real_instant": started,
                    "plant_instant": self.floor.plant.calendar.moment(self.floor.now),
                    "speed": speed,
                },
                "links": links,
            }
            note = "# Each run of fmsctl mock replaces this file, and starts with no users.\n"
            write_whole(file, note + tomli_w.dumps(settings))
            # In the demo, a trainee may also report a part-filled load, or release a piece from quarantine.
            rows = self.floor.plant.operations.values()
            several = demo and any(row.per_face > 1 or row.operation for row in rows)
            readers = [JournalReader(live, file.parent / state_dir)] if without_plc or several else []
            reading = [tasks.create_task(reader.run()) for reader in readers]
            yield live
            for task in reading:
                task.cancel()


def run_mock(
    plant: Path | None,
    file: Path,
    port: int,
    speed: float,
    scenario: Path | None,
    trace: Path | None,
    without_plc: list[str],
    watched: list[str],
    *,
    manual: bool,
) -> None:
    configure_logs("info")
    if not file.parent.is_dir() or file.is_dir():
        raise InputError(f"--write-config: {file} must name a file in a folder that exists.")
    if file.is_file() and (old := content_of(file)) and b"real_instant" not in old:
        raise InputError(
            f"--write-config: {file} was not written by mock, and would be lost. Name a new file."
        )
    mock = _MockPlant(plant or TORINO, scenario, trace, without_plc, watched, manual=manual)

    async def serve() -> None:
        async with mock.serving(file, port, speed) as live:
            print(
                f"The mock PLCs are listening. Start the daemon with: fmsctl run --config {file}",
                f"For the console, first add a user: fmsctl user add NAME --role admin --config {file}",
                f"The daemon will take order files from {file.with_name(f'{file.stem}-inbox')}",
                sep="\n",
                flush=True,
            )
            await (live.run(mock.floor.scenario.end) if scenario else live.run_for_practice())

    until_stopped(serve())
    print_figures(mock.trace, mock.floor, as_json=False)


def run_demo(
    plant: Path | None,
    port: int | None,
    speed: float,
    scenario: Path | None,
    trace: Path | None,
    without_plc: list[str],
    watched: list[str],
    *,
    manual: bool,
    as_json: bool,
) -> None:
    configure_logs("info")
    default = HttpSettings()
    try:
        listener = listen(default.host, default.port if port is None else port)
    except InputError:
        if port is not None:
            raise
        listener = listen(default.host, 0)
    with listener, tempfile.TemporaryDirectory(prefix="fmsctl-demo-") as folder:
        mock = _MockPlant(
            plant or TORINO,
            scenario or (None if plant else DEMO_SCENARIO),
            trace,
            without_plc,
            watched,
            manual=manual,
            showcase=manual and not scenario,
        )
        file = Path(folder, "fmsctl.toml")

        async def serve() -> None:
            async with mock.serving(file, listener.getsockname()[1], speed, demo=True) as live:
                settings = read_settings(file)
                settings.log.configure()
                print(
                    f"The console is at {address_of(listener)}",
                    file=sys.stderr if as_json else None,
                    flush=True,
                )
                floor = live.run(mock.floor.scenario.end) if scenario else live.run_for_practice()
                await run_together(floor, supervise(settings, file, listener, demo=True))

        until_stopped(serve())
    print_figures(mock.trace, mock.floor, as_json=as_json)
