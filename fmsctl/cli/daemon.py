"""`fmsctl run`: wires the daemon together from its settings."""

import asyncio
import gc
import signal
import socket
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from fmsctl.cli.inputs import magazines_without_plc
from fmsctl.control.events import InboxRefused, Started
from fmsctl.control.requests.planner import check_files
from fmsctl.history.keeper import Keeper
from fmsctl.history.store import open_store
from fmsctl.notify.notifier import Notifier
from fmsctl.notify.sending import destinations
from fmsctl.planning.plan import Plan
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.files import optional_table
from fmsctl.plant.reading.folder import read_plant
from fmsctl.plant.reading.holdings import read_stock
from fmsctl.plant.reading.orders import read_orders
from fmsctl.storage.database import StorageError
from fmsctl.storage.journal import open_journal
from fmsctl.storage.progress import ProgressBook
from fmsctl.supervisor.drivers import wire
from fmsctl.supervisor.inbox import Inbox
from fmsctl.supervisor.logs import log, relay_table_warnings
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.outbox import Outbox
from fmsctl.supervisor.settings import Settings, read_settings
from fmsctl.supervisor.solver.planning import plan_in_worker
from fmsctl.supervisor.systemd import keep_pulse
from fmsctl.supervisor.tasks import run_together
from fmsctl.web.accounts import Accounts
from fmsctl.web.desk import Desk
from fmsctl.web.server import address_of, listen, serve, tls_context


def run_daemon(file: Path) -> None:
    async def daemon() -> None:
        settings = read_settings(file)
        settings.log.configure()
        relay_table_warnings()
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
    *,
    demo: bool = False,
) -> None:
    """The daemon, until cancelled. `file` is where the settings came from. The demo needs no login."""
    plant, orders = _read_files(settings)
    stock = read_stock(optional_table(settings.plant, "stock"), plant) if settings.count_stock else {}
    clock = settings.clock.clock(plant.calendar)
    wiring = wire(settings, file, plant, clock)
    links, magazines = (
        list(wiring.links.values()),
        magazines_without_plc(settings.plant, plant, wiring.unread),
    )
    method, addressees = settings.solver.chosen, destinations(settings.notify, file)
    state_dir = settings.state_dir
    web = settings.http
    tls = None
    if web.tls_certificate and web.tls_private_key:
        tls = tls_context(web.tls_certificate, web.tls_private_key)

    async def solver(horizon: Horizon) -> Plan:
        return await plan_in_worker(horizon, method, Budget.of(settings.solver.time_limit_seconds))

    with (
        open_journal(state_dir, settings.keep_days) as journal,
        open_store(state_dir) as history,
        listener or listen(web.host, web.port) as http,
    ):
        accounts = None if demo else Accounts(state_dir)
        timeouts = settings.patience.at_speed(settings.clock.speed)
        supervisor = Supervisor(plant, clock, links, journal, solver, timeouts)
        if settings.clock.plant_instant and not settings.clock.real_instant and supervisor.state.day:
            raise InputError(
                f"{state_dir}: [clock] starts time anew, but this holds an earlier run. Use a new folder."
            )
        keeper = Keeper(supervisor, history, settings.keep_days)
        started = Started(
            settings.shadow,
            settings.approve_retooling,
            wiring.without_plc,
            wiring.watched,
            wiring.withdrawing,
            reporting=True,
        )
        supervisor.start(orders, stock, started, magazines)
        reload = partial(_reload, supervisor, settings)
        if reload_on:
            asyncio.get_running_loop().add_signal_handler(reload_on, _or_complain, reload)
        log.info("started", plant=plant.name, console=address_of(http, tls=bool(tls)), shadow=settings.shadow)
        if accounts and not accounts.users():
            log.warning(f"nobody can log in yet. Run: fmsctl user add NAME --role admin --config {file}")
        progress = ProgressBook(journal.database)
        desk = Desk(
            supervisor,
            history,
            keeper.alarms,
            accounts,
            method,
            reload,
            web.login_hours,
            progress.after,
            settings.plant,
        )
        if supervisor.state.refused_files and not settings.inbox:
            supervisor.change(InboxRefused({}))
        side_jobs = [Inbox(settings.inbox, supervisor).run()] if settings.inbox else []
        side_jobs.append(Outbox(settings.outbox, supervisor, progress).run())
        if addressees:
            desk.notifier = Notifier(supervisor, keeper.alarms, history, addressees, settings.notifications)
            side_jobs.append(desk.notifier.run(desk.forecast))
        await run_together(
            supervisor.run(), keeper.run(), keep_pulse(supervisor), serve(desk, http, tls), *side_jobs
        )


def _read_files(settings: Settings) -> tuple[Plant, tuple[Order, ...]]:
    plant = read_plant(settings.plant)
    return plant, read_orders(settings.orders_file, plant)


def _reload(supervisor: Supervisor, settings: Settings) -> None:
    """All of the files, or none."""
    files = _read_files(settings)
    check_files(supervisor.state, *files)
    supervisor.take_files(*files)
    log.info("files read again")


def _or_complain(reload: Callable[[], None]) -> None:
    try:
        reload()
    except (InputError, StorageError) as error:
        log.error("the files were refused, and the old ones stay in use", cause=str(error))


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run to the end, or until SIGTERM or Ctrl-C, which cancel it and count as success."""

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await run_together(work, stop.wait())

    asyncio.run(run())
