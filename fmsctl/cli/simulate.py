"""`fmsctl simulate`, and a run's figures."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

from rich.console import Console
from rich.progress import track

from fmsctl.cli.inputs import Draws, own_scenario, scenario_for
from fmsctl.cli.tables import finish_text, show, table
from fmsctl.planning.methods import Method
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.opening import opening_for
from fmsctl.twin.studies.horizon_settings import BetterSettings, better_settings
from fmsctl.twin.studies.run import Run

MOST_LISTED = 15  # The most orders that are printed.
LEAST_EXTRA_DAYS = 20  # Days that may be run after the last due date of a plant's own orders.


@dataclass(frozen=True)
class Finished:
    id: str
    product: str
    quantity: int
    due: date | None
    finish: date | None  # The production day. None if the floor cannot finish it.
    estimated: bool  # True if the date is calculated, because it is after the last simulated day.


def run_simulation(
    folder: Path | None,
    scenario_folder: Path | None,
    first: date | None,
    trace_file: Path | None,
    method: Method,
    draws: Draws,
    *,
    as_json: bool,
) -> None:
    configure_logs("critical")
    if first and scenario_folder:
        raise InputError("--from: a scenario begins with its first due date. Leave out one of the two flags.")
    folder = folder or TORINO
    plant = read_plant(folder)
    given = scenario_for(scenario_folder, plant) if scenario_folder else own_scenario(folder, plant, first)
    (scenario,) = draws.applied_to(given, plant).values()
    trace = Trace(plant, scenario, trace_file)
    errors = Console(stderr=True)
    run = Run(plant, scenario, opening_for(plant, scenario, method), method, trace=trace)
    for _ in track(
        scenario.days, "Simulating", console=errors, transient=True, disable=not errors.is_terminal
    ):
        run.step()
    # These days count only for the finishing dates. A scenario is run for its figures, so it gets fewer.
    run.finish(max(0 if scenario_folder else LEAST_EXTRA_DAYS, len(scenario.days) // 2))
    better = better_settings(plant, scenario, method, trace.figures()["late_days"])
    print_figures(trace, run.floor, better, _finishing_dates(run), as_json=as_json)


def _finishing_dates(run: Run) -> list[Finished]:
    finishes, calendar = run.finishes(), run.floor.plant.calendar
    rows = []
    for order in run.orders.values():
        finish = finishes.get(order.id)
        day = calendar.day_at(max(run.floor.scenario.start, finish.minute - 1e-3)) if finish else None
        estimated = bool(finish and finish.estimated)
        rows.append(Finished(order.id, order.product, order.quantity, order.due, day, estimated))
    return rows


def print_figures(
    trace: Trace,
    floor: Floor,
    better: BetterSettings | None = None,
    orders: Sequence[Finished] = (),
    *,
    as_json: bool,
) -> None:
    """Prints the figures of the run so far."""
    figures, scenario = trace.figures(floor.now), trace.scenario
    if as_json:
        more = {"better_settings": asdict(better)} if better else {}
        print(json.dumps(figures | more | ({"orders": [*map(vars, orders)]} if orders else {}), default=str))
        return
    start, end = (floor.plant.calendar.moment(at) for at in (scenario.start, min(floor.now, scenario.end)))
    stopped = ", where it was stopped" if floor.now < scenario.end else ""
    print(f"Ran from        {start:%a %d %b %Y %H:%M} to {end:%a %d %b %Y %H:%M}{stopped}")
    print(f"On time         {figures['on_time']} of {figures['ordered']} products")
    print(
        f"Late days       {figures['late_days']}, counting each product for each day's end that it is overdue"
    )
    print(f"Cutting share   {figures['cutting_share']:.1%} of the time that machines were up")
    print(f"Tool loads      {figures['tool_loads']}")
    print(f"Fixture setups  {figures['fixture_setups']}")
    if better:
        print(better.advice)
    late = {order.id: (order, day) for order, day in trace.late_orders(floor.now).items()}
    if not orders:
        orders = [Finished(o.id, o.product, o.quantity, o.due, day, False) for o, day in late.values()]
    elif finish := max((order.finish for order in orders if order.finish), default=None):
        print(f"Last finished   {finish:%a %d %b %Y}")
    rows = [
        (o.id, o.product, o.quantity, f"{o.due:%a %d %b}", finish_text(o.finish, estimated=o.estimated))
        for o in orders
        if o.id in late or not late
    ]
    show(
        table(
            ["Late order" if late else "Order", "Product", "Quantity>", "Due", "Complete"], rows[:MOST_LISTED]
        )
    )
    if len(rows) > MOST_LISTED:
        print(
            f"And {len(rows) - MOST_LISTED} more. With --json, simulate gives every order's finishing date."
        )
