"""Values that can be read, but are probably wrong. Most often they are in another unit."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping

from fmsctl.plant.errors import some_of
from fmsctl.plant.model import Plant

LONGEST_CYCLE_MINUTES = 24 * 60
SHORTEST_CYCLE_MINUTES = 0.05
MOST_SISTERS = 3  # If one piece wears out more sisters than this, the tool's life looks wrong.
SLACK = 1.05  # For minutes that were rounded.
UNITS = "If they are seconds or hours, say so under [tables.units] in plant.toml"


def warn_of_unlikely_values(plant: Plant, places: Mapping[str, str]) -> None:
    """`places` has the row of each operation. Each kind of warning is given once."""
    found: dict[str, list[tuple[str, str]]] = {}
    for name, kind, text in _findings(plant):
        found.setdefault(kind, []).append((name, text))
    for (name, text), *others in found.values():
        more = f" The same is true for {some_of([other for other, _ in others])}." if others else ""
        logging.getLogger("fmsctl").warning(f"{places[name]}: {plant.title(name)} {text}.{more}")


def _findings(plant: Plant) -> Iterator[tuple[str, str, str]]:
    for name, row in plant.operations.items():
        if not SHORTEST_CYCLE_MINUTES <= row.minutes <= LONGEST_CYCLE_MINUTES:
            yield name, "cycle", f"has a cycle of {row.minutes:g} minutes. {UNITS}"
        uses = plant.uses[name]
        if (cutting := sum(use.cutting_minutes or 0 for use in uses)) > SLACK * row.minutes:
            text = f"cuts for {cutting:g} minutes, which is longer than its cycle of {row.minutes:g}"
            yield name, "cutting", f"{text}. {UNITS}"
        elif cutting:
            for tool, lives in Counter(plant.wear[name]).most_common(1):
                if lives > MOST_SISTERS:
                    yield name, "life", f'wears out {lives:.0f} of the tool "{tool}". Check that tool\'s life'
        if (handling := (row.load_minutes or 0) + (row.unload_minutes or 0)) > LONGEST_CYCLE_MINUTES / 6:
            yield name, "handling", f"takes {handling:g} minutes to load and unload. {UNITS}"
