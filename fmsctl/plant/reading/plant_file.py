"""Reads plant.toml, and checks that its machines and stations agree with each other."""

import logging
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

from pydantic import Field

from fmsctl.plant.calendar import Calendar
from fmsctl.plant.errors import Problems, unknown, validated
from fmsctl.plant.fields import Section
from fmsctl.plant.model import (
    Castings,
    Machine,
    Minutes,
    Planning,
)
from fmsctl.plant.reading.files import read_toml
from fmsctl.plant.reading.names import FirstSpelling
from fmsctl.plant.stations import LOAD, SETUP, Station
from fmsctl.plant.table_settings import TableSettings

MOST_MACHINES, MOST_STATIONS, MOST_OF_A_FIXTURE = 500, 200, 2000


class PlantFile(Section):
    name: str = ""
    calendar: Calendar = Calendar()
    planning: Planning = Planning()
    castings: Castings = Castings()
    minutes: Minutes = Minutes()
    tables: TableSettings = TableSettings()
    fixtures: dict[str, Annotated[int, Field(ge=0, le=MOST_OF_A_FIXTURE)]] = Field(default_factory=dict)
    machines: list[Machine] = Field(min_length=1, max_length=MOST_MACHINES)
    stations: tuple[Station, ...] | None = Field(None, max_length=MOST_STATIONS)


def read_plant_file(path: Path, problems: Problems) -> PlantFile:
    """If the file is bad, returns a `PlantFile` with no machines."""
    file = PlantFile.model_construct(machines=[])
    with problems.noted():
        file = validated(PlantFile, read_toml(path), str(path))
    problems += [f"{path}: {fault}" for fault in (*_machine_faults(file), *_station_faults(file))]
    for station in file.stations or ():
        if station.minutes and station.kind in (LOAD, SETUP):
            keys = "load and unload" if station.kind == LOAD else "fixture_setup"
            logging.getLogger("fmsctl").warning(
                f'{path}: the minutes of the station "{station.id}" are ignored. Set {keys} under [minutes].'
            )
    return file


def _machine_faults(file: PlantFile) -> Iterator[str]:
    ids = Counter(machine.id for machine in file.machines)
    for name, count in ids.items():
        if count > 1:
            yield f'the machine "{name}" is listed twice. Give each its own id.'
    for key in ("cell", "group"):
        spelling = FirstSpelling()
        for name in dict.fromkeys(getattr(machine, key) for machine in file.machines):
            if (first := spelling.of(name.strip())) != name:
                yield f'"{name}" would be a {key} of its own. Write it "{first}".'
    for machine in file.machines:
        if machine.group in ids and machine.group != machine.id:
            yield f'the group "{machine.group}" has the name of a machine. Rename the group.'


def _station_faults(file: PlantFile) -> Iterator[str]:
    stations, minutes = file.stations or (), dict(file.minutes)
    cells = {machine.cell for machine in file.machines}
    for name, count in Counter(station.id for station in stations).items():
        if count > 1:
            yield f'the station "{name}" is listed twice. Give each its own id.'
    spelling = FirstSpelling()
    for station in stations:
        which = f'the station "{station.id}"'
        if (first := spelling.of(station.kind)) != station.kind:
            yield f'{which}: "{station.kind}" would be a kind of its own. Write it "{first}".'
        elif not (station.minutes or station.kind in (*minutes, SETUP)):
            yield f"{which} has no time. Give it minutes, or add {station.kind} under [minutes]."
        if station.cell and station.cell not in cells:
            yield f"{which}: {unknown('cell', station.cell, cells)} With no cell, every cart reaches it."
    known = [*Minutes.model_fields, *(station.kind for station in stations if station.kind != SETUP)]
    for key in (key for key in minutes if key not in known):
        # The key may belong to a station that is left out for now, unless it looks misspelt.
        if file.stations is None or key == SETUP or get_close_matches(key, known, cutoff=0.75):
            yield unknown("setting", f"minutes.{key}", [f"minutes.{name}" for name in known])
        else:
            logging.getLogger("fmsctl").warning(
                f"plant.toml: minutes.{key} is ignored: no station is of that kind."
            )
