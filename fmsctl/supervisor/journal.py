"""The record of every event, from which the state is rebuilt at each start."""

import fcntl
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Protocol, get_args

from pydantic import TypeAdapter, ValidationError

from fmsctl.control.events import Event
from fmsctl.plant.errors import InputError
from fmsctl.supervisor.database import damaged, open_database

FORMAT_VERSION = 1
MARK = b"fmsc"
_ADAPTERS: dict[str, TypeAdapter[Any]] = {kind.__name__: TypeAdapter(kind) for kind in get_args(Event)}
_SCHEMA = """
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, minute REAL NOT NULL, kind TEXT NOT NULL, fields TEXT NOT NULL
    );
"""


class Journal(Protocol):
    def append(self, events: Sequence[Event], at: float) -> None:
        """Returns once all of the events are on disk. If it raises, none is."""

    def replay(self) -> Iterator[tuple[Event, float]]: ...


class SqliteJournal:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database = database
        self._path = path

    def append(self, events: Sequence[Event], at: float) -> None:
        kinds = [type(event).__name__ for event in events]
        rows = [
            (at, kind, _ADAPTERS[kind].dump_json(e).decode()) for kind, e in zip(kinds, events, strict=True)
        ]
        with self._database:
            self._database.executemany("INSERT INTO events (minute, kind, fields) VALUES (?, ?, ?)", rows)

    def replay(self) -> Iterator[tuple[Event, float]]:
        try:
            for minute, kind, fields in self._database.execute(
                "SELECT minute, kind, fields FROM events ORDER BY id"
            ):
                yield _ADAPTERS[kind].validate_json(fields), minute
        except (sqlite3.DatabaseError, KeyError, ValidationError) as error:
            raise damaged(self._path, "journal", error) from None


@contextmanager
def open_journal(state_dir: Path) -> Iterator[SqliteJournal]:
    """Opens the journal as its one writer."""
    path = state_dir / "journal.sqlite"
    with ExitStack() as stack:
        try:
            state_dir.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((state_dir / "lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{state_dir}: another fmsctl is running on this state_dir. Stop it first."
            ) from None
        except OSError as error:
            raise InputError(f"{state_dir}: cannot be used as state_dir: {error.strerror}.") from None
        database = stack.enter_context(open_database(path, "journal", MARK, _SCHEMA, FORMAT_VERSION))
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        yield SqliteJournal(database, path)


@contextmanager
def read_journal(state_dir: Path) -> Iterator[SqliteJournal]:
    """Beside its writer, if it has one."""
    path = state_dir / "journal.sqlite"
    if not path.is_file():
        raise InputError(f"{state_dir}: there is no journal here yet. Start the daemon first.")
    with open_database(path, "journal", MARK, None, FORMAT_VERSION) as database:
        yield SqliteJournal(database, path)
