"""`fmsctl check`: every problem of a plant folder, and of the settings, in one pass."""

import json
import logging
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from urllib.parse import unquote

from fmsctl.cli.inputs import magazines_without_plc
from fmsctl.devices.layout import devices_of, obstacles_to_running
from fmsctl.notify.sending import destinations
from fmsctl.planning.capacity import shared_by_machines
from fmsctl.plant.errors import Problems, counted, some_of, unknown
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.access import as_the_service_reads, checked_for_the_owner_of
from fmsctl.plant.reading.files import content_of, optional_table, table_in
from fmsctl.plant.reading.folder import TORINO, FolderReading, read_folder
from fmsctl.plant.reading.holdings import read_magazines, read_stock
from fmsctl.plant.reading.instructions import TEXT, file_named, names_for, names_in
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.reading.scenario import read_breakdowns, read_scenario
from fmsctl.supervisor.drivers import wire
from fmsctl.supervisor.logs import configure_logs
from fmsctl.supervisor.settings import Settings, read_settings


def run_check(folder: Path | None, config: Path | None, scenario: Path | None, *, as_json: bool) -> None:
    configure_logs("warning")
    warnings = _tell_how_tables_are_read()
    problems, summary = Problems(), ""
    with problems.noted():
        summary = _check(folder, config, scenario, problems)
    problems = Problems(dict.fromkeys(problems))
    if as_json:
        print(json.dumps({"ok": not problems, "problems": problems, "warnings": warnings}))
    elif problems:
        print(*problems, f"{counted(len(problems), 'problem')}.", sep="\n")
    else:
        look = f" Read the {counted(len(warnings), 'warning')} above." if warnings else ""
        print(f"{summary} No problems.{look}")
    sys.exit(2 if problems else 0)


def _check(folder: Path | None, config: Path | None, scenario: Path | None, problems: Problems) -> str:
    """Returns a summary of the plant."""
    settings = None
    with problems.noted():
        settings = read_settings(config) if config else None
        destinations(settings.notify if settings else (), config)
    if config and not (settings or folder):
        return ""
    with checked_for_the_owner_of(settings.state_dir, config) if settings and config else nullcontext():
        if config and settings:
            content_of(config)
            for path in filter(None, (settings.http.tls_certificate, settings.http.tls_private_key)):
                as_the_service_reads(path, secret=True)
        return _check_plant(
            folder or (settings.plant if settings else TORINO), config, settings, scenario, problems
        )


def _check_plant(
    folder: Path, config: Path | None, settings: Settings | None, scenario: Path | None, problems: Problems
) -> str:
    reading = read_folder(folder, problems)
    plant, names = reading.plant, reading.names
    problems += _impossible_parts(reading)
    if not problems:
        _tell_of_uncounted_wear(plant)
        _tell_of_unused_instructions(folder, plant, problems)
    if to_run := bool(config or scenario or plant.fixtures or plant.named_pallets):
        problems += obstacles_to_running(plant, reading.places)
    machines, parts = counted(len(plant.machines), "machine"), counted(len(plant.routes), "part")
    if plant.operation_before:
        parts += f" in {len(plant.operations)} operations"
    summary = f"{plant.name}: {machines}, {parts}, {counted(len(plant.tools), 'tool')}"
    with problems.noted():
        orders = read_orders((settings and settings.orders) or table_in(folder, "orders"), plant, names)
        summary += f" and {counted(len(orders), 'order')}."
        if not problems:
            _tell_what_caps_the_machines(plant, orders)
    with problems.noted():
        read_stock(optional_table(folder, "stock"), plant, names)
    with problems.noted():
        if magazines := optional_table(folder, "magazines"):
            read_magazines(magazines, plant, names)
    if to_run and not problems:  # These checks need a plant with no problems.
        _check_scenarios(folder, scenario, plant, problems)
        if config and settings:
            wiring = wire(settings, config, plant, settings.clock.clock(plant.calendar))
            magazines_without_plc(folder, plant, wiring.unread)
    return summary


def _check_scenarios(folder: Path, scenario: Path | None, plant: Plant, problems: Problems) -> None:
    with problems.noted():
        read_breakdowns(folder, plant, devices_of(plant))
    with problems.noted():
        if scenario:
            read_scenario(scenario, plant, devices_of(plant))


def _tell_how_tables_are_read() -> list[str]:
    """Prints each note once, even if a table is read twice. Warnings are added to the returned list."""
    told = Counter[str]()
    warnings: list[str] = []

    def is_new(record: logging.LogRecord) -> bool:
        told[record.msg] += 1
        if told[record.msg] == 1 and record.levelno >= logging.WARNING:
            warnings.append(record.msg)
        return told[record.msg] == 1

    logger = logging.getLogger("fmsctl")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.StreamHandler())
    logger.addFilter(is_new)
    return warnings


def _tell_of_uncounted_wear(plant: Plant) -> None:
    used, counted = set().union(*plant.needs.values()), set().union(*plant.wear.values())
    if tools := [name for name in sorted(used - counted) if plant.tools[name].life_minutes]:
        note = "part_tools gives no cutting minutes, so their life_minutes have no effect"
        print(f"For the tools {some_of(tools)}, {note}.", file=sys.stderr)


def _tell_of_unused_instructions(folder: Path, plant: Plant, problems: Problems) -> None:
    """A picture counts as used if one of the texts shows it."""
    try:
        names = names_in(folder)
        used = {name for row in plant.operations.values() for name in names_for(row, names)}
        texts = [
            path.read_bytes() for n in used if n.lower().endswith(TEXT) and (path := file_named(folder, n))
        ]
    except OSError as error:
        problems.append(f"{error.filename}: it cannot be read: {error.strerror}.")
        return
    shown = unquote(b"\n".join(texts).decode(errors="replace"))
    if unused := [name for name in names if name not in used and name not in shown]:
        logging.getLogger("fmsctl").warning(
            f"instructions/: no operation uses {some_of(unused)}. "
            "Name each file PART or PART-OPERATION, with .md, .png, .jpg or .pdf."
        )


def _tell_what_caps_the_machines(plant: Plant, orders: Sequence[Order]) -> None:
    """Uses the mix of parts in the orders. With no orders, it uses one of each product."""
    pieces = +plant.operations_for((order.product, order.quantity) for order in orders)
    pieces = pieces or plant.operations_for((product, 1) for product in plant.products)
    for shared in shared_by_machines(plant) if pieces else ():
        each_machine = plant.cutting_minutes(pieces) / len(plant.machines)
        each = shared.minutes_for(pieces) / shared.count
        # A few orders for one part say little about the pallets.
        if each > each_machine and (shared.kind != "pallets" or each > plant.calendar.day_minutes):
            print(
                f"Warning: with this mix of parts, {shared.title} can keep the machines cutting for only "
                f"{each_machine / each:.0%} of their time. Remove this limit before you add a machine.",
                file=sys.stderr,
            )


def _impossible_parts(reading: FolderReading) -> Iterator[str]:
    """The other commands accept a part that nothing can cut, and plan none of it."""
    plant = reading.plant
    if not plant.machines:
        return
    for name, row in plant.operations.items():
        where = f"{reading.places[name]}: {plant.title(name)}"
        if row.home_cell and row.home_cell not in plant.cells:
            yield f"{where}: {unknown('cell', row.home_cell, plant.cells)} Cells are those of [[machines]]."
        if plant.allowed_machines[name] <= plant.magazine_slots.keys():
            yield from (f"{where} {fault}" for fault in _tooling_faults(plant, name))


def _tooling_faults(plant: Plant, operation: str) -> Iterator[str]:
    kit, machines = plant.kits[operation], plant.allowed_machines[operation]
    largest = max(plant.magazine_slots[machine] for machine in machines)
    if (slots := plant.slots(kit.elements())) > largest:
        which = "no magazine" if len(machines) == len(plant.machines) else "no machine that may cut it"
        yield (
            f"needs {slots} slots, but {which} has over {largest}. "
            "Raise magazine_slots in plant.toml, or split the part."
        )
    for tool, needed in kit.items():
        if (owned := plant.tools[tool].copies) is not None and owned < needed:
            yield f'needs {needed} of the tool "{tool}", but the plant owns {owned}. Raise its "copies".'
