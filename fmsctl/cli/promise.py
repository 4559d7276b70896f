"""`fmsctl promise`: the first day on which a new order can be ready."""

import os
import sys
from datetime import date
from pathlib import Path

from pydantic import TypeAdapter

from fmsctl.cli.forecast import live_state
from fmsctl.cli.inputs import first_day
from fmsctl.cli.tables import show, table
from fmsctl.devices.layout import devices_of
from fmsctl.planning.methods import OPTIMAL
from fmsctl.plant.calendar import ONE_DAY
from fmsctl.plant.errors import InputError, counted
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.plant.reading.names import Names
from fmsctl.plant.reading.scenario import read_own_files
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.opening import opening_for
from fmsctl.twin.studies.promise import Promise, RunWith, Trial, promise, promise_now
from fmsctl.twin.studies.run import Run

MOST_LISTED = 15  # The most delayed orders that are printed.
MOST_WORKERS = 8


def run_promise(
    folder: Path | None,
    config: Path | None,
    product: str,
    quantity: int,
    first: date | None,
    by: date | None,
    hurry_after: float,
    *,
    as_json: bool,
) -> None:
    configure_logs("critical")
    if config and first:
        raise InputError(
            "--from: with --config, the answer starts from the floor as it is now. Leave out --from."
        )
    if sys.stderr.isatty():
        print("Trying each day on the simulated floor. This may take a minute or more.", file=sys.stderr)
    workers = min(MOST_WORKERS, len(os.sched_getaffinity(0)))
    if config:
        state, now, method = live_state(config, folder)
        product = _spelt(state.plant, product)
        answer = promise_now(state, now, method, product, quantity, by, workers, hurry_after)
    else:
        plant = read_plant(folder or TORINO)
        run_with, start = _runs_of(folder or TORINO, plant, first)
        answer = promise(plant, run_with, start, _spelt(plant, product), quantity, by, workers, hurry_after)
    if as_json:
        print(TypeAdapter(Promise).dump_json(answer).decode())
        return
    print(
        f"{quantity} of {answer.product} can be ready by the end of {answer.ready:%a %d %b %Y}. "
        "No other order is delayed."
    )
    if not answer.is_first:
        print("Some earlier days were not tried, to save time. One of them may be possible too.")
    if answer.due != answer.ready:
        print(
            f"Enter the order with the due date {answer.due}, so that work begins in time. "
            "The order will show as late. To avoid that, split the order, "
            "or raise build_ahead_days and firm_days in plant.toml."
        )
    if answer.earlier:
        _print_trial(answer.earlier)
        if not by:
            print("To see all that an earlier day would delay, add --by DAY.")


def _runs_of(folder: Path, plant: Plant, first: date | None) -> tuple[RunWith, date]:
    """A function that makes the same runs as `simulate`, and the first day to try."""
    files, today = read_own_files(folder, plant, devices_of(plant)), first_day(plant, ())
    # Today has begun, and the files do not say what has been made today.
    if plant.calendar.span(today)[0] < Clock().now():
        today = plant.calendar.day_after(today)

    def run_with(order: Order | None) -> Run:
        scenario = files.scenario(plant, today, first, [order] if order else [])
        return Run(plant, scenario, opening_for(plant, scenario, OPTIMAL), OPTIMAL)

    start = (
        plant.calendar.day_after(first - ONE_DAY) if first else min(today, *files.scenario(plant, today).days)
    )
    return run_with, start


def _spelt(plant: Plant, product: str) -> str:
    return Names(plant.products).find(product) or product


def _print_trial(trial: Trial) -> None:
    effects = []
    if trial.ready and trial.ready > trial.due:
        effects.append(f"be ready only on {_day(trial.ready)}")
    elif not trial.ready and trial.until >= trial.due:
        effects.append("not be ready in time")
    if trial.delays:
        effects.append(f"delay {counted(len(trial.delays), 'other order')} by {_day(trial.until)}")
    rows = [
        (one.id, one.product, _day(one.due), _day(one.before), _day(one.after) if one.after else "later")
        for one in trial.delays
    ]
    show(
        f"If it were due on {_day(trial.due)}, it would {' and '.join(effects) or 'be ready in time too'}.",
        table(["Order", "Product", "Due", "Without it", "With it"], rows[:MOST_LISTED]),
    )
    if len(rows) > MOST_LISTED:
        print(f"And {len(rows) - MOST_LISTED} more.")


def _day(day: date) -> str:
    return f"{day:%a %d %b}"
