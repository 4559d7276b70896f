"""`fmsctl init`: a small plant and its settings, to start from."""

import re
from datetime import date
from itertools import islice
from pathlib import Path
from shlex import quote

import tomli_w

from fmsctl.plant.errors import InputError, Problems, some_of
from fmsctl.plant.model import Plant
from fmsctl.plant.reading.files import table_in, tables_in, write_whole
from fmsctl.plant.reading.folder import BUNDLED, read_plant
from fmsctl.plant.reading.programs.library import programs_folder
from fmsctl.plant.reading.rows import read_table
from fmsctl.plant.reading.tool_lists import has_tool_sources, tool_lists_in
from fmsctl.plant.routes import Operation
from fmsctl.plant.table_settings import TableSettings

STARTERS = BUNDLED / "starters"
TABLES = ("tools", "parts", "part_tools", "pallets", "orders")
DAYS = 20
PALLETS_OF_A_TYPE, PALLETS_OF_THE_ONLY_TYPE, SLOTS = 4, 10, 60  # Guesses, for a shop with its own tables.


def run_init(folder: Path, shape: str = "sample") -> None:
    """Writes the missing files.

    A shop with its own tables gets no samples, which could be mistaken for real data.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    own_tables, starter = tables_in(folder), read_plant(STARTERS / shape)
    files = {path.name: path.read_text(encoding="utf-8") for path in sorted((STARTERS / shape).iterdir())}
    tables = [name for name in TABLES if f"{name}.csv" in files]
    if own_tables or has_tool_sources(folder):
        files = {
            "plant.toml": _fitted_to(folder, starter, files["plant.toml"]),
            "fmsctl.toml": files["fmsctl.toml"],
        }
    else:
        files["orders.csv"] = _dated(starter, files["orders.csv"])
    written = [name for name in files if not (folder / name).exists()]
    for name in written:
        write_whole(folder / name, files[name])

    print(f"Wrote {', '.join(written) or 'nothing new'} in {folder}/.")
    stood_in = {"tools"} if tool_lists_in(folder) else set()
    stood_in |= {"tools", "part_tools"} if programs_folder(folder) else set()
    if missing := [name for name in tables if name not in stood_in and not table_in(folder, name).exists()]:
        found = some_of([path.name for path in own_tables]) or "your exports"
        print(f"These tables are still missing: {', '.join(missing)}. Add them, or rename some of {found}.")
    print("Enter your machines and shifts in plant.toml, and then:")
    for command in ("check", "plan", "simulate"):
        print(f"  fmsctl {command} {quote(str(folder))}")


def _fitted_to(folder: Path, starter: Plant, plant_file: str) -> str:
    """plant.toml with magazines of a usual size.

    If it has [fixtures], they become those of the shop's parts.
    """
    plant_file = re.sub(r"magazine_slots = \d+", f"magazine_slots = {SLOTS}", plant_file)
    if not starter.fixtures:
        return plant_file
    parts = read_table(table_in(folder, "parts"), Operation, TableSettings(), Problems()).rows
    named = {part.fixture.casefold(): part.fixture for _, part in parts if part.fixture}
    fixtures = dict.fromkeys(named.values(), PALLETS_OF_A_TYPE) or {"pallet": PALLETS_OF_THE_ONLY_TYPE}
    listed = table_in(folder, "pallets").exists()
    return plant_file.replace(tomli_w.dumps(starter.fixtures), "" if listed else tomli_w.dumps(fixtures))


def _dated(starter: Plant, orders: str) -> str:
    """Repeats the starter's orders on each day of the next month on which people are there."""
    calendar = starter.calendar
    comment, header, *rows = orders.splitlines()
    coming = calendar.days_from(calendar.day_after(date.today()))
    days = list(islice((day for day in coming if calendar.attended_minutes(*calendar.span(day))), DAYS))
    return "\n".join([comment, f"{header},due", *(f"{row},{day}" for day in days for row in rows), ""])
