"""Follows the control loop, and writes down what each machine, part and person did."""

from collections.abc import Mapping

from fmsctl.control import events
from fmsctl.control.dispatch.decision import Cause, Wait
from fmsctl.control.state.devices import NOT_REACHED
from fmsctl.control.state.model import State
from fmsctl.history.pieces import PieceRecords
from fmsctl.history.store import Store

CUTTING = "cutting"  # Every other activity is a cause of waiting.


class Chronicle:
    def __init__(self, store: Store) -> None:
        self._store, self._pieces = store, PieceRecords(store)
        self._spans: dict[str, tuple[tuple[str, str], int | None]] = {}  # Each machine's latest, and its row.

    def before(self, state: State, event: events.Event, at: float) -> None:
        match event:
            case events.Asked(user, what):
                self._store.write("INSERT INTO actions VALUES (?, ?, ?)", at, user, what)
            case _:
                self._pieces.before(state, event, at)

    def decided(self, state: State, waits: Mapping[str, Wait], at: float) -> None:
        for machine in state.plant.machines:
            if (
                machine not in self._spans
                and (wait := waits.get(machine))
                and wait.text.endswith(NOT_REACHED)
            ):
                continue
            wait, command = waits.get(machine), state.devices[machine].command
            cutting = (
                (CUTTING, " + ".join(command.work.pieces)) if command else (str(Cause.PALLET_COMING), "")
            )
            doing = (str(wait.cause), "") if wait else cutting
            before, row = self._spans.get(machine, (None, None))
            if doing != before:
                self._store.write("UPDATE spans SET end = ? WHERE rowid = ?", at, row)
                row = self._store.write("INSERT INTO spans VALUES (?, ?, ?, ?, ?)", machine, *doing, at, at)
                self._spans[machine] = doing, row

    def keep_up(self, now: float) -> None:
        """The open spans reach only so far, so that the time while fmsctl is stopped stays blank."""
        rows = [row for _, row in self._spans.values()]
        self._store.write(
            f"UPDATE spans SET end = ? WHERE rowid IN ({','.join('?' * len(rows))})", now, *rows
        )
