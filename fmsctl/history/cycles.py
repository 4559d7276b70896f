"""Cycle times as they were measured, against those in the parts table."""

from collections import defaultdict
from statistics import median

from pydantic import BaseModel

from fmsctl.control import events
from fmsctl.control.state.commands import Phase
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import Action
from fmsctl.history.store import Store
from fmsctl.plant.model import Plant

LATEST, FEWEST = 20, 3  # Cycles of one operation that count.
MOST_READ = 20_000
DIFFERENT = 0.1  # A share of the stated time.


class CycleTime(BaseModel):
    operation: str
    stated_minutes: float  # For one piece, by the parts table.
    measured_minutes: float  # The median.
    cycles: int
    differs: bool


def note_cycle(store: Store, state: State, event: events.Event, at: float) -> None:
    """Only a cycle with no fault, whose end the machine reported: a person may press Done late."""
    if not (isinstance(event, events.CommandAdvanced) and event.phase is Phase.DONE and not event.bad_part):
        return
    name, device = event.device, state.devices[event.device]
    command, is_reported = device.command, state.reports(name)
    if not (command and command.action is Action.CUT and is_reported and device.repaired_at <= device.since):
        return
    pieces, operations = command.work.pieces, state.plant.operations
    if pieces.keys() <= operations.keys() and (stated := state.plant.cutting_minutes(pieces)):
        share = (at - device.since) / stated  # Operations that are cut together share it by their times.
        rows = ((op, name, operations[op].minutes * share, len(pieces) == 1, at) for op in pieces)
        store.write_each("INSERT INTO cycles VALUES (?, ?, ?, ?, ?)", rows)


def cycle_times(store: Store, plant: Plant) -> list[CycleTime]:
    """Cycles of one operation alone count first. It may take a while, so call it in a thread."""
    found: dict[tuple[str, bool], list[float]] = defaultdict(list)
    for row in store.read(
        "SELECT operation, alone, minutes FROM cycles ORDER BY rowid DESC LIMIT ?", MOST_READ
    ):
        found[row[0], bool(row[1])].append(row[2])
    times = []
    for name, operation in plant.operations.items():
        alone, stated = found[name, True], operation.minutes
        cycles = (alone if len(alone) >= FEWEST else alone + found[name, False])[:LATEST]
        if len(cycles) >= FEWEST:
            measured = median(cycles)
            times.append(
                CycleTime(
                    operation=name,
                    stated_minutes=stated,
                    measured_minutes=round(measured, 2),
                    cycles=len(cycles),
                    differs=abs(measured - stated) > DIFFERENT * stated,
                )
            )
    return times
