"""Opens an SQLite file of ours. One that cannot be used is refused, and left as it is."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from fmsctl.plant.errors import InputError


@contextmanager
def open_database(
    path: Path, what: str, mark: bytes, schema: str | None, version: int
) -> Iterator[sqlite3.Connection]:
    """With no schema, only for reading."""
    application_id = int.from_bytes(mark)
    with ExitStack() as stack:
        try:
            address = f"{path.resolve().as_uri()}?mode={'rwc' if schema else 'ro'}"
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            (found_id,), (found_version,) = (
                database.execute(f"PRAGMA {name}").fetchone() for name in ("application_id", "user_version")
            )
            empty = not database.execute("SELECT 1 FROM sqlite_master").fetchall()
            if not empty and found_id != application_id:
                raise InputError(f"{path}: this database is not an fmsctl {what}. Choose another state_dir.")
            if found_version > version:
                raise InputError(
                    f"{path}: a newer fmsctl wrote this {what} (format {found_version}). Upgrade to open it."
                )
            if empty and schema:
                marks = f"PRAGMA application_id = {application_id}; PRAGMA user_version = {version};"
                database.executescript(f"BEGIN; {schema} {marks} COMMIT;")
        except sqlite3.DatabaseError as error:
            raise damaged(path, what, error) from None
        yield database


def damaged(path: Path, what: str, error: Exception) -> InputError:
    cause = str(error).splitlines()[0]
    return InputError(
        f"{path}: the {what} cannot be read ({cause}). Restore a copy, or move it away to start anew."
    )
