"""Writes down each piece's cycles: on which pallet and machine, with which tools, and how fast."""

import hashlib
import json

from fmsctl.control.state.commands import Command
from fmsctl.control.state.model import State
from fmsctl.history.store import Store


class CutRecords:
    """A cycle is on record from its start, since a tool that breaks has touched its pieces by then."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._tool_sets: dict[frozenset[str], int] = {}

    def begin(self, state: State, command: Command, at: float) -> None:
        plant, pallet = state.plant, state.pallet(command.text("pallet"))
        rows = [
            (serial, name, pallet.name, command.device, at, plant.operations[name].minutes, tools)
            for load in pallet.loads.values()
            if load.uncut and (name := load.operation) in plant.operations
            for tools in [self._id_of(plant.needs[name])]
            for serial in load.serials
        ]
        self._store.write_each("INSERT INTO cuts VALUES (?, ?, ?, ?, ?, NULL, ?, NULL, ?, 0)", rows)

    def end(self, state: State, command: Command, at: float, *, refused: bool, whole: bool) -> None:
        """The minutes that it ran leave out any breakdown. They count only for a `whole` cycle."""
        if refused:
            self._store.write("DELETE FROM cuts WHERE end IS NULL AND machine = ?", command.device)
            return
        ran, stated = at - state.devices[command.device].since, command.work.minutes
        self._store.write(
            "UPDATE cuts SET end = ?, ran = stated * ? WHERE end IS NULL AND machine = ?",
            *(at, ran / stated if whole and stated else None, command.device),
        )

    def mark_bad(self, serials: list[int], operation: str = "") -> None:
        """Each piece's latest cycle; or for a rework, the latest of that operation, and all after it."""
        self._store.write_each(
            "UPDATE cuts SET bad = 1 WHERE serial = ?1 AND rowid >= "
            "(SELECT max(rowid) FROM cuts WHERE serial = ?1 AND ?2 IN ('', operation))",
            ((serial, operation) for serial in serials),
        )

    def _id_of(self, tools: frozenset[str]) -> int:
        """Many pieces have the same tools, so each list is kept once."""
        if tools in self._tool_sets:
            return self._tool_sets[tools]
        text = json.dumps(sorted(tools))
        number = int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])
        if self._store.write("INSERT OR REPLACE INTO tool_sets VALUES (?, ?)", number, text):
            self._tool_sets[tools] = number
        return number
