"""The running daemon's figures in `docs/measurements.md`. Name sections as arguments to run only those."""

import asyncio
import gc
import json
import os
import statistics
import sys
import tempfile
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import httpx
import tomli_w

from fmsctl.plant.reading.folder import BUNDLED
from fmsctl.supervisor.logs import configure_logs
from fmsctl.supervisor.settings import read_settings
from fmsctl.web.accounts import Accounts, Role
from fmsctl.web.server import listen
from tests.bench.stations import STATIONS, serving

SAMPLES, WARM_UP, FOOTPRINT_SECONDS, CONSOLES = 400, 20, 120, 50


@asynccontextmanager
async def process(*arguments):
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-m", *map(str, arguments), env=os.environ | {"FMSCTL_LOG__LEVEL": "error"}
    )
    try:
        yield child
        assert child.returncode is None, f"{arguments[0]} has stopped"
    finally:
        child.terminate()
        await child.wait()


def free_port():
    with listen("127.0.0.1", 0) as listener:
        return listener.getsockname()[1]


@asynccontextmanager
async def daemon(file, port):
    """Once it has a plan."""
    accounts = Accounts(read_settings(file).state_dir)
    accounts.add("bench", Role.ADMIN, None)
    async with (
        process("fmsctl", "run", "--config", file) as child,
        httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False) as http,
    ):
        http.headers["Authorization"] = f"Bearer {accounts.issue('bench')}"
        async with asyncio.timeout(120):
            while True:
                await asyncio.sleep(0.5)
                with suppress(httpx.ConnectError):
                    if (state := (await http.get("/state")).json())["plan"] and not state["planning"]:
                        break
        yield child, http


async def p99(live):
    gc.freeze()  # A collection over the mock's address space would be timed as the client's delay.
    while not live.samples.empty():
        live.samples.get_nowait()
    samples = [await asyncio.wait_for(live.samples.get(), 60) for _ in range(WARM_UP + SAMPLES)]
    assert not live.floor.fouls
    return 1000 * statistics.quantiles(samples[WARM_UP:], n=100)[-1]


async def keep_the_solver_busy(http, looks):
    """Each new estimate of a repair asks for a new plan."""
    while True:
        looks.append((await http.get("/state")).json()["planning"])
        if not looks[-1]:
            await http.put("/devices/A1-0/estimate", json={"back_at": None})
        await asyncio.sleep(0.1)


async def reaction_of(protocol, times, *, bare=False, busy=False, consoles=0):
    """In milliseconds."""
    with tempfile.TemporaryDirectory(dir=".") as folder:  # On a real disk: the journal is part of the time.
        async with serving(Path(folder), times, protocol, bare=bare) as (live, settings):
            if bare:
                async with process("tests.bench.echo", json.dumps(settings["links"][protocol]), *STATIONS):
                    return await p99(live)
            file, port = Path(folder, "fmsctl.toml"), free_port()
            file.write_text(tomli_w.dumps(settings | {"http": {"port": port}}))  # noqa: ASYNC240
            async with daemon(file, port) as (_, http):
                if consoles:
                    async with process("tests.bench.consoles", port, http.headers["Authorization"], consoles):
                        await asyncio.sleep(3)
                        return await p99(live)
                if not busy:
                    return await p99(live)
                live.floor.set_down("A1-0", True)
                asking = asyncio.create_task(keep_the_solver_busy(http, looks := []))
                milliseconds = await p99(live)
                asking.cancel()
                print(f"    (the solver was at work at {statistics.mean(looks):.0%} of {len(looks)} looks)")
                return milliseconds


async def reaction():
    print(f"From a freed fixture to the next command, at the PLC: 99th percentile of {SAMPLES}")
    for protocol in ("modbus", "opcua"):
        print(f"  Stations on {protocol}", flush=True)
        bare, six = await reaction_of(protocol, 1, bare=True), await reaction_of(protocol, 1)
        print(f"    bare echo {bare:.0f} ms; fmsctl {six:.0f} ms, or {six / bare:.2f} times", flush=True)
        busy = await reaction_of(protocol, 1, busy=True)
        print(f"    with the solver busy {busy:.0f} ms, or {busy / bare:.2f} times the echo", flush=True)
        sixty = await reaction_of(protocol, 10)
        print(f"    with 60 machines {sixty:.0f} ms, or {sixty / six:.2f} times that with six", flush=True)


async def consoles():
    print(f"The same with {CONSOLES} consoles open, on all of the pages, and one that has stopped reading")
    alone, watched = await reaction_of("modbus", 1), await reaction_of("modbus", 1, consoles=CONSOLES)
    print(f"  {watched:.0f} ms against {alone:.0f} ms, or {watched / alone:.2f} times")


def used_by(pid):
    """Seconds of a core, and megabytes at most so far, each with the solver's."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    family = [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    kilobytes = 0
    for member in family:
        with suppress(OSError, IndexError):
            kilobytes += int(Path(f"/proc/{member}/status").read_text().partition("VmHWM:")[2].split()[0])
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), kilobytes / 1024


async def footprint():
    print(f"Torino in real time, for {FOOTPRINT_SECONDS} s with one new plan")
    with tempfile.TemporaryDirectory() as folder:
        file, port, day = Path(folder, "fmsctl.toml"), free_port(), BUNDLED / "scenarios" / "one-day"
        async with process(
            "fmsctl", "mock", "--speed", 1, "--scenario", day, "--port", port, "--write-config", file
        ):
            while not file.exists():  # noqa: ASYNC110, ASYNC240
                await asyncio.sleep(0.2)
            async with daemon(file, port) as (child, http):
                loop, (before, most) = asyncio.get_running_loop(), used_by(child.pid)
                await http.put("/devices/A1/estimate", json={"back_at": None})
                start = loop.time()
                while (seconds := loop.time() - start) < FOOTPRINT_SECONDS:
                    await asyncio.sleep(0.1)
                    after, megabytes = used_by(child.pid)
                    most = max(most, megabytes)
    print(f"  {(after - before) / seconds:.1%} of a core, and {most:.0f} MB at most, each with the solver")


if __name__ == "__main__":
    configure_logs("error")
    for section in (reaction, consoles, footprint):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            asyncio.run(section())
