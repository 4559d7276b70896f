"""Opens an SQLite file of ours. One that cannot be used is refused, and left as it is."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from fmsctl.plant.errors import InputError

DISK_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")


class StorageError(Exception):
    """The disk is full or failing. That may end, so it is worth trying again."""


class DamagedError(InputError):
    cause = ""


@dataclass(frozen=True)
class Format:
    """Version n is what the first n scripts make. To change a format, add a script, and edit none."""

    file: str
    what: str
    mark: bytes
    scripts: tuple[str, ...]

    @contextmanager
    def open(self, folder: Path, *, writing: bool = True) -> Iterator[sqlite3.Connection]:
        """For writing, an older version is migrated, wholly or not at all."""
        path, application_id = folder / self.file, int.from_bytes(self.mark)
        address = f"{path.resolve().as_uri()}?mode={'rwc' if writing else 'ro'}"
        with self.explained(folder):
            database = sqlite3.connect(address, uri=True)
        with closing(database):
            with self.explained(folder):
                (found_id,), (version,) = (
                    database.execute(f"PRAGMA {name}").fetchone()
                    for name in ("application_id", "user_version")
                )
                if found_id != application_id and database.execute("SELECT 1 FROM sqlite_master").fetchall():
                    raise InputError(
                        f"{path}: this database is not an fmsctl {self.what}. Choose another state_dir."
                    )
                if version > len(self.scripts):
                    raise InputError(
                        f"{path}: a newer fmsctl wrote this {self.what}. Upgrade again, or restore a backup."
                    )
                if writing and version < len(self.scripts):
                    marks = (
                        f"PRAGMA application_id = {application_id}; PRAGMA user_version = {len(self.scripts)}"
                    )
                    database.executescript(f"BEGIN; {';'.join(self.scripts[version:])}; {marks}; COMMIT;")
            yield database

    @contextmanager
    def explained(self, folder: Path) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorname", "").startswith(DISK_FAULTS):
                raise StorageError(f"{folder / self.file} cannot be used: {error}") from None
            raise self.damaged(folder, error) from None

    def damaged(self, folder: Path, error: object) -> DamagedError:
        cause = str(error).partition("\n")[0] or type(error).__name__
        found = DamagedError(
            f"{folder / self.file}: the {self.what} cannot be read ({cause}). It has been left as it is. "
            "Restore a backup, or move the folder away to start anew."
        )
        found.cause = cause
        return found

    def set_aside(self, folder: Path) -> Path:
        """Gives the file a new name, which it returns. SQLite's own files for it follow."""
        aside = folder / f"damaged-{datetime.now():%Y%m%d-%H%M%S-%f}-{self.file}"
        for path in sorted(folder.glob(f"{self.file}*"), reverse=True):
            path.rename(f"{aside}{path.name.removeprefix(self.file)}")
        return aside
