"""The record of every event, from which the state is rebuilt at each start."""

import fcntl
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Protocol, get_args

from pydantic import TypeAdapter, ValidationError

from fmsctl.control.events import Event
from fmsctl.plant.errors import InputError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"fmsc")
_ADAPTERS: dict[str, TypeAdapter[Any]] = {kind.__name__: TypeAdapter(kind) for kind in get_args(Event)}
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, minute REAL NOT NULL, kind TEXT NOT NULL, fields TEXT NOT NULL
    );
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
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
            raise _damaged(self._path, error) from None


@contextmanager
def open_journal(state_dir: Path) -> Iterator[SqliteJournal]:
    """Opens the journal as its one writer. A file that cannot be used is left as it is."""
    path = state_dir / "journal.sqlite"
    with ExitStack() as stack:
        try:
            state_dir.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((state_dir / "lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            database = stack.enter_context(closing(sqlite3.connect(path)))
            _prepare(database, path)
        except BlockingIOError:
            raise InputError(
                f"{state_dir}: another fmsctl is running on this state_dir. Stop it first."
            ) from None
        except OSError as error:
            raise InputError(f"{state_dir}: cannot be used as state_dir: {error.strerror}.") from None
        except sqlite3.DatabaseError as error:
            raise _damaged(path, error) from None
        yield SqliteJournal(database, path)


@contextmanager
def read_journal(state_dir: Path) -> Iterator[SqliteJournal]:
    """Beside its writer, if it has one."""
    path = state_dir / "journal.sqlite"
    if not path.is_file():
        raise InputError(f"{state_dir}: there is no journal here yet. Start the daemon first.")
    with ExitStack() as stack:
        try:
            database = stack.enter_context(
                closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True))
            )
            _check(database, path)
        except sqlite3.DatabaseError as error:
            raise _damaged(path, error) from None
        yield SqliteJournal(database, path)


def _check(database: sqlite3.Connection, path: Path) -> bool:
    """Refuses what is not our journal. Returns whether the database is still empty."""
    (application,), (version,) = (
        database.execute(f"PRAGMA {p}").fetchone() for p in ("application_id", "user_version")
    )
    empty = not database.execute("SELECT 1 FROM sqlite_master").fetchall()
    if not empty and application != APPLICATION_ID:
        raise InputError(f"{path}: this database is not an fmsctl journal. Choose another state_dir.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: a newer fmsctl wrote this journal (format {version}). Upgrade to open it.")
    return empty


def _prepare(database: sqlite3.Connection, path: Path) -> None:
    empty = _check(database, path)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    if empty:
        database.executescript(_SCHEMA)


def _damaged(path: Path, error: Exception) -> InputError:
    cause = str(error).splitlines()[0]
    return InputError(
        f"{path}: the journal cannot be read ({cause}). Restore a copy, or move it away to start anew."
    )
