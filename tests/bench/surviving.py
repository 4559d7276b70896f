"""The figures for restarts in `docs/measurements.md`. Name sections as arguments to run only those."""

import asyncio
import json
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import tomli_w

from fmsctl.control.state.commands import Phase
from fmsctl.devices.layout import devices_of
from fmsctl.history.keeper import Keeper
from fmsctl.history.store import open_store
from fmsctl.plant.reading.folder import BUNDLED, TORINO, read_plant
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.reading.scenario import read_scenario
from fmsctl.storage.journal import open_journal, read_journal
from fmsctl.supervisor.logs import configure_logs
from fmsctl.supervisor.settings import read_settings
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.opening import opening_for
from tests.conftest import REFEREE
from tests.scenarios import write_scenario
from tests.virtual_daemon import VirtualDaemon
from tests.virtual_time import VirtualTimeLoop

FMSCTL = [sys.executable, "-m", "fmsctl"]
KILLS, SPEED, WORKING_DAYS, STARTS = 10, 200, 261, 7


def megabytes(pid="self"):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) // 1024


def kills():
    killed_in_a_day(TORINO, BUNDLED / "scenarios" / "one-day")


def night_kills():
    with tempfile.TemporaryDirectory() as day:
        plant = read_plant(shop := BUNDLED / "tombstones")
        orders = read_orders(shop / "orders.csv", plant)
        first = min(order.due for order in orders)
        rows = [f"{o.product},{o.quantity},{first}" for o in orders if (o.due - first).days < 9]
        Path(day, "orders.csv").write_text("\n".join(["product,quantity,due", *rows, ""]))
        killed_in_a_day(shop, Path(day))


def killed_in_a_day(plant, day):
    """Half of the kills come in the first 8 hours, when people are there in every plant."""
    print(f"One day of {plant.name} at speed {SPEED}, with the daemon killed {KILLS} times", flush=True)
    hour, draw = 3600 / SPEED, random.Random(int(os.environ.get("SEED", 1)))
    moments = sorted(hour * draw.uniform(*((0, 8), (9, 23))[n % 2]) for n in range(KILLS))
    with tempfile.TemporaryDirectory() as folder:
        file, trace = Path(folder, "fmsctl.toml"), Path(folder, "trace.jsonl")
        flags = [
            "--scenario",
            day,
            "--speed",
            f"{SPEED}",
            "--port",
            "0",
            "--trace",
            trace,
            "--write-config",
            file,
        ]
        with subprocess.Popen([*FMSCTL, "mock", plant, *flags], stdout=subprocess.PIPE, text=True) as mock:
            mock.stdout.readline()
            start = time.monotonic()
            for moment in [*moments, 24 * hour + 1]:
                with subprocess.Popen(
                    [*FMSCTL, "run", "--config", file], stderr=subprocess.DEVNULL
                ) as daemon:
                    time.sleep(max(0, start + moment - time.monotonic()))
                    assert daemon.poll() is None
                    daemon.kill()
            print(*(f"  {line}" for line in mock.stdout.read().splitlines()[-5:]), sep="\n")
        assert mock.returncode == 0, "the simulated floor was given an impossible command"
        with read_journal(read_settings(file).state_dir) as journal:
            state = journal.recover(read_plant(plant))[0]
        asked = [name for name, device in state.devices.items() if device.phase is Phase.IN_DOUBT]
        starts = [
            e["start"] / 60 for e in map(json.loads, trace.read_text().splitlines()) if e["event"] == "cycle"
        ]
        print(f"  Kills at hours {', '.join(f'{moment / hour:.1f}' for moment in moments)}")
        print(
            f"  {len(starts)} cycles, the last begun at hour {max(starts):.1f}. Open questions: {len(asked)}"
        )
        assert not asked
        if REFEREE.exists():
            verdict = subprocess.check_output([sys.executable, REFEREE, "trace", plant, day, trace])
            print("  The referee:", json.loads(verdict))


def run_for(folder, days):
    """Leaves a state folder, and gives the megabytes at the end of each day."""
    plant, sizes = read_plant(TORINO), []
    scenario = read_scenario(write_scenario(folder, plant, "nominal", 1, days), plant, devices_of(plant))

    async def run():
        with open_journal(folder / "state") as journal, open_store(folder / "state") as history:
            journal.database.execute("PRAGMA synchronous = OFF")
            simulation = VirtualDaemon(
                Floor(plant, scenario, opening_for(plant, scenario), lambda _: None), journal
            )
            Keeper(simulation.supervisor, history)
            running = asyncio.create_task(simulation.run())
            for _, end in scenario.spans:
                await asyncio.sleep(simulation.clock.seconds_until(end))
                sizes.append(megabytes())
            await running

    with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
        runner.run(run())
    return sizes, plant.calendar.moment(scenario.end)


def start_on(folder, moment):
    """Seconds until the daemon says that it is ready, and its megabytes then."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, socket.socket() as no_plc:
        systemd.bind("")
        no_plc.bind(("127.0.0.1", 0))
        settings = {
            "state_dir": "state",
            "orders": "orders.csv",
            "http": {"port": 0},
            "clock": {"real_instant": datetime.now(UTC), "plant_instant": moment + timedelta(minutes=10)},
            "links": {"plc": {"driver": "modbus", "host": "127.0.0.1", "port": no_plc.getsockname()[1]}},
        }
        (folder / "fmsctl.toml").write_text(tomli_w.dumps(settings))
        environment, start = (
            os.environ | {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode()},
            time.monotonic(),
        )
        command = [*FMSCTL, "run", "--config", folder / "fmsctl.toml"]
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as daemon:
            systemd.settimeout(60)
            systemd.recv(99)
            found = time.monotonic() - start, megabytes(daemon.pid)
            daemon.terminate()
    return found


def year():
    print(f"A day's journal, and a year's ({WORKING_DAYS} working days)", flush=True)
    with tempfile.TemporaryDirectory() as temporary:
        folders = Path(temporary, "day"), Path(temporary, "year")
        (_, day_end), (sizes, year_end) = run_for(folders[0], 1), run_for(folders[1], WORKING_DAYS)
        print(f"  Memory after 10, 130 and {WORKING_DAYS} days: {sizes[9]}, {sizes[129]} and {sizes[-1]} MB")
        print(f"  On disk: {sum(file.stat().st_size for file in folders[1].glob('state/*')) >> 20} MB")
        pairs = [(start_on(folders[0], day_end), start_on(folders[1], year_end)) for _ in range(STARTS)]
    (short, small), (long, large) = (
        map(statistics.median, zip(*runs, strict=True)) for runs in zip(*pairs, strict=True)
    )
    print(f"  A start: {long:.2f} s against {short:.2f} s ({long / short:.2f}), {large} MB against {small}")


if __name__ == "__main__":
    configure_logs("critical")
    for section in (kills, night_kills, year):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
