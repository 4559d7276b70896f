"""The flags that several commands have."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option


def positive(value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and value > 0):
        raise typer.BadParameter("it must be a number above zero.")
    return value


def bundled_or(folder: Path | None) -> Path | None:
    """A bundled plant can be given by its name. A local folder with the same name is used first."""
    if folder is None or folder.exists() or len(folder.parts) != 1:
        return folder
    from fmsctl.plant.reading.folder import BUNDLED

    return BUNDLED / folder if (BUNDLED / folder / "plant.toml").exists() else folder


def _named(context: typer.Context, folder: Path | None) -> Path | None:
    """Flags that were given are read before an argument that was not."""
    if folder is None and not context.params.get("config") and Path("plant.toml").exists():
        typer.echo(
            'With no PLANT, the default is the bundled Torino. For the plant here, give ".".', err=True
        )
    return bundled_or(folder)


PlantFolder = Annotated[
    Path | None,
    Argument(
        metavar="[PLANT]",
        callback=_named,
        help="A plant folder, or a bundled plant: torino, valley, tombstones, pool, line. Default: torino.",
    ),
]
Speed = Annotated[
    float,
    Option(metavar="X", callback=positive, help="Plant time runs this many times as fast as real time."),
]
ScenarioFolder = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        callback=bundled_or,
        help="Orders and breakdowns to simulate. Exits after the last day.",
    ),
]
TraceFile = Annotated[
    Path | None, Option(metavar="FILE", help="Write what happens on the floor, as JSON lines.")
]
Manual = Annotated[bool, Option("--manual", help="You confirm each fixture setup on the console.")]
WithoutPlc = Annotated[
    list[str] | None,
    Option(
        metavar="L1,rack", help="Devices with no PLC, or *. You do their tasks: press Done on the console."
    ),
]
Watched = Annotated[
    list[str] | None,
    Option(metavar="M1,M2", help="Machines with no PLC that report over MTConnect, with their magazines."),
]
OrdersFile = Annotated[Path | None, Option(metavar="FILE", help="Default: the plant's orders.csv.")]
MethodName = Annotated[
    Literal["optimal", "paper", "fixed"],
    Option(help="The best plan; the paper's algorithms; or each part in its home cell."),
]
CellLoading = Annotated[
    Literal["p1", "p2", "p3", "lpt"] | None,
    Option(help="For --method paper: Algorithm I with P1, P2 (the default) or P3, or Heuristic II."),
]
MachineLoading = Annotated[
    Literal["milp", "iii"] | None,
    Option(help="For --method paper: the most allocations (the default), or Algorithm III."),
]
Mtbf = Annotated[
    float | None,
    Option(
        metavar="HOURS",
        min=0.1,
        callback=positive,
        help="For random breakdowns: mean working hours to failure. Default: 100.",
    ),
]
Mttr = Annotated[
    float | None,
    Option(
        metavar="HOURS",
        callback=positive,
        help="For random breakdowns: mean working hours to repair. Default: 4.",
    ),
]


def day_option(*names: str, meaning: str) -> Any:
    return Option(*names, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=meaning)


AsJson = Annotated[bool, Option("--json", help="Print one JSON value, and nothing else, on standard output.")]
ConfigFile = Annotated[Path, Option(metavar="FILE", help="The settings. FMSCTL_... variables override them.")]
