"""`fmsctl check`: every problem of a plant folder, and of the settings, in one pass."""

import json
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from fmsctl.devices.layout import devices_of
from fmsctl.plant.errors import Problems, unknown
from fmsctl.plant.folder import TORINO, Draft, draft_of, optional_table, read_magazines, read_stock
from fmsctl.plant.orders import read_orders
from fmsctl.plant.scenario import read_scenario
from fmsctl.plant.tables.rows import table_in


def run_check(folder: Path | None, config: Path | None, scenario: Path | None, *, as_json: bool) -> None:
    _tell_how_tables_are_read()
    problems, settings, orders_file = Problems(), None, None
    if config:
        from fmsctl.supervisor.settings import read_settings

        with problems.noted():
            settings = read_settings(config)
            folder = folder or config.parent / settings.plant
            orders_file = settings.orders and config.parent / settings.orders
    summary = ""
    with problems.noted():
        if folder or not config:
            draft = draft_of(folder := folder or TORINO, problems)
            plant = draft.plant
            problems += _impossible_parts(draft, to_run=bool(config or scenario or plant.fixtures))
            with problems.noted():
                orders = read_orders(orders_file or table_in(folder, "orders"), plant, names=draft.names)
                counts = len(plant.machines), len(plant.parts), len(plant.tools), len(orders)
                summary = "{}: {} machines, {} parts, {} tools and {} orders. ".format(plant.name, *counts)
            with problems.noted():
                read_stock(optional_table(folder, "stock"), plant, draft.names)
            with problems.noted():
                if magazines := optional_table(folder, "magazines"):
                    read_magazines(magazines, plant, draft.names)
            if not problems and (config or scenario or plant.fixtures):  # These need a sound plant.
                devices = devices_of(plant)
                with problems.noted():
                    if scenario:
                        read_scenario(scenario, plant, devices)
                if config and settings:
                    from fmsctl.supervisor.drivers import make_links
                    from fmsctl.supervisor.logs import configure_logs

                    configure_logs("warning")
                    make_links(settings.links, config, plant, settings.clock.clock(plant.calendar))
    if as_json:
        print(json.dumps({"ok": not problems, "problems": problems}))
    else:
        count = f"{len(problems)} problem{'s' * (len(problems) > 1)}."
        print(*problems, count if problems else f"{summary}No problems.", sep="\n")
    sys.exit(2 if problems else 0)


def _tell_how_tables_are_read() -> None:
    """Each note once, though a table may be read twice."""
    told = Counter[str]()

    def is_new(record: logging.LogRecord) -> bool:
        told[record.msg] += 1
        return told[record.msg] == 1

    logger = logging.getLogger("fmsctl")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.StreamHandler())
    logger.addFilter(is_new)


def _impossible_parts(draft: Draft, *, to_run: bool) -> Iterator[str]:
    """The other commands accept a part that nothing can cut, and plan none of it."""
    plant = draft.plant
    largest = max((machine.magazine_slots for machine in plant.machines.values()), default=0)
    for name, part in plant.parts.items() if plant.machines else ():
        where = f'{draft.places[name]}: the part "{name}"'
        if (slots := sum(plant.tools[tool].slots * n for tool, n in plant.kits[name].items())) > largest:
            yield f"{where} needs {slots} slots, but no magazine has over {largest}. Split the part."
        for tool, needed in plant.kits[name].items():
            if (owned := plant.tools[tool].copies) is not None and owned < needed:
                yield f'{where} needs {needed} of the tool "{tool}", and its copies is {owned}. Raise that.'
        if part.home_cell and part.home_cell not in plant.cells:
            yield f"{where}: {unknown('cell', part.home_cell, plant.cells)} Cells are those of [[machines]]."
        if to_run and not part.fixture:
            yield f"{where} has no fixture. It needs one to run."
        elif to_run and not plant.fixtures.get(part.fixture):
            fault = unknown("fixture", part.fixture, set(plant.pallets.values()))
            yield f"{where}: {fault} Pallets are counted in [fixtures] of plant.toml."
