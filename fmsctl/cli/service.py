"""The commands that work on an installed daemon, and their flags."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fmsctl.cli.flags import AsJson, ConfigFile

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
def backup(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder.")], config: ConfigFile
) -> None:
    """Copy the journal, the history and the accounts, and check them. The daemon may be running."""
    from fmsctl.cli.backup import run_backup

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
