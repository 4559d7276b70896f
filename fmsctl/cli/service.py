"""The commands that work on an installed daemon, and their flags."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from fmsctl.cli.flags import AsJson, ConfigFile, PlantFolder

app = typer.Typer(rich_markup_mode=None)

MOMENTS = [
    f"%Y-%m-%d{gap}%H:%M{seconds}{zone}" for gap in " T" for seconds in ("", ":%S") for zone in ("", "%z")
]


@app.command()
def run(config: ConfigFile) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C. SIGHUP reads the plant's files and the orders again."""
    from fmsctl.cli.daemon import run_daemon

    run_daemon(config)


@app.command()
def status(config: ConfigFile, as_json: AsJson = False) -> None:
    """Show the cell. Exits 1 if the daemon is not running."""
    from fmsctl.cli.status import run_status

    run_status(config, None, as_json=as_json)


@app.command()
def replay(
    config: ConfigFile,
    at: Annotated[
        datetime, Option(formats=MOMENTS, metavar="'YYYY-MM-DD HH:MM'", help="In the plant's time.")
    ],
    as_json: AsJson = False,
) -> None:
    """Show the cell as it was at a past moment."""
    from fmsctl.cli.status import run_status

    run_status(config, at, as_json=as_json)


@app.command()
def reload(config: ConfigFile) -> None:
    """Have the daemon read the plant's files and the orders again. Exits 2 if it refuses them."""
    from fmsctl.cli.plant_files import run_reload

    run_reload(config)


@app.command()
def backup(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder.")],
    config: ConfigFile,
    keep: Annotated[
        int | None, Option(metavar="N", min=1, help="Make a dated folder inside DIR, and keep the latest N.")
    ] = None,
) -> None:
    """Copy the journal, the history and the accounts, and check them. The daemon may be running."""
    from fmsctl.cli.backup import run_backup, run_dated_backup

    if keep:
        run_dated_backup(config, folder, keep)
    else:
        run_backup(config, folder)


@app.command()
def forecast(config: ConfigFile, as_json: AsJson = False) -> None:
    """Simulate ahead from the daemon's state: when each order will be finished, and which are at risk."""
    from fmsctl.cli.forecast import run_forecast

    run_forecast(config, as_json=as_json)


@app.command()
def probe(config: ConfigFile, as_json: AsJson = False) -> None:
    """Read every signal once, and write nothing. Exits 1 if any fails, with the likely cause."""
    from fmsctl.cli.probe import run_probe

    run_probe(config, as_json=as_json)


def _devices_option(meaning: str) -> Any:
    return Option(metavar="M1,cart", help=f"{meaning} Each is a device, a kind of device, or *.")


@app.command()
def plc(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write. Nothing is overwritten.")],
    plant: PlantFolder = None,
    layout: Annotated[
        Literal["modbus", "opcua"], Option(help="Registers of a single Modbus unit, or variables for OPC UA.")
    ] = "modbus",
    address: Annotated[str, Option(metavar="HOST[:PORT]", help="The PLC's, for the settings.")] = "127.0.0.1",
    registers: Annotated[
        int,
        Option(
            metavar="N", min=1, max=0x7FFF, help="The PLC's input registers; and as many holding registers."
        ),
    ] = 1024,
    devices: Annotated[list[str] | None, _devices_option("This PLC runs only these.")] = None,
    without_plc: Annotated[list[str] | None, _devices_option("This PLC does not run these.")] = None,
    presence: Annotated[list[str] | None, _devices_option("A switch, not a pallet's name, at these.")] = None,
    fault_code: Annotated[list[str] | None, _devices_option("These report a fault code.")] = None,
    withdraw: Annotated[list[str] | None, _devices_option("These can give a command back.")] = None,
) -> None:
    """Write a PLC program in Structured Text, its tag list, and the settings that match."""
    from fmsctl.cli.plc import run_plc

    optional = {"presence": presence or [], "fault_code": fault_code or [], "withdraw": withdraw or []}
    run_plc(plant, out, layout, address, registers, devices or [], without_plc or [], optional)


@app.command()
def certificate(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to save it.")],
    fetch: Annotated[
        str | None, Option(metavar="URL", help="Save this server's, in order to pin it.")
    ] = None,
) -> None:
    """Make fmsctl's own OPC UA certificate and key."""
    from fmsctl.cli.certificate import run_certificate

    run_certificate(folder, fetch)
