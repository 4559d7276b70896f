"""A magazine or a forklift with no PLC reports nothing, so fmsctl keeps its tables from people's work."""

from collections.abc import Iterator, Mapping
from typing import Any

from fmsctl.control.events import Event, RecordsKept
from fmsctl.control.state.commands import Command
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import FORKLIFT, MAGAZINE, Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import Magazine, Pocketed


def opening_records(state: State, magazines: Mapping[str, Magazine]) -> Iterator[Event]:
    """For each device of which nothing is known yet, or whose size has changed. Bays begin empty."""
    listed = {magazine_of(machine): dict(magazine) for machine, magazine in magazines.items()}
    for name, device in state.layout.items():
        if not state.reports(name) and (device.is_a(MAGAZINE) or device.is_a(FORKLIFT)):
            known, rows = state.devices[name], device.table_rows
            tables: dict[str, Any] = {
                s.name: (known.table(s.name) + (s.blank,) * rows)[:rows] for s in device.kind.reports
            }
            if not known.signals and name in listed:
                tables["tools"] = tuple(listed[name].get(n + 1, "") for n in range(rows))
            if tables != known.signals:
                yield RecordsKept(name, tables)


def records_after(state: State, task: Command) -> list[Event]:
    """The changes to the records, once a person has done the task."""
    if state.reports(task.device):
        return []
    if task.action is Action.BRING:
        full = {"parts": task.text("part"), "castings": state.plant.castings.container_size}
        return [with_row(state, task.device, int(task.arguments["bay"]), full)]
    if task.action in (Action.TOOL_IN, Action.TOOL_OUT, Action.REPLACE):
        pocket = int(task.arguments["pocket"]) or _first_room(state, task.device, task.text("tool"))
        tool = "" if task.action is Action.TOOL_OUT else task.text("tool")
        return [with_row(state, task.device, pocket, {"tools": tool, "wear": 0})]
    return []


def with_row(state: State, device: str, row: int, cells: Mapping[str, object]) -> RecordsKept:
    """Rows count from 1."""
    tables: dict[str, Any] = {}
    for name, cell in cells.items():
        old = state.devices[device].table(name)
        tables[name] = (*old[: row - 1], cell, *old[row:])
    return RecordsKept(device, tables)


def free_pockets(state: State, magazine: str) -> set[int]:
    tools = state.devices[magazine].table("tools")
    held = (Pocketed(pocket, tool) for pocket, tool in enumerate(tools, start=1) if tool)
    return set(range(1, len(tools) + 1)).difference(*map(state.plant.pockets, held))


def _first_room(state: State, magazine: str, tool: str) -> int:
    free = free_pockets(state, magazine)
    return min(
        (n for n in free if free.issuperset(state.plant.pockets(Pocketed(n, tool)))), default=min(free)
    )
