"""The record of every event. The state is rebuilt from its latest snapshot, and the events after that."""

import errno
import fcntl
import json
import math
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol, get_args

from pydantic import TypeAdapter

from fmsctl.control.apply import apply
from fmsctl.control.events import Event, Restored
from fmsctl.control.state.model import State
from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.storage import packing
from fmsctl.storage.database import Format, StorageError
from fmsctl.storage.snapshot import snapshot_of, state_from
from fmsctl.storage.upgrades import upgraded_event, upgraded_kind

JOURNAL = Format(
    "journal.sqlite",
    "journal",
    b"fmsc",
    (
        """
        CREATE TABLE events (
            id INTEGER PRIMARY KEY, minute REAL NOT NULL, kind TEXT NOT NULL, fields TEXT NOT NULL
        )
        """,
        "CREATE TABLE snapshots (after_event INTEGER PRIMARY KEY, minute REAL NOT NULL, state TEXT NOT NULL)",
        # Each row names its format, so an upgrade rewrites none, and an older release refuses the file.
        """
        ALTER TABLE events ADD format INTEGER NOT NULL DEFAULT 1;
        ALTER TABLE snapshots ADD format INTEGER NOT NULL DEFAULT 1
        """,
        """
        CREATE TABLE progress (
            number INTEGER PRIMARY KEY, minute REAL, kind TEXT, item TEXT, quantity INTEGER, operation TEXT,
            order_id TEXT
        )
        """,
        packing.SCHEMA,
    ),
)
FORMAT = 2  # Of the rows that are written now.
OLDEST_READABLE = 2  # The scripts that release 1 had run.
SNAPSHOT_EVENTS = 5000  # So many events take about a tenth of a second to replay.
# A file with the number of the latest event. It is never ahead of a journal that is whole.
MARK = "last-event"
LOCK_TRIES, LOCK_REST_SECONDS = 10, 0.05  # `is_running` holds the lock for a moment.
_ADAPTERS: dict[str, TypeAdapter[Any]] = {kind.__name__: TypeAdapter(kind) for kind in get_args(Event)}


class Journal(Protocol):
    def recover(self, plant: Plant) -> tuple[State, float]:
        """The state, and the time of its last event."""

    def append(self, events: Sequence[Event], at: float, before: State) -> None:
        """Returns once all of the events are on disk. If it raises `StorageError`, none is."""


class SqliteJournal:
    def __init__(self, database: sqlite3.Connection, folder: Path, keep_days: float = math.inf) -> None:
        self.database = database
        self._folder = folder
        self._keep_minutes = keep_days * 24 * 60
        self._since_snapshot = 0
        self.mark: int | None = None  # The open file, for the one writer.

    def missing_events(self) -> int:
        """How many were recorded after the last one that is there now. A backup is no loss."""
        with JOURNAL.explained(self._folder):
            row = self.database.execute("SELECT id, kind FROM events ORDER BY id DESC LIMIT 1").fetchone()
        last, kind = row or (0, "")
        with suppress(OSError, ValueError):
            return max(0, int((self._folder / MARK).read_text()) - last) * (kind != Restored.__name__)
        return 0

    def recover(self, plant: Plant, until: float = math.inf) -> tuple[State, float]:
        with JOURNAL.explained(self._folder):
            latest = "SELECT * FROM snapshots WHERE minute <= ? ORDER BY after_event DESC LIMIT 1"
            after, last, snapshot, *form = self.database.execute(latest, (until,)).fetchone() or (
                0,
                -math.inf,
                None,
            )
            first = next(packing.rows_after(self.database, 0), None) if until < math.inf else None
        if first and first[0] > after + 1:
            raise InputError(f"The journal reaches back only to {plant.calendar.moment(first[1]):%F %R}.")
        self._since_snapshot = 0
        try:
            snapshot = zlib.decompress(snapshot).decode() if isinstance(snapshot, bytes) else snapshot
            state = state_from(snapshot, plant, _format_of(form)) if snapshot else State.of(plant)
            for event, at in self.replay(after, state):
                if at > until:
                    break
                apply(state, event, last := at)
                self._since_snapshot += 1
        except (AssertionError, AttributeError, LookupError, TypeError, ValueError, zlib.error) as error:
            raise JOURNAL.damaged(self._folder, error) from None
        return state, last

    def replay(self, after: int = 0, state: State | None = None) -> Iterator[tuple[Event, float]]:
        """An event of an older format needs the `state` before it, so apply each before taking the next."""
        with JOURNAL.explained(self._folder):
            rows = packing.rows_after(self.database, after)
            for expected, (number, minute, kind, fields, *form) in enumerate(rows, start=after + 1):
                if number != expected:
                    raise JOURNAL.damaged(self._folder, f"event {expected} is missing")
                try:
                    if _format_of(form) == FORMAT:
                        event = _ADAPTERS[kind].validate_json(fields)
                    else:  # It may need the plant's files, so the next write takes a snapshot.
                        assert state is not None
                        old, self._since_snapshot = json.loads(fields), SNAPSHOT_EVENTS
                        event = _ADAPTERS[upgraded_kind(kind, old)].validate_python(
                            upgraded_event(kind, old, state)
                        )
                except (KeyError, TypeError, ValueError):
                    raise JOURNAL.damaged(self._folder, f"event {number}, {kind}, makes no sense") from None
                yield event, minute

    def append(self, events: Sequence[Event], at: float, before: State | None = None) -> None:
        kinds = [type(event).__name__ for event in events]
        rows = [
            (at, kind, _ADAPTERS[kind].dump_json(e, exclude_defaults=True).decode(), FORMAT)
            for kind, e in zip(kinds, events, strict=True)
        ]
        snapshot = snapshot_of(before) if before and self._since_snapshot >= SNAPSHOT_EVENTS else None
        try:
            with self.database:
                if snapshot and before:
                    self._take(snapshot, before.surely_past)
                self.database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", rows)
                (last,) = self.database.execute("SELECT last_insert_rowid()").fetchone()
                packing.pack_one_block(self.database, last)
        except sqlite3.Error as error:
            with suppress(sqlite3.Error):  # The log grows by itself, so this can free some room.
                self.database.execute("PRAGMA wal_checkpoint(PASSIVE)")
            raise StorageError(f"the journal cannot be written: {error}") from None
        self._since_snapshot = len(rows) + (0 if snapshot else self._since_snapshot)
        if self.mark is not None:
            with suppress(OSError):
                os.pwrite(self.mark, b"%20d\n" % last, 0)

    def _take(self, snapshot: str, now: float) -> None:
        """And drop what is past keeping: at most two snapshots' worth, so that it never takes long."""
        execute = self.database.execute
        execute(
            "INSERT INTO snapshots SELECT id, minute, ?, ? FROM events ORDER BY id DESC LIMIT 1",
            (zlib.compress(snapshot.encode()), FORMAT),
        )
        oldest = execute("SELECT after_event, minute FROM snapshots ORDER BY after_event LIMIT 3").fetchall()
        if expired := [after for after, minute in oldest if minute < now - self._keep_minutes]:
            execute("DELETE FROM events WHERE id < ?", expired[-1:])
            execute("DELETE FROM packed WHERE last_event < ?", expired[-1:])
            execute("DELETE FROM snapshots WHERE after_event < ?", expired[-1:])


def _format_of(column: Sequence[int]) -> int:
    """A journal that no daemon has upgraded yet has no such column."""
    return column[0] if column else 1


@contextmanager
def open_journal(state_dir: Path, keep_days: float = math.inf) -> Iterator[SqliteJournal]:
    """As its one writer."""
    path = state_dir / JOURNAL.file
    with _locked(state_dir), ExitStack() as reader:
        if path.exists():
            if not path.stat().st_size and any(state_dir.glob("history.*")):
                raise JOURNAL.damaged(state_dir, "it is empty")
            # While a reader has it open, the writer does not rewrite the file when it closes.
            reader.enter_context(JOURNAL.open(state_dir, writing=False))
        with JOURNAL.open(state_dir) as database:
            with JOURNAL.explained(state_dir):
                database.execute("PRAGMA journal_mode = WAL")
                database.execute("PRAGMA synchronous = FULL")
            journal = SqliteJournal(database, state_dir, keep_days)
            with suppress(OSError):
                journal.mark = os.open(state_dir / MARK, os.O_WRONLY | os.O_CREAT, 0o600)
            try:
                yield journal
            finally:
                if journal.mark is not None:
                    os.close(journal.mark)
                if database.total_changes:
                    reader.close()


@contextmanager
def read_journal(state_dir: Path) -> Iterator[SqliteJournal]:
    """Beside its writer, if it has one. It shows one instant."""
    if not (state_dir / JOURNAL.file).is_file():
        if (state_dir / MARK).exists():
            raise InputError(
                f"{state_dir}: the journal is gone, though fmsctl has run here. Restore a backup."
            )
        raise InputError(f"{state_dir}: there is no journal here yet. Start the daemon first.")
    with JOURNAL.open(state_dir, writing=False) as database:
        if database.execute("PRAGMA user_version").fetchone()[0] < OLDEST_READABLE:
            raise InputError(
                f"{state_dir}: an older fmsctl wrote this journal. Start the daemon on it first."
            )
        database.execute("BEGIN")
        yield SqliteJournal(database, state_dir)


def running_process(state_dir: Path) -> int:
    """The daemon's process id, or 0."""
    with suppress(OSError, ValueError):
        return int((state_dir / "lock").read_text()) if is_running(state_dir) else 0
    return 0


def is_running(state_dir: Path) -> bool:
    with suppress(FileNotFoundError), (state_dir / "lock").open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def _locked(state_dir: Path) -> Iterator[None]:
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        lock = (state_dir / "lock").open("a")
    except OSError as error:
        kind = StorageError if error.errno in (errno.ENOSPC, errno.EIO) else InputError
        raise kind(f"{state_dir}: cannot be used as state_dir: {error.strerror}.") from None
    with lock:
        for _ in range(LOCK_TRIES):
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(LOCK_REST_SECONDS)
        else:
            raise InputError(f"{state_dir}: another fmsctl is running on this state_dir. Stop it first.")
        with suppress(OSError):
            os.ftruncate(lock.fileno(), 0)
            os.write(lock.fileno(), b"%d" % os.getpid())
        yield
