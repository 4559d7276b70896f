"""The commands and their flags. Each imports what it needs when it runs, so that --help starts at once."""

import math
import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

app = typer.Typer(
    help="Plan the tooling of a flexible manufacturing system, and run it.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Method(StrEnum):
    OPTIMAL = "optimal"


def _positive(value: float) -> float:
    if not (math.isfinite(value) and value > 0):
        raise typer.BadParameter("it must be a number above zero.")
    return value


PlantFolder = Annotated[
    Path | None, Argument(metavar="[PLANT]", help="A plant folder. Default: the bundled Torino.")
]
Speed = Annotated[
    float,
    Option(metavar="X", callback=_positive, help="Plant time runs this many times as fast as real time."),
]
ScenarioFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Orders and breakdowns to play. Exits at their end.")
]
TraceFile = Annotated[
    Path | None, Option(metavar="FILE", help="Write what happens on the floor, as JSON lines.")
]
Manual = Annotated[bool, Option("--manual", help="Leave fixture setups to be acknowledged on the console.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON value, and nothing else, on standard output.")]
MethodChoice = Annotated[Method, Option(help="How to plan.")]


@app.command()
def demo(
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=0xFFFF, help="The console's port. Default: 8080, or else a free one."),
    ] = None,
    speed: Speed = 60,
    scenario: ScenarioFolder = None,
    manual: Manual = False,
    trace: TraceFile = None,
    as_json: AsJson = False,
) -> None:
    """Run mock PLCs and the daemon together: by default, a day at Torino with two breakdowns."""
    from fmsctl.cli.mocks import run_demo

    run_demo(port, speed, scenario, trace, manual=manual, as_json=as_json)


@app.command()
def run(
    config: Annotated[Path, Option(metavar="FILE", help="The settings. FMSCTL_... variables override them.")],
) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C."""
    from fmsctl.cli.daemon import run_daemon

    run_daemon(config)


@app.command()
def mock(
    write_config: Annotated[
        Path, Option(metavar="FILE", help="Where to write the settings with which `run` reaches them.")
    ],
    plant: PlantFolder = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=0xFFFF, help="The console's port, for those settings.")
    ] = 8080,
    speed: Speed = 60,
    scenario: ScenarioFolder = None,
    manual: Manual = False,
    trace: TraceFile = None,
) -> None:
    """Run the mock PLCs alone, on free loopback ports."""
    from fmsctl.cli.mocks import run_mock

    run_mock(plant, write_config, port, speed, scenario, trace, manual=manual)


@app.command()
def plan(
    plant: PlantFolder = None,
    orders: Annotated[Path | None, Option(metavar="FILE", help="Default: the plant's orders.csv.")] = None,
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
        Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="The day to plan. Default: today, or the first on which anything is due.",
        ),
    ] = None,
    method: MethodChoice = Method.OPTIMAL,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", callback=_positive, help="The best plan found by then is printed.")
    ] = 10,
    as_json: AsJson = False,
) -> None:
    """Plan one day: which parts and tools go on which machine."""
    from fmsctl.cli.plan import read_problem, run_plan

    run_plan(
        read_problem(plant, orders, stock, magazines, down or [], day and day.date()),
        time_limit,
        as_json=as_json,
    )


@app.command()
def simulate(
    scenario: Annotated[Path, Option(metavar="DIR", help="Orders and breakdowns to play.")],
    plant: PlantFolder = None,
    method: MethodChoice = Method.OPTIMAL,
    trace: TraceFile = None,
    as_json: AsJson = False,
) -> None:
    """Run the controller against the simulated floor, in virtual time."""
    from fmsctl.cli.simulate import run_simulation

    run_simulation(plant, scenario, trace, as_json=as_json)


def main() -> None:
    try:
        app(prog_name="fmsctl")
    except Exception as error:
        from fmsctl.plant.errors import InputError
        from fmsctl.supervisor.tasks import first_cause
        from fmsctl.twin.mechanics import FoulError

        cause = first_cause(error)
        if isinstance(cause, InputError):
            print(cause, file=sys.stderr)
            sys.exit(2)
        if isinstance(cause, FoulError):
            sys.exit(f"The simulated floor was given an impossible command: {cause}")
        raise
