"""`history.sqlite`. Times are plant minutes. No fault in it may stop the floor."""

import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from fmsctl.control.alarms import Alarm
from fmsctl.plant.errors import InputError
from fmsctl.storage.database import DamagedError, Format, StorageError
from fmsctl.supervisor.logs import log

SCHEMA = """
    CREATE TABLE spans (machine TEXT, activity TEXT, part TEXT, start REAL, end REAL);
    CREATE INDEX spans_by_end ON spans (end);
    CREATE TABLE parts (serial INTEGER PRIMARY KEY, part TEXT, pallet TEXT, machine TEXT, loaded REAL,
        finished REAL, outcome TEXT);
    CREATE INDEX parts_by_time ON parts (loaded);
    CREATE TABLE steps (serial INTEGER, device TEXT, what TEXT, start REAL, end REAL, outcome TEXT);
    CREATE INDEX steps_by_part ON steps (serial);
    CREATE TABLE alarms (id INTEGER PRIMARY KEY AUTOINCREMENT, cause TEXT, subject TEXT, text TEXT,
        remedy TEXT, raised REAL, cleared REAL, acknowledged_by TEXT, acknowledged REAL);
    CREATE TABLE actions (at REAL, user TEXT, what TEXT);
    CREATE INDEX actions_by_time ON actions (at);
"""
UPGRADES = (
    "ALTER TABLE parts ADD operation TEXT DEFAULT ''",
    "CREATE TABLE cycles (operation TEXT, machine TEXT, minutes REAL, alone INTEGER, end REAL)",
    """
    ALTER TABLE parts ADD label TEXT DEFAULT '';
    CREATE INDEX parts_by_label ON parts (label) WHERE label != '';
    CREATE INDEX parts_by_end ON parts (finished);
    ALTER TABLE spans ADD reason TEXT DEFAULT '';
    CREATE TABLE cuts (serial INTEGER, operation TEXT, pallet TEXT, machine TEXT, start REAL, end REAL,
        stated REAL, ran REAL, tools INTEGER, bad INTEGER);
    CREATE INDEX cuts_by_part ON cuts (serial);
    CREATE INDEX cuts_by_end ON cuts (end);
    INSERT INTO cuts SELECT serial, iif(operation = '', part, operation), pallet, machine, start, max(end),
        NULL, NULL, NULL, 0 FROM parts JOIN steps USING (serial) WHERE device = machine AND machine != ''
        GROUP BY serial ORDER BY max(end);
    CREATE TABLE tool_sets (id INTEGER PRIMARY KEY, names TEXT);
    CREATE TABLE left_over (morning REAL, pallet TEXT, pieces TEXT, reason TEXT);
    CREATE TABLE notes (at REAL, user TEXT, text TEXT);
    CREATE TABLE calls (topic TEXT, subject TEXT, all_clear TEXT, PRIMARY KEY (topic, subject));
    CREATE TABLE messages (id INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT, title TEXT, body TEXT,
        kind TEXT, at REAL);
    """,
)
HISTORY = Format("history.sqlite", "history", b"fmsh", (SCHEMA, *UPGRADES))
ENDED = {
    "spans": "end",
    "parts": "loaded",
    "steps": "end",
    "alarms": "cleared",
    "actions": "at",
    "cycles": "end",
    "cuts": "end",
    "left_over": "morning",
    "notes": "at",
    "messages": "at",
}
READ_AT_A_START = (
    *(f"SELECT * FROM {table}" for table in ("alarms", "calls", "messages")),
    "SELECT max(serial) FROM parts",
)
DAMAGED = "history-is-damaged"
MOST_DROPPED = 1000  # Rows of a table at a time.


class Store:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self.path, self._failing = database, path, False
        self.replaced = ""  # Why this is not the history that was there at the start.
        self._damage = ""

    def alarms(self) -> Iterator[Alarm]:
        if self._damage:
            text = f"It is damaged, so reports and traces may fail or be incomplete: {self._damage}."
            yield Alarm(
                "history",
                "history",
                text,
                "Restart fmsctl. It then keeps the damaged file, and starts a new history.",
            )
        elif self.replaced:
            remedy = "Orders, stock and the floor are not affected. This alarm ends at the next start."
            yield Alarm("history", "history", self.replaced, remedy)

    def write(self, statement: str, *values: object) -> int | None:
        """The new row's id, or None if it could not be written."""
        return self.write_each(statement, [values])

    def write_each(self, statement: str, rows: Iterable[Sequence[object]]) -> int | None:
        """The same, for several rows at once."""
        row = None
        try:
            with self._database:
                for values in rows:
                    row = self._database.execute(statement, values).lastrowid
        except sqlite3.Error as error:
            if not self._failing:
                log.error("the history cannot be written", cause=str(error))
            self._failing = True
            self._note_damage(error)
            return None
        self._failing = False
        return row

    def drop_before(self, minute: float) -> None:
        for table, column in ENDED.items():
            oldest = f"SELECT rowid FROM {table} ORDER BY rowid LIMIT {MOST_DROPPED}"
            self.write(f"DELETE FROM {table} WHERE rowid IN ({oldest}) AND +{column} < ?", minute)

    def read(self, statement: str, *values: object) -> list[sqlite3.Row]:
        """From any thread. If the history cannot be read, it raises `StorageError`."""
        try:
            with closing(sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=ro", uri=True)) as database:
                database.row_factory = sqlite3.Row
                return database.execute(statement, values).fetchall()
        except sqlite3.DatabaseError as error:
            self._note_damage(error)
            raise StorageError(f"the history cannot be read: {error}") from None

    def _note_damage(self, error: sqlite3.Error) -> None:
        """A marker file beside the history tells the next start about the damage."""
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            self._damage = str(error)
            with suppress(OSError):
                self.path.with_name(DAMAGED).touch()


@contextmanager
def open_store(state_dir: Path) -> Iterator[Store]:
    """A damaged history is set aside. If the history cannot be opened, a temporary one is used."""
    with ExitStack() as stack:
        try:
            try:
                store = stack.enter_context(_opened(state_dir))
            except DamagedError as error:
                aside = HISTORY.set_aside(state_dir)
                (state_dir / DAMAGED).unlink(missing_ok=True)
                store = stack.enter_context(_opened(state_dir))
                store.replaced = (
                    f"It was damaged ({error.cause}), so a new one has begun. The old one is {aside}."
                )
        except (InputError, StorageError, OSError) as error:
            store = stack.enter_context(_opened(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
            store.replaced = f"New history is kept only until the next start. {error}"
        yield store


@contextmanager
def _opened(state_dir: Path) -> Iterator[Store]:
    if (state_dir / DAMAGED).exists():
        raise HISTORY.damaged(state_dir, "the last run found the damage")
    with HISTORY.open(state_dir) as database:
        with HISTORY.explained(state_dir):
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")  # A power cut may cost the last moments.
            for statement in READ_AT_A_START:
                database.execute(statement).fetchall()
        yield Store(database, state_dir / HISTORY.file)
