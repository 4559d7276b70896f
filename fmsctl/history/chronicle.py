"""Follows the control loop, and writes down what each machine, part and person did."""

import math
from collections.abc import Mapping

from fmsctl.control import events
from fmsctl.control.dispatch.activity import activity_of
from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Wait
from fmsctl.control.dispatch.night import why_not_cut
from fmsctl.control.state.devices import NOT_REACHED
from fmsctl.control.state.model import State
from fmsctl.history.pieces import PieceRecords
from fmsctl.history.store import Store


class Chronicle:
    def __init__(self, store: Store) -> None:
        self._store, self._pieces = store, PieceRecords(store)
        self._spans: dict[str, tuple[tuple[str, str], int | None]] = {}  # Each machine's latest, and its row.
        # Each machine's present reason to wait, since when, and the longest that any has lasted in this span.
        self._reasons: dict[str, tuple[str, float, float]] = {}
        self._morning = math.inf  # While nobody is there: when people are back.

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
            doing, (before, row) = activity_of(state, waits, machine), self._spans.get(machine, (None, None))
            reason = waits[machine].text if machine in waits else ""
            if machine in self._reasons and (doing != before or reason != self._reasons[machine][0]):
                self._keep_the_longest_reason(machine, at)
                self._reasons[machine] = reason, at, self._reasons[machine][2]
            if doing != before:
                self._reasons[machine] = reason, at, 0
                self._store.write("UPDATE spans SET end = ? WHERE rowid = ?", at, row)
                row = self._store.write(
                    "INSERT INTO spans VALUES (?, ?, ?, ?, ?, ?)", machine, *doing, at, at, reason
                )
                self._spans[machine] = doing, row
        if at >= self._morning:
            self._note_what_is_left(Board(state, at))
        people_from = state.attendance.span_at(at)[0]
        self._morning = people_from if at < people_from and state.plant.calendar.attended else math.inf

    def _keep_the_longest_reason(self, machine: str, now: float) -> None:
        """The words for one wait may change while it lasts, such as which pallet it is for."""
        reason, since, longest = self._reasons[machine]
        if reason and now - since > longest:
            self._store.write("UPDATE spans SET reason = ? WHERE rowid = ?", reason, self._spans[machine][1])
            self._reasons[machine] = reason, since, now - since

    def _note_what_is_left(self, board: Board) -> None:
        """The blank row says that this morning was seen."""
        rows = [("", "", "")] + [
            (p.name, ", ".join(f"{n} of {name}" for name, n in p.to_cut.items()), why_not_cut(board, p))
            for p in board.uncut
            if not board.is_in_its_cycle(p)
        ]
        self._store.write_each(
            "INSERT INTO left_over VALUES (?, ?, ?, ?)", ((self._morning, *row) for row in rows)
        )

    def keep_up(self, now: float) -> None:
        """Open spans reach only to `now`, so that the time while fmsctl is stopped stays blank."""
        for machine, (_, since, longest) in self._reasons.items():
            if now - since > 2 * longest:  # Seldom, so that a long wait costs few writes.
                self._keep_the_longest_reason(machine, now)
        rows = [row for _, row in self._spans.values()]
        self._store.write(
            f"UPDATE spans SET end = ? WHERE rowid IN ({','.join('?' * len(rows))})", now, *rows
        )
