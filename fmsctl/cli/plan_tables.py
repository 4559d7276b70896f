"""A plan as tables: on the screen, and as CSV files."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import groupby
from pathlib import Path

from rich.table import Table

from fmsctl.cli.tables import show, table
from fmsctl.planning.analysis.limits import Limit
from fmsctl.planning.analysis.outages import Outage
from fmsctl.planning.day.report import MachineLine, ProductLine, Report
from fmsctl.planning.problem import Problem
from fmsctl.plant.errors import InputError, counted
from fmsctl.plant.model import Magazine, Plant, Pocketed
from fmsctl.plant.reading.export import csv_of
from fmsctl.plant.reading.files import write_whole


def print_plan(problem: Problem, report: Report, limits: list[Limit], outages: list[Outage]) -> None:
    groups = [
        (" ".join(group.machines), ", ".join(group.parts), " ".join(group.partly_pooled_with))
        for group in report.groups
    ]
    changes = [
        (name, *change)
        for name, machine in report.machines.items()
        for change in _changes((problem.magazines or {}).get(name, ()), machine)
    ]
    losses = [
        (
            o.machine,
            o.lost_as_tooled,
            o.lost_after_retooling,
            o.tool_loads,
            "" if o.proven else "or fewer lost",
        )
        for o in outages
    ]
    show(
        _headline(problem, report),
        *_explanations(problem, report),
        *(f"Limited by {limit.limit}: {limit.text}." for limit in limits),
        _products(report),
        table(["Machine", "Minutes>", "Slots>", "Cuts", "Sisters"], _machines(problem, report)),
        table(["Pooled machines", "Tooled for", "Partly pooled with"], groups),
        table(["Machine", "Change", "Tool@pocket"], changes),
        table(["If this stops", "Lost as tooled>", "Lost after re-tooling>", "Tool loads>", ""], losses),
    )


def _kinds(report: Report) -> dict[str, list[ProductLine]]:
    """A line for each product, under overdue, due and built ahead. A kind with no orders is left out."""
    lines = report.products.values()
    kinds = {
        "overdue": [line.overdue for line in lines],
        "due": [line.due for line in lines],
        "built ahead": [line.ahead for line in lines],
    }
    return {kind: own for kind, own in kinds.items() if any(line.ordered for line in own)}


def _products(report: Report) -> Table:
    kinds, products = _kinds(report), report.products
    if kinds.keys() <= {"due"}:
        rows = [(name, p.ordered, p.planned, p.ordered - p.planned or "") for name, p in products.items()]
        return table(["Product", "Ordered>", "Planned>", "Short>"], rows)
    columns = [
        [f"{line.planned} of {line.ordered}" if line.ordered else "" for line in own]
        for own in kinds.values()
    ]
    short = [p.ordered - p.planned - (p.ahead.ordered - p.ahead.planned) or "" for p in products.values()]
    titles = [f"{kind.capitalize()}>" for kind in kinds]
    return table(["Product", *titles, "Short>"], list(zip(products, *columns, short, strict=True)))


def _explanations(problem: Problem, report: Report) -> Iterator[str]:
    if report.status == "optimal" and report.planned < report.ordered:
        shared = "machines, stations, carts and pallets" if problem.shared else "machines"
        yield (
            f"Proven best: no plan has more products, by priority, within the magazines and "
            f"{problem.plant.planning.efficiency:.0%} of the time of the {shared}."
        )
    for name, machine in report.machines.items():
        for part in machine.begins:
            yield f"{name} begins one {part} after its other work. That cycle ends on a later day."


def _headline(problem: Problem, report: Report) -> str:
    verdict = "proven best" if report.status == "optimal" else f"no plan can beat {report.bound}"
    if report.status != "optimal" and report.worth != report.planned:
        verdict = f"worth {report.worth} by priority; {verdict}"
    loads = counted(report.tool_loads, "tool load")
    if problem.magazines is not None and report.fewest_tool_loads:
        proven = report.tool_loads == report.fewest_tool_loads
        loads += " (proven fewest)" if proven else f" (at least {report.fewest_tool_loads})"
    if moves := sum(len(machine.moves) for machine in report.machines.values()):
        loads += f", {moves} moved"
    made, kinds = f"{report.planned} of {report.ordered} products", _kinds(report)
    if kinds.keys() - {"due"}:
        made = ", ".join(
            f"{sum(line.planned for line in own)} of {sum(line.ordered for line in own)} {kind}"
            for kind, own in kinds.items()
        )
    return f"{problem.plant.name}: {made} ({verdict}), {loads}"


def _machines(problem: Problem, report: Report) -> Iterator[tuple[str, ...]]:
    plant = problem.plant
    for name, machine in report.machines.items():
        minutes = plant.cutting_minutes(machine.parts)
        yield (
            name,
            f"{minutes:g}/{problem.minutes[name]:g}" if name in problem.minutes else "down",
            f"{plant.slots(machine.tools)}/{problem.slots[name]}" if problem.is_managed(name) else "",
            ", ".join(f"{part}:{count}" for part, count in machine.parts.items()),
            ", ".join(f"{tool}:{count}" for tool, count in Counter(machine.tools).items() if count > 1),
        )


def export_plan(problem: Problem, report: Report, start: datetime, folder: Path) -> None:
    """For the tool room. `magazines.csv` is what `plan --magazines` reads, once the changes are made."""
    machines, before = report.machines.items(), problem.magazines or {}
    tables: dict[str, list[Iterable[object]]] = {
        "plan": [
            ("machine", "part", "quantity", "minutes"),
            *(
                (name, p, n, problem.plant.cutting_minutes({p: n}))
                for name, m in machines
                for p, n in m.parts.items()
            ),
        ],
        "magazines": [
            ("machine", "tool", "pocket"),
            *((name, tool, pocket or "") for name, m in machines for pocket, tool in sorted(m.magazine)),
        ],
        "tool_changes": [
            ("machine", "change", "tool", "from_pocket", "to_pocket"),
            *(
                (name, *(cell or "" for cell in step))
                for name, m in machines
                for step in _steps(before.get(name, ()), m)
            ),
        ],
        "tool_room": [
            ("machine", "tool", "description", "count", "for_parts", "cutting_minutes", "needed_by"),
            *((name, *row, start) for name, m in machines for row in _to_prepare(problem.plant, m)),
        ],
    }
    if (folder / "plant.toml").exists():
        raise InputError(
            f"--csv: {folder} is a plant, whose magazines table says what is loaded now. Name another folder."
        )
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        write_whole(folder / f"{name}.csv", csv_of(rows, problem.plant.habits))
    print(f"Wrote {', '.join(f'{name}.csv' for name in tables)} in {folder}/.", file=sys.stderr)


def _to_prepare(plant: Plant, machine: MachineLine) -> Iterator[tuple[object, ...]]:
    for tool, count in Counter(machine.load).items():
        parts = {name: n for name, n in machine.parts.items() if tool in plant.needs[name]}
        uses = ((use, n) for name, n in parts.items() for use in plant.uses[name] if use.tool == tool)
        minutes = sum((use.cutting_minutes or 0) * n for use, n in uses)
        yield tool, plant.tools[tool].description, count, ", ".join(parts), minutes or ""


def _steps(before: Magazine, machine: MachineLine) -> Iterator[tuple[str, str, int, int]]:
    """Each change with its tool and any known pockets, in an order in which the changes can be done."""
    after = set(map(Pocketed._make, machine.pockets.items()))
    if after:
        gone = sorted(set(before) - after - {(move.from_pocket, move.tool) for move in machine.moves})
        new = sorted(after - set(before) - {(move.to_pocket, move.tool) for move in machine.moves})
    else:
        gone, new = ([Pocketed(0, tool) for tool in tools] for tools in (machine.unload, machine.load))
    yield from (("take out", tool, pocket, 0) for pocket, tool in gone)
    yield from (("move", move.tool, move.from_pocket, move.to_pocket) for move in machine.moves)
    yield from (("put in", tool, 0, pocket) for pocket, tool in new)


def _changes(before: Magazine, machine: MachineLine) -> Iterator[tuple[str, str]]:
    for verb, steps in groupby(_steps(before, machine), key=lambda step: step[0]):
        tools = [
            f"{tool}@{'>'.join(map(str, filter(None, pockets)))}".rstrip("@") for _, tool, *pockets in steps
        ]
        yield f"{verb} {len(tools)}", " ".join(tools)
