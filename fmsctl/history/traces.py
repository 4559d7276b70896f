"""From a piece to its machines and tools, and back. Call these in a thread."""

import json
from datetime import datetime

from pydantic import BaseModel

from fmsctl.history.queries import rows_as
from fmsctl.history.store import Store
from fmsctl.plant.calendar import Calendar

_CUTS = (
    "SELECT cuts.*, coalesce(label, '') AS label, coalesce(outcome, '') AS outcome, {tools} AS names "
    "FROM cuts LEFT JOIN parts USING (serial) LEFT JOIN tool_sets ON tool_sets.id = cuts.tools "
)


class Touch(BaseModel):
    """One piece in one cycle."""

    serial: int
    label: str  # The shop's own serial.
    operation: str
    pallet: str
    machine: str
    start: datetime
    end: datetime | None  # None while the cycle runs.
    outcome: str  # The piece's.


class Cut(Touch):
    tools: list[str] | None  # As the plant's files listed them then. None for a cycle of release 1.


def cuts_of(store: Store, calendar: Calendar, serial: int) -> list[Cut]:
    rows = store.read(_CUTS.format(tools="names") + "WHERE serial = ? ORDER BY cuts.rowid", serial)
    listed = (dict(row) | {"tools": row["names"] and json.loads(row["names"])} for row in rows)
    return rows_as(Cut, calendar, listed)


def touched(
    store: Store, calendar: Calendar, window: tuple[float, float], machine: str, tool: str, limit: int
) -> list[Touch]:
    """The latest first. A blank machine or tool matches any."""
    rows = store.read(
        _CUTS.format(tools="NULL")
        + "WHERE (end >= ?1 OR end IS NULL) AND start < ?2 AND ?3 IN ('', cuts.machine) "
        "AND (?4 = '' OR tools IN (SELECT s.id FROM tool_sets s, json_each(s.names) WHERE value = ?4)) "
        "ORDER BY cuts.rowid DESC LIMIT ?5",
        *(*window, machine, tool, limit),
    )
    return rows_as(Touch, calendar, rows)
