"""`fmsctl init`: a small plant and its settings, to start from."""

import shutil
from datetime import date
from itertools import islice
from pathlib import Path
from shlex import quote

from fmsctl.plant.errors import InputError
from fmsctl.plant.folder import BUNDLED, read_plant

STARTER = BUNDLED / "starter"
DAYS = 20


def run_init(folder: Path) -> None:
    """It adds what is missing, so the folder may hold the shop's own tables already."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = {path.stem.lower() for path in folder.iterdir()}
        own_tables = present & {"tools", "parts", "part_tools", "orders"}
        written = [path.name for path in sorted(STARTER.iterdir()) if path.stem not in present]
        written = [name for name in written if name.endswith(".toml") or not own_tables]
        for name in written:
            shutil.copyfile(STARTER / name, folder / name)
        if "orders.csv" in written:
            _date_the_orders(folder / "orders.csv")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    name = quote(str(folder))
    print(
        f"Wrote {', '.join(written) or 'nothing new'} in {folder}. Edit plant.toml, and then:",
        f"  fmsctl check {name}",
        f"  fmsctl plan {name}",
        f"  fmsctl simulate {name}",
        sep="\n",
    )


def _date_the_orders(file: Path) -> None:
    """The starter's one day, on each working day of the month ahead."""
    calendar = read_plant(STARTER).calendar
    comment, header, *rows = file.read_text().splitlines()
    days = islice(calendar.days_from(calendar.day_after(date.today())), DAYS)
    file.write_text(
        "\n".join([comment, f"{header},due", *(f"{row},{day}" for day in days for row in rows), ""])
    )
