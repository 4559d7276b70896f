"""Keeps the progress reports, and writes them to a folder that an ERP reads: each once, whatever stops us.

A file is written under a hidden name, then noted in the journal, and only then given its own name. So after
a stop, the journal tells whether a hidden file is to be shown or written again.
"""

import asyncio
import os
import re
from collections.abc import Sequence
from pathlib import Path

from fmsctl.control.events import ProgressKept
from fmsctl.control.state.progress import Progress
from fmsctl.plant.reading.export import csv_of
from fmsctl.storage.database import StorageError
from fmsctl.storage.progress import ProgressBook
from fmsctl.supervisor.logs import log
from fmsctl.supervisor.loop import Supervisor

LOOK_SECONDS, MOST_ROWS = 10, 10_000
COLUMNS = ("number", "time", "kind", "item", "quantity", "operation", "order")
_HIDDEN = re.compile(r"\.(progress-(\d+)\.csv)\.partial")  # The number is that of its last row.


class Outbox:
    def __init__(self, folder: Path | None, supervisor: Supervisor, book: ProgressBook) -> None:
        """With no folder, the reports are only kept, for the API."""
        self._folder, self._supervisor, self._book = folder, supervisor, book

    async def run(self) -> None:
        while True:
            await self.look()
            await asyncio.sleep(LOOK_SECONDS)

    async def look(self) -> None:
        state, fault = self._supervisor.state, ""
        try:
            self._book.keep(newest := list(state.progress))
            kept = newest[-1].number if newest else 0
            try:
                if self._folder:
                    await self._send(self._folder, kept)
            except OSError as error:
                fault = f"{self._folder} cannot be written: {error.strerror}"
            if fault and fault != state.outbox_fault:
                log.error("progress is kept until the outbox can be written", cause=fault)
            if fault != state.outbox_fault or (state.progress and state.progress[0].number <= kept):
                self._supervisor.change(ProgressKept(kept, state.progress_sent, fault))
        except StorageError:  # The supervisor raises the alarm for that. Nothing is lost by waiting.
            pass

    async def _send(self, folder: Path, kept: int) -> None:
        """The folder is touched only from a thread: it may be on a network, and hang."""
        state = self._supervisor.state
        await asyncio.to_thread(_settle, folder, state.progress_sent)
        if reports := self._book.after(state.progress_sent, MOST_ROWS):
            last = reports[-1].number
            await asyncio.to_thread(_write, folder / f".progress-{last}.csv.partial", self._text(reports))
            self._supervisor.change(ProgressKept(kept, last))
            await asyncio.to_thread(_settle, folder, last)

    def _text(self, reports: Sequence[Progress]) -> str:
        plant = self._supervisor.state.plant
        times = (plant.calendar.moment(r.minute).isoformat(timespec="seconds") for r in reports)
        rows = (
            (r.number, time, r.kind, r.item, r.quantity, r.operation, r.order)
            for r, time in zip(reports, times, strict=True)
        )
        return csv_of([COLUMNS, *rows], plant.habits)


def _write(path: Path, text: str) -> None:
    with path.open("x", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _settle(folder: Path, sent: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted(folder.glob(".progress-*")):
        if (found := _HIDDEN.fullmatch(path.name)) and int(found[2]) <= sent:
            path.rename(folder / found[1])
        elif found:
            path.unlink()
