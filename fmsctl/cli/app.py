"""The commands and their flags. Each imports what it needs when it runs, so that --help starts at once."""

import sys
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from fmsctl.cli import service, users
from fmsctl.cli.flags import (
    AsJson,
    CellLoading,
    MachineLoading,
    Manual,
    MethodName,
    Mtbf,
    Mttr,
    OrdersFile,
    PlantFolder,
    ScenarioFolder,
    Speed,
    TraceFile,
    Watched,
    WithoutPlc,
    bundled_or,
    day_option,
    positive,
)

app = typer.Typer(
    help="Plan the tooling of a flexible manufacturing system, and run it.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="""\b
Examples:
  fmsctl demo                          Watch Torino run, in a browser.
  fmsctl demo tombstones               Or a shop with tombstones and unattended nights.
  fmsctl init shop                     Start a plant of your own,
  fmsctl check shop                    find its mistakes,
  fmsctl plan shop --down M1           plan a day with one machine stopped,
  fmsctl simulate shop                 and run its orders, in seconds.""",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fmsctl {version('fmsctl')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.add_typer(service.app)
app.add_typer(users.app, name="user")


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR")],
    shape: Annotated[
        Literal["sample", "pool", "tombstones", "line"],
        Option(
            help="Two machines with a wash and measuring; one machine with a pallet pool; "
            "two machines with tombstones; or a line with two kinds of machine."
        ),
    ] = "sample",
) -> None:
    """Write a small plant, and settings, to start from. It overwrites nothing."""
    from fmsctl.cli.init import run_init

    run_init(folder, shape)


@app.command()
def check(
    plant: PlantFolder = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Check these settings too, and their plant.")
    ] = None,
    scenario: Annotated[Path | None, Option(metavar="DIR", help="Check this scenario too.")] = None,
    as_json: AsJson = False,
) -> None:
    """Report every problem in a plant's files, with its row and how to correct it."""
    from fmsctl.cli.check import run_check

    run_check(plant, config, scenario, as_json=as_json)


@app.command()
def demo(
    plant: PlantFolder = None,
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=0xFFFF, help="The console's port. Default: 8080, or else a free one."),
    ] = None,
    speed: Speed = 60,
    scenario: ScenarioFolder = None,
    manual: Manual = False,
    without_plc: WithoutPlc = None,
    watched: Watched = None,
    trace: TraceFile = None,
    as_json: AsJson = False,
) -> None:
    """Run mock PLCs and the daemon together: by default, a day at Torino with two breakdowns."""
    from fmsctl.cli.mocks import run_demo

    run_demo(
        plant, port, speed, scenario, trace, without_plc or [], watched or [], manual=manual, as_json=as_json
    )


@app.command()
def mock(
    write_config: Annotated[
        Path, Option(metavar="FILE", help="Where to write the settings that connect `run` to the mocks.")
    ],
    plant: PlantFolder = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=0xFFFF, help="The console's port, for those settings.")
    ] = 8080,
    speed: Speed = 60,
    scenario: ScenarioFolder = None,
    manual: Manual = False,
    without_plc: WithoutPlc = None,
    watched: Watched = None,
    trace: TraceFile = None,
) -> None:
    """Run the mock PLCs alone, on free loopback ports."""
    from fmsctl.cli.mocks import run_mock

    run_mock(
        plant, write_config, port, speed, scenario, trace, without_plc or [], watched or [], manual=manual
    )


@app.command()
def plan(
    plant: PlantFolder = None,
    orders: OrdersFile = None,
    stock: Annotated[
        Path | None, Option(metavar="FILE", help="Finished parts. Default: the plant's stock.csv, if any.")
    ] = None,
    magazines: Annotated[
        Path | None,
        Option(metavar="FILE", help="What is loaded now. Default: the plant's magazines.csv, if any."),
    ] = None,
    down: Annotated[list[str] | None, Option(metavar="A1,A2", help="Machines that cannot work.")] = None,
    day: Annotated[
        datetime | None,
        day_option(meaning="The day to plan. Default: today, or the first day with an order due."),
    ] = None,
    method: MethodName = "optimal",
    cell_loading: CellLoading = None,
    machine_loading: MachineLoading = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", callback=positive, help="Print the best plan found in this time.")
    ] = 10,
    n_minus_1: Annotated[
        bool, Option("--n-minus-1", help="Also report the products lost if each machine stops.")
    ] = False,
    csv: Annotated[
        Path | None,
        Option(metavar="DIR", help="Also write the plan, the magazines and the tool lists there, as CSV."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Plan one day: which parts and tools go on which machine."""
    deadline = time.monotonic() + time_limit
    from fmsctl.cli.inputs import method_of, read_problem
    from fmsctl.cli.plan import run_plan

    chosen = method_of(method, cell_loading, machine_loading)
    problem, trial, planned = read_problem(plant, orders, stock, magazines, down or [], day and day.date())
    run_plan(problem, trial, planned, chosen, deadline, csv, n_minus_1=n_minus_1, as_json=as_json)


@app.command()
def tooling(
    plant: PlantFolder = None,
    parts: Annotated[
        list[str] | None,
        Option(metavar="C01,C03", help="Only these parts, and the tools they need together."),
    ] = None,
    combinations: Annotated[
        bool, Option("--combinations", help="List every combination of those parts, or else of the clusters.")
    ] = False,
    up_to: Annotated[
        int | None, Option(metavar="N", min=1, help="List only combinations of up to N members.")
    ] = None,
    picture: Annotated[Path | None, Option(metavar="FILE.svg", help="Draw the part-tool matrix.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show which parts share tools: the clusters, the matrix, and combinations."""
    from fmsctl.cli.tooling import run_tooling

    run_tooling(plant, parts, picture, up_to, combinations=combinations, as_json=as_json)


@app.command()
def fixtures(
    plant: PlantFolder = None,
    orders: OrdersFile = None,
    simulate: Annotated[bool, Option("--simulate", help="Check the figures on the simulated floor.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show throughput against the number of fixtures, and the fewest that meet a day's orders."""
    from fmsctl.cli.fixtures import run_fixtures

    run_fixtures(plant, orders, simulate=simulate, as_json=as_json)


@app.command()
def promise(
    product: Annotated[str, Option(metavar="P", help="What is ordered.")],
    quantity: Annotated[int, Option(metavar="N", min=1, max=1_000_000, help="How many.")],
    plant: PlantFolder = None,
    first: Annotated[datetime | None, day_option("--from", meaning="The first day of work.")] = None,
    by: Annotated[
        datetime | None, day_option("--by", meaning="Also show the orders that this due date would delay.")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Start from this daemon's orders, stock and floor.")
    ] = None,
    hurry_after: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            min=0,
            help="After this time, skip days. The answer is safe, but may not be the first day.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """The first day on which a new order can be ready, with no other order delayed."""
    from fmsctl.cli.promise import run_promise

    seconds = float("inf") if hurry_after is None else hurry_after
    days = first and first.date(), by and by.date()
    run_promise(plant, config, product, quantity, *days, seconds, as_json=as_json)


@app.command()
def simulate(
    plant: PlantFolder = None,
    scenario: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            callback=bundled_or,
            help="Orders and breakdowns to simulate. Default: the plant's own.",
        ),
    ] = None,
    first: Annotated[
        datetime | None, day_option("--from", meaning="The first day, for the plant's own orders.")
    ] = None,
    method: MethodName = "optimal",
    cell_loading: CellLoading = None,
    machine_loading: MachineLoading = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Seed for random breakdowns, which replace the scenario's own.")
    ] = None,
    mtbf: Mtbf = None,
    mttr: Mttr = None,
    trace: TraceFile = None,
    as_json: AsJson = False,
) -> None:
    """Run the controller against the simulated floor, in virtual time."""
    from fmsctl.cli.inputs import Draws, method_of
    from fmsctl.cli.simulate import run_simulation

    chosen = method_of(method, cell_loading, machine_loading)
    draws = Draws([] if seed is None else [seed], mtbf, mttr)
    run_simulation(plant, scenario, first and first.date(), trace, chosen, draws, as_json=as_json)


@app.command()
def compare(
    scenario: Annotated[
        list[Path] | None,
        Option(
            metavar="DIR", help="A scenario, or a folder of them. May be repeated. Default: the plant's own."
        ),
    ] = None,
    plants: Annotated[
        list[Path] | None,
        Argument(metavar="[PLANT]...", help="Variants of a plant. Default: the bundled Torino."),
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="optimal,paper",
            help="Default: all three for one plant, and optimal for several. "
            "A variant of the paper is written like paper:p3:iii: its cell loading, and its machine loading.",
        ),
    ] = None,
    seeds: Annotated[
        int,
        Option(
            metavar="N",
            min=0,
            max=1000,
            help="Use random breakdowns from seeds 1 to N, in place of a scenario's own.",
        ),
    ] = 0,
    mtbf: Mtbf = None,
    mttr: Mttr = None,
    report: Annotated[Path, Option(metavar="FILE.html", help="The report's file.")] = Path("comparison.html"),
    jobs: Annotated[
        int | None,
        Option(metavar="N", min=1, help="How many runs at the same time. Default: one for each core."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate methods, or variants of a plant, over scenarios and seeds, and write an HTML report."""
    from fmsctl.cli.compare import run_comparison
    from fmsctl.cli.inputs import Draws, methods_in

    methods = methods_in(method or ["optimal" if len(plants or ()) > 1 else "optimal,paper,fixed"])
    draws = Draws(range(1, seeds + 1), mtbf, mttr)
    folders = [bundled_or(folder) or folder for folder in plants or ()]
    run_comparison(folders, scenario or [], methods, draws, report, jobs, as_json=as_json)


def main() -> None:
    try:
        app(prog_name="fmsctl")
    except Exception as error:
        import traceback

        from fmsctl.plant.errors import InputError
        from fmsctl.storage.database import StorageError
        from fmsctl.supervisor.logs import goes_to_journald, print_error
        from fmsctl.supervisor.tasks import first_cause
        from fmsctl.twin.floor.fouls import FoulError

        cause = first_cause(error)
        if isinstance(cause, InputError):
            print_error(str(cause))
            sys.exit(2)
        if isinstance(cause, StorageError):
            print_error(f"{cause}. Free some space, or repair the disk.")
            sys.exit(1)
        if isinstance(cause, FoulError):
            sys.exit(f"The simulated floor was given an impossible command: {cause}")
        if goes_to_journald():
            print_error(traceback.format_exc().rstrip())
            sys.exit(1)
        raise
