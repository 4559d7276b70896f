"""`fmsctl run`: wires the daemon together from its settings."""

import asyncio
import gc
import signal
import socket
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from fmsctl.control.changes import check_files
from fmsctl.planning.budget import Budget
from fmsctl.planning.methods import Method
from fmsctl.planning.rolling.horizon import Horizon, Schedule
from fmsctl.plant.errors import InputError
from fmsctl.plant.folder import optional_table, read_plant, read_stock
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order, read_orders
from fmsctl.supervisor.drivers import make_links
from fmsctl.supervisor.journal import open_journal
from fmsctl.supervisor.logs import configure_logs, log
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.settings import Settings, read_settings
from fmsctl.supervisor.solver import Solution, schedule_in_worker
from fmsctl.supervisor.tasks import run_together
from fmsctl.web.server import address_of, listen, serve


def run_daemon(file: Path) -> None:
    async def daemon() -> None:
        settings = read_settings(file)
        configure_logs(settings.log.level, as_json=settings.log.format == "json")
        # Once all is loaded. Else each full collection goes through the libraries, and stalls the loop.
        asyncio.get_running_loop().call_soon(gc.freeze)
        await supervise(settings, file, reload_on=signal.SIGHUP)

    until_stopped(daemon())
    log.info("stopped")


async def supervise(
    settings: Settings,
    file: Path,
    listener: socket.socket | None = None,
    reload_on: signal.Signals | None = None,
) -> None:
    """The daemon, until cancelled. `file` is where the settings came from."""
    folder, method = file.parent / settings.plant, Method(settings.solver.method)

    def read_files() -> tuple[Plant, tuple[Order, ...]]:
        plant = read_plant(folder)
        return plant, read_orders(
            file.parent / settings.orders if settings.orders else folder / "orders.csv", plant
        )

    def reload() -> None:
        """All of the files, or none."""
        files = read_files()
        check_files(supervisor.state, *files)
        supervisor.take_files(*files)
        log.info("files read again")

    def reload_or_complain() -> None:
        try:
            reload()
        except InputError as error:
            log.error("the files were refused, and the old ones stay in use", cause=str(error))

    plant, orders = read_files()
    stock = read_stock(optional_table(folder, "stock.csv") if settings.count_stock else None, plant)
    clock = settings.clock.clock(plant.calendar)
    links = list(make_links(settings.links, file, plant, clock).values())

    async def solver(horizon: Horizon) -> Solution[Schedule]:
        budget = Budget.of(settings.solver.time_limit_seconds)
        return await schedule_in_worker(horizon, method, budget)

    state_dir = file.parent / settings.state_dir
    with (
        open_journal(state_dir) as journal,
        listener or listen(settings.http.host, settings.http.port) as http,
    ):
        patience = settings.patience.at_speed(settings.clock.speed)
        supervisor = Supervisor(plant, clock, links, journal, solver, patience)
        if settings.clock.plant_instant and not settings.clock.real_instant and supervisor.state.day:
            raise InputError(
                f"{state_dir}: [clock] starts time anew, but this holds an earlier run. Use a new folder."
            )
        supervisor.start(orders, stock, shadow=settings.shadow)
        if reload_on:
            asyncio.get_running_loop().add_signal_handler(reload_on, reload_or_complain)
        log.info("started", plant=plant.name, console=address_of(http), shadow=settings.shadow)
        await run_together(supervisor.run(), serve(supervisor, http, method, reload))


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run to the end, or until SIGTERM or Ctrl-C, which cancel it and count as success."""

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await run_together(work, stop.wait())

    asyncio.run(run())
