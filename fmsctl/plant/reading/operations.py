"""Checks the parts table: each part's operations, and the machines and stations that they name."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from fmsctl.plant.errors import InputError, Problems, some_of, unknown
from fmsctl.plant.model import Plant
from fmsctl.plant.reading.names import FirstSpelling, Names
from fmsctl.plant.reading.plant_file import PlantFile
from fmsctl.plant.routes import Operation, Visit, is_same_operation, keyed, number_of, visits_in
from fmsctl.plant.stations import DEFAULT_ROUTE, LOAD, SETUP

Placed = tuple[str, Operation]  # A row's place in the file, and the row.


def operations_of(
    rows: Collection[Placed], file: PlantFile, fixtures: Collection[str], problems: Problems
) -> dict[str, Placed]:
    """The operations by key. Each name in them gets the spelling of the place that defines it."""
    speller, places = _Speller(file, fixtures, problems), {}
    spelt = []
    for where, row in _each_once(rows, problems):
        spelt.append(row := speller.spelt(where, row))
        places[row.part, row.operation] = where
    parts, found = {row.part for row in spelt}, dict[str, Placed]()
    for key, row in keyed(spelt):
        where = places[row.part, row.operation]
        if key != row.part and key in parts:
            problems.append(
                f'{where}: this operation is known as "{key}", and so is a part. Rename that part.'
            )
        else:
            found[key] = where, row
    return found


def _each_once(rows: Collection[Placed], problems: Problems) -> Iterator[Placed]:
    counts, seen = Counter(row.part for _, row in rows), dict[tuple[str, int | None], str]()
    numbered = {row.part for _, row in rows if row.operation}
    for where, row in rows:
        number = number_of(row.operation)
        first = seen.setdefault((row.part, number), where)
        if counts[row.part] > 1 and number is None and row.part in numbered:
            problems.append(
                f'{where}: the part "{row.part}" has several rows, so this one needs a whole number as its '
                "operation, such as 10 or 20."
            )
        elif first == where:
            yield where, row
        else:
            what = f'operation {row.operation} of "{row.part}"' if row.operation else f'the part "{row.part}"'
            other = "give it another number" if row.operation else 'number them in a column "operation"'
            problems.append(
                f"{where}: {what} is listed twice, first in {first.rpartition(', ')[2]}. "
                f"Remove one of the rows, or {other}."
            )


class _Speller:
    def __init__(self, file: PlantFile, fixtures: Collection[str], problems: Problems) -> None:
        self._problems, self._file_is_good = problems, bool(file.machines)
        self._fixtures, self._setups = Names(fixtures), FirstSpelling()
        self._only_fixture = next(iter(fixtures)) if len(fixtures) == 1 else ""
        self._cells = Names({machine.cell for machine in file.machines})
        self._machines = Names({name for m in file.machines for name in (m.id, m.group) if name})
        kinds = DEFAULT_ROUTE if file.stations is None else [station.kind for station in file.stations]
        self._kinds = Names(set(kinds) - {LOAD, SETUP})
        self._kind_of = {station.id: station.kind for station in file.stations or ()}

    def spelt(self, where: str, row: Operation) -> Operation:
        spelt = {
            "operation": re.sub(r"[.,]0$", "", row.operation),
            "setup": self._setups.of(row.setup),
            "fixture": self._fixtures.find(row.fixture) or row.fixture or self._only_fixture,
            "home_cell": self._cells.find(row.home_cell) or row.home_cell,
        }
        for column, read in (("machines", self._allowed), ("then", self._route)):
            text, spelt[column] = getattr(row, column), ""
            try:
                spelt[column] = read(text) if text and self._file_is_good else ""
            except ValueError as error:
                unused = f'If this column is not meant for fmsctl, put {column} = "" under [tables.parts].'
                self._problems.append(f"{where}: {column}: {error} {unused}")
        return row.model_copy(update=spelt)

    def _allowed(self, text: str) -> str:
        """A name may contain spaces if commas separate the names."""
        pieces = map(str.strip, re.split("[,;]", text))
        names = [
            name for piece in pieces for name in ([piece] if self._machines.find(piece) else piece.split())
        ]
        for name in names:
            if not self._machines.find(name):
                raise ValueError(
                    f"{unknown('machine or group', name, self._machines.names)} Use the ids or groups in "
                    "plant.toml, or leave it blank for any machine."
                )
        return ",".join(map(self._machines.find, names))

    def _route(self, text: str) -> str:
        try:
            visits = visits_in(text)
        except ValueError as error:
            raise ValueError(f"{error}.") from None
        for kind, _ in visits:
            if kind.lower() in (LOAD, SETUP, "unload"):
                raise ValueError(
                    f'list only the stations between the cut and the unloading. Remove "{kind}".'
                )
            if not self._kinds.find(kind) and kind in self._kind_of:
                raise ValueError(f'"{kind}" is one station. Write its kind, "{self._kind_of[kind]}".')
            if not self._kinds.find(kind):
                raise ValueError(
                    f"{unknown('station of the kind', kind, self._kinds.names)} Add one to the stations in "
                    "plant.toml, or remove this step."
                )
        return " ".join(str(Visit(self._kinds.find(kind), every)) for kind, every in visits)


def find_operation(plant: Plant, where: str, part: str, number: str) -> str:
    """The key of the operation that a row of another table names."""
    numbers = {name: plant.operations[name].operation for name in plant.routes[part]}
    for name, own in numbers.items():
        if not own or is_same_operation(own, number):
            return name
    raise InputError(
        f'{where}: the part "{part}" has no operation {number}, only {some_of(list(numbers.values()))}. '
        "Correct the number, or add that operation to the parts table."
    )


def check_named_operations(plant: Plant, rows: Iterable[tuple[str, str, str]], problems: Problems) -> None:
    """Checks the operations that part_tools names.

    A part with one operation takes all of its rows, as in release 1.
    """
    told = set()
    for where, part, number in rows:
        if number and (part, number) not in told:
            told.add((part, number))
            try:
                find_operation(plant, where, part, number)
            except InputError as error:
                if len(plant.routes[part]) > 1:
                    problems.note(error)
                else:
                    logging.getLogger("fmsctl").warning(
                        f"{error} Until then, its one operation needs this tool."
                    )
