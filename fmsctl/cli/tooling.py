"""`fmsctl tooling`: which parts share tools."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fmsctl.cli.inputs import names_in
from fmsctl.cli.matrix_picture import matrix_svg
from fmsctl.cli.tables import show, table
from fmsctl.planning.analysis.families import (
    Combination,
    Size,
    all_combinations,
    clustered_matrix,
    combination_of,
    families_of,
)
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.files import write_whole
from fmsctl.plant.reading.folder import TORINO, read_plant

MOST_ROWS = 5000  # In the list of combinations. Twelve parts have 4,095.
MOST_COLUMNS = 24  # The widest matrix that is printed as text.


def run_tooling(
    folder: Path | None,
    part_lists: list[str] | None,
    picture: Path | None,
    most: int | None,
    *,
    combinations: bool,
    as_json: bool,
) -> None:
    if picture and picture.suffix.lower() != ".svg":
        raise InputError(f"--picture: the picture is SVG, so end the name {picture} in .svg.")
    plant = read_plant(folder or TORINO)
    named = names_in(part_lists or [], "--parts", "part", [*plant.routes, *plant.operations])
    chosen = (name for part in named for name in plant.routes.get(part, [part]))  # All of its operations.
    parts = list(dict.fromkeys(chosen) if part_lists else plant.operations)
    if plant.operations and not plant.tool_uses:
        raise InputError(
            f"{folder}: no part has tools, so none are shared. Add tools.csv and part_tools.csv."
        )
    if not parts:
        raise InputError("--parts: name at least one part." if part_lists else "parts.csv: it lists no part.")
    families = families_of(plant, parts)
    # What is combined: the parts that were named, or else the clusters.
    groups = [[part] for part in parts] if part_lists else families
    names = parts if part_lists else [str(n + 1) for n in range(len(families))]
    listed = []
    if combinations or most:
        most = min(most or len(groups), len(groups))
        _refuse_too_many(len(groups), most)
        listed = list(all_combinations(plant, groups, most))
    whole = combination_of(plant, groups, range(len(groups)))
    matrix = clustered_matrix(plant, families)
    sizes = [combination_of(plant, families, [n]).together for n in range(len(families))]
    if picture:
        write_whole(picture, matrix_svg(plant, families, matrix))
    if as_json:

        def record(row: Combination) -> dict[str, Any]:
            return asdict(row.together) | {
                "parts": [part for part in parts if any(part in groups[m] for m in row.members)],
                "unique": {names[m]: asdict(size) for m, size in zip(row.members, row.unique, strict=True)},
                "common": asdict(row.common),
            }

        value = record(whole) | {
            "clusters": [
                {"parts": family, **asdict(size)} for family, size in zip(families, sizes, strict=True)
            ],
            "matrix": [{"tools": sorted(row.tools), "parts": row.parts} for row in matrix],
        }
        print(json.dumps(value | ({"combinations": list(map(record, listed))} if listed else {})))
        return
    subject = ", ".join(parts) if part_lists else plant.name
    show(
        f"{subject}: {whole.together.tools} tools in {whole.together.slots} slots",
        table(
            ["Cluster", "Parts", "Tools>", "Slots>"],
            [(n + 1, " ".join(family), sizes[n].tools, sizes[n].slots) for n, family in enumerate(families)],
        ),
    )
    if listed or part_lists:
        rows = [_row(row, names) for row in listed or [whole]]
        show("As tools/slots:", table(["Combination", "Together>", "Unique to each", "Common>"], rows))
    if listed:
        return
    if len(parts) > MOST_COLUMNS:
        show("The matrix is too wide for text. Use --picture, or name some parts with --parts.")
        return
    cells = [
        (" ".join("".join("#" if part in row.parts else "." for part in family) for family in families), row)
        for row in matrix
    ]
    rows = [(marks, str(plant.slots(row.tools)), " ".join(sorted(row.tools))) for marks, row in cells]
    show("One mark for each part, cluster by cluster:", table(["Used by", "Slots>", "Tools"], rows))


def _refuse_too_many(members: int, most: int) -> None:
    rows = 0
    for count in range(1, most + 1):
        if (rows := rows + math.comb(members, count)) > MOST_ROWS:
            raise InputError(
                f"--combinations: the combinations of {members} would take more than {MOST_ROWS:,} rows. "
                f"Name fewer with --parts, or give --up-to {max(1, count - 1)}."
            )


def _row(row: Combination, names: Sequence[str]) -> tuple[str, ...]:
    def text(size: Size) -> str:
        return f"{size.tools}/{size.slots}"

    return (
        " ".join(names[m] for m in row.members),
        text(row.together),
        " ".join(map(text, row.unique)),
        text(row.common),
    )
