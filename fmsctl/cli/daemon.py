"""`fmsctl run`: wires the daemon together from its settings."""

import asyncio
import faulthandler
import gc
import os
import signal
import socket
from collections.abc import Coroutine
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from fmsctl.cli.plant_files import (
    PLANT,
    SETTINGS,
    Files,
    files_at_the_start,
    refusal_alarm,
    reload,
    reload_at_a_signal,
)
from fmsctl.control.alarms import Alarm
from fmsctl.control.events import InboxRefused, JournalLost, Started
from fmsctl.history.keeper import Keeper
from fmsctl.history.store import Store, open_store
from fmsctl.notify.notifier import Notifier
from fmsctl.notify.sending import destinations
from fmsctl.planning.plan import Plan
from fmsctl.planning.rolling.horizon import Horizon
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.errors import InputError, counted
from fmsctl.plant.reading.access import give_back
from fmsctl.plant.reading.files import optional_table
from fmsctl.plant.reading.holdings import read_stock
from fmsctl.storage.database import DamagedError
from fmsctl.storage.journal import SqliteJournal, open_journal
from fmsctl.storage.progress import ProgressBook
from fmsctl.supervisor import last_good
from fmsctl.supervisor.inbox import Inbox
from fmsctl.supervisor.logs import log, relay_table_warnings
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.outbox import Outbox
from fmsctl.supervisor.settings import Settings
from fmsctl.supervisor.solver.planning import plan_in_worker
from fmsctl.supervisor.systemd import keep_pulse
from fmsctl.supervisor.tasks import first_cause, run_together
from fmsctl.web.accounts import ACCOUNTS, Accounts
from fmsctl.web.desk import Desk
from fmsctl.web.server import address_of, listen, serve, serve_once_free, tls_of


def run_daemon(file: Path) -> None:
    faulthandler.enable(2)  # systemd's watchdog sends SIGABRT. The log then shows where each thread stood.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until the files have been read for the first time.
    settings, refusal = last_good.settings_to_run(file)
    kept = last_good.kept_settings(file)
    try:
        _run_with(settings, file, refusal)
    except* InputError as errors:  # A link, a key or a URL is checked only when the daemon uses it.
        if not kept or kept == settings:
            raise
        _run_with(kept, file, InputError(str(first_cause(errors))))
    log.info("stopped")


def _run_with(settings: Settings, file: Path, refusal: InputError | None) -> None:
    async def daemon() -> None:
        settings.log.configure()
        relay_table_warnings()
        # Once all is loaded. Else each full collection goes through the libraries, and stalls the loop.
        asyncio.get_running_loop().call_soon(gc.freeze)
        await supervise(settings, file, reload_on=signal.SIGHUP, refusal=refusal)

    try:
        until_stopped(daemon())
        last_good.note_clean_stop(settings)
    finally:
        give_back(settings.state_dir)


async def supervise(
    settings: Settings,
    file: Path,
    listener: socket.socket | None = None,
    reload_on: signal.Signals | None = None,
    *,
    demo: bool = False,
    refusal: InputError | None = None,
) -> None:
    """The daemon, until cancelled. The demo needs no login.

    `file` is the settings file. With a `refusal` of it, the `settings` are the last good ones.
    """
    files, web, method = files_at_the_start(settings, file), settings.http, settings.solver.chosen
    addressees, tls, state_dir = destinations(settings.notify, file), tls_of(web), settings.state_dir

    async def solver(horizon: Horizon) -> Plan:
        return await plan_in_worker(horizon, method, Budget.of(settings.solver.time_limit_seconds))

    with ExitStack() as stack:
        journal = stack.enter_context(open_journal(state_dir, settings.keep_days))
        timeouts, links = settings.patience.at_speed(settings.clock.speed), list(files.wiring.links.values())
        supervisor = Supervisor(files.plant, files.clock, links, journal, solver, timeouts)
        if http := listener or _listener(settings, has_run=bool(supervisor.state.day)):
            stack.enter_context(http)
        history = stack.enter_context(open_store(state_dir))
        accounts = None if demo else _accounts(supervisor, state_dir)
        keeper = Keeper(supervisor, history, settings.keep_days)
        _start(supervisor, settings, files, journal, history)
        last_good.note_start(settings, file)
        give_back(state_dir)
        for subject, error in ((SETTINGS, refusal), (PLANT, files.refusal)):
            if error:
                supervisor.troubles.report(refusal_alarm(subject, error))
        if reload_on:
            asyncio.get_running_loop().add_signal_handler(
                reload_on, reload_at_a_signal, supervisor, settings, file
            )
        console = address_of(http, tls=bool(tls)) if http else None
        log.info("started", plant=files.plant.name, console=console, shadow=settings.shadow)
        if accounts and not accounts.users():
            log.warning(f"nobody can log in yet. Run: fmsctl user add NAME --role admin --config {file}")
        progress, read_again = ProgressBook(journal.database), partial(reload, supervisor, settings)
        desk = Desk(
            supervisor, history, keeper.alarms, accounts, method, read_again, web.login_hours, progress.after
        )
        desk.plant_folder = settings.plant
        jobs = [supervisor.run(), keeper.run(), keep_pulse(supervisor)]
        jobs.append(serve(desk, http, tls) if http else serve_once_free(desk, web.host, web.port, tls))
        jobs.append(Outbox(settings.outbox, supervisor, progress).run())
        if settings.inbox:
            jobs.append(Inbox(settings.inbox, supervisor).run())
        if addressees:
            desk.notifier = Notifier(supervisor, keeper.alarms, history, addressees, settings.notifications)
            jobs.append(desk.notifier.run(desk.forecast))
        await run_together(*jobs)


def _listener(settings: Settings, *, has_run: bool) -> socket.socket | None:
    """A busy port is refused only at a first start by hand, where somebody reads the reason."""
    try:
        return listen(settings.http.host, settings.http.port)
    except InputError:
        if has_run or "NOTIFY_SOCKET" in os.environ:
            return None
        raise


def _accounts(supervisor: Supervisor, state_dir: Path) -> Accounts:
    try:
        return Accounts(state_dir)
    except DamagedError as error:
        aside = ACCOUNTS.set_aside(state_dir)
        text = f"They were damaged ({error.cause}), so nobody can log in. The old file is {aside}."
        remedy = (
            f"Copy {ACCOUNTS.file} from a backup, or add the users again. This alarm ends at the next start."
        )
        supervisor.troubles.report(Alarm("accounts", "accounts", text, remedy, stops=True))
        return Accounts(state_dir)


def _start(
    supervisor: Supervisor, settings: Settings, files: Files, journal: SqliteJournal, history: Store
) -> None:
    state, wiring, is_first = supervisor.state, files.wiring, supervisor.state.day is None
    if settings.clock.plant_instant and not settings.clock.real_instant and not is_first:
        raise InputError(
            f"{settings.state_dir}: [clock] starts time anew, but this holds an earlier run. "
            "Use a new folder."
        )
    if is_first and files.refusal:
        raise files.refusal
    counts = is_first and settings.count_stock
    stock = read_stock(optional_table(settings.plant, "stock"), files.plant) if counts else {}
    (last_serial,) = history.read("SELECT coalesce(max(serial), 0) FROM parts")[0]
    if is_first and (last_serial or journal.missing_events()):
        supervisor.change(JournalLost("The journal is gone, though fmsctl has run here before.", last_serial))
    elif missing := journal.missing_events():
        supervisor.change(
            JournalLost(f"The journal has lost its last {counted(missing, 'event')}.", last_serial)
        )
    started = Started(
        settings.shadow,
        settings.approve_retooling,
        wiring.without_plc,
        wiring.watched,
        wiring.withdrawing,
        reporting=True,
    )
    supervisor.start(
        list(state.filed.values()) if files.orders is None else files.orders, stock, started, files.magazines
    )
    if not files.refusal:
        last_good.keep_plant(settings, files.plant)
    if state.refused_files and not settings.inbox:
        supervisor.change(InboxRefused({}))


def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run to the end, or until SIGTERM or Ctrl-C, which cancel it and count as success."""

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await run_together(work, stop.wait())

    asyncio.run(run())
