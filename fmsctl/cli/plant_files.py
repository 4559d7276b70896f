"""The daemon's plant files, at a start and at a reload. If they are refused, the last good ones are used."""

import os
import signal
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fmsctl.cli.inputs import magazines_without_plc
from fmsctl.control.alarms import Alarm
from fmsctl.control.requests.planner import check_files
from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Magazine, Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.files import write_whole
from fmsctl.plant.reading.folder import read_plant
from fmsctl.plant.reading.orders import read_orders
from fmsctl.storage.database import StorageError
from fmsctl.storage.journal import running_process
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.drivers import Wiring, wire
from fmsctl.supervisor.last_good import keep_plant, kept_plant, settings_to_run
from fmsctl.supervisor.logs import log
from fmsctl.supervisor.loop import Supervisor
from fmsctl.supervisor.settings import Settings, read_settings

OUTCOME = "reloaded"  # A file in the state folder: blank, or why the latest reload was refused.
RELOAD_SECONDS, LOOK_SECONDS = 60, 0.05
PLANT, SETTINGS = "plant files", "settings"


@dataclass(frozen=True)
class Files:
    plant: Plant
    clock: Clock
    wiring: Wiring
    magazines: dict[str, Magazine]
    orders: tuple[Order, ...] | None  # None if the files were refused,
    refusal: InputError | None = None  # and why.


def files_at_the_start(settings: Settings, file: Path) -> Files:
    try:
        plant = read_plant(settings.plant)
        orders, clock = read_orders(settings.orders_file, plant), settings.clock.clock(plant.calendar)
        wiring = wire(settings, file, plant, clock)
        return Files(
            plant, clock, wiring, magazines_without_plc(settings.plant, plant, wiring.unread), orders
        )
    except InputError as refusal:
        with suppress(InputError):
            if kept := kept_plant(settings):
                clock = settings.clock.clock(kept.calendar)
                return Files(kept, clock, wire(settings, file, kept, clock), {}, None, refusal)
        raise


def refusal_alarm(subject: str, error: Exception) -> Alarm:
    first, *more = str(error).split("\n")
    text = f"The {subject} were refused, so fmsctl goes on with the last good ones. {first}"
    remedy = "fmsctl check lists the other problems too. " * bool(more) + "Correct the files. Then "
    remedy += "run fmsctl reload." if subject == PLANT else "restart fmsctl."
    return Alarm("files", subject, text, remedy)


def reload(supervisor: Supervisor, settings: Settings) -> None:
    """All of the plant's files, or none."""
    try:
        plant = read_plant(settings.plant)
        orders = read_orders(settings.orders_file, plant)
        check_files(supervisor.state, plant, orders)
    except InputError as error:
        supervisor.troubles.report(refusal_alarm(PLANT, error))
        raise
    supervisor.take_files(plant, orders)
    supervisor.troubles.clear("files", PLANT)
    keep_plant(settings, plant)
    log.info("files read again")


def reload_at_a_signal(supervisor: Supervisor, settings: Settings, file: Path) -> None:
    """The settings change only at a start, but a fault in them should be found while somebody is there."""
    faults = []
    try:
        reload(supervisor, settings)
    except (InputError, StorageError) as error:
        log.error("the files were refused, and the old ones stay in use", cause=str(error))
        faults.append(str(error))
    try:
        if read_settings(file) == settings:
            supervisor.troubles.clear("files", SETTINGS)
        else:
            log.warning("the settings have changed. They take effect at the next start")
    except InputError as error:
        supervisor.troubles.report(refusal_alarm(SETTINGS, error))
        faults.append(str(error))
    with suppress(InputError):
        write_whole(settings.state_dir / OUTCOME, "\n".join(faults))


def run_reload(file: Path) -> None:
    """`fmsctl reload`. If the settings are refused, the daemon is told too, so that it raises its alarm."""
    state_dir = settings_to_run(file)[0].state_dir
    outcome, end = state_dir / OUTCOME, time.monotonic() + RELOAD_SECONDS
    if not (process := running_process(state_dir)):
        raise InputError(f"No fmsctl is running on {state_dir}. It reads the files when it starts.")
    try:
        outcome.unlink(missing_ok=True)
        os.kill(process, signal.SIGHUP)
    except OSError as error:
        raise InputError(f"The daemon cannot be told: {error.strerror}. Run this as root.") from None
    while not outcome.exists():
        if time.monotonic() > end:
            raise StorageError(f"The daemon has not answered in {RELOAD_SECONDS} s. Read its log")
        time.sleep(LOOK_SECONDS)
    if refusal := outcome.read_text("utf-8"):
        raise InputError(f"{refusal}\nThe daemon goes on with the last good files.")
    print("The daemon has read the plant's files and the orders again.")
