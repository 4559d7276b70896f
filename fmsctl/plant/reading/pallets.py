"""Reads the pallets table: the fixtures on each face of each named pallet."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from pydantic import Field

from fmsctl.plant.errors import Problems
from fmsctl.plant.fields import Row
from fmsctl.plant.model import Faces
from fmsctl.plant.reading.names import FirstSpelling, Names
from fmsctl.plant.reading.plant_file import PlantFile
from fmsctl.plant.reading.rows import read_table

MOST_FACES = 24


class _PalletRow(Row):
    TABLE = "pallets"

    pallet: str
    fixture: str
    face: int = Field(1, gt=0, le=MOST_FACES)


def read_pallets(path: Path | None, file: PlantFile, problems: Problems) -> dict[str, Faces]:
    if path is None:
        return {}
    counted = Names({f"{kind}-{n + 1}" for kind, count in file.fixtures.items() for n in range(count)})
    fixtures, names, spelling = Names(file.fixtures), FirstSpelling(), FirstSpelling()
    found: dict[str, dict[int, dict[str, str]]] = defaultdict(dict)  # By pallet, face and fixture: its row.
    table = read_table(path, _PalletRow, file.tables, problems)
    for where, row in table.rows:
        pallet, fixture = names.of(row.pallet), fixtures.find(row.fixture) or spelling.of(row.fixture)
        if counted.find(pallet):
            problems.append(
                f'{where}: the pallet "{pallet}" is named twice: [fixtures] in plant.toml has it too. '
                "Give this one another name."
            )
        elif (first := found[pallet].setdefault(row.face, {}).setdefault(fixture, where)) != where:
            problems.append(
                f'{where}: the pallet "{pallet}" is named twice with "{fixture}" on face {row.face}, '
                f"first in {first.rpartition(', ')[2]}. Give this row another pallet or face, or remove it."
            )
    if not table.bad_rows:
        problems += filter(None, (_gap(pallet, faces) for pallet, faces in found.items()))
    return {pallet: tuple(tuple(faces[n]) for n in sorted(faces)) for pallet, faces in found.items()}


def _gap(pallet: str, faces: Mapping[int, Mapping[str, str]]) -> str:
    for expected, face in enumerate(sorted(faces), start=1):
        if face != expected:
            return (
                f'{next(iter(faces[face].values()))}: the pallet "{pallet}" has face {face}, but no face '
                f"{expected}. Number its faces from 1, with no gap."
            )
    return ""
