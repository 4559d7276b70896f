"""`fmsctl simulate`, and a run's figures."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from fmsctl.cli.inputs import Draws, own_scenario, scenario_for
from fmsctl.cli.tables import show, table
from fmsctl.planning.methods import Method
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate
from fmsctl.twin.studies.horizon_settings import BetterSettings, better_settings

MOST_LISTED = 15  # Of late orders.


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
    start, errors = scenario.start, Console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as progress:
        bar = progress.add_task("Simulating", total=scenario.end - start)
        floor = Floor(plant, scenario, opening_for(plant, scenario, method), trace)
        if errors.is_terminal:
            floor.watchers.append(lambda _: progress.update(bar, completed=floor.now - start))
        simulate(floor, method)
    better = better_settings(plant, scenario, method, trace.figures()["late_days"])
    print_figures(trace, floor, better, as_json=as_json)


def print_figures(trace: Trace, floor: Floor, better: BetterSettings | None = None, *, as_json: bool) -> None:
    """Of the run so far."""
    figures, scenario = trace.figures(floor.now), floor.scenario
    if as_json:
        print(json.dumps(figures | ({"better_settings": asdict(better)} if better else {})))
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
    late = trace.late_orders(floor.now)
    rows = [
        (o.id, o.product, o.quantity, f"{o.due:%a %d %b}", f"{day:%a %d %b}" if day else "not yet")
        for o, day in late.items()
    ]
    show(table(["Late order", "Product", "Quantity>", "Due", "Complete"], rows[:MOST_LISTED]))
    if len(rows) > MOST_LISTED:
        print(f"And {len(rows) - MOST_LISTED} more.")
