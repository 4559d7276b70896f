"""`accounts.sqlite`: users, their roles, and their tokens. Passwords and tokens are stored only as hashes."""

import hashlib
import os
import re
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from fmsctl.plant.errors import InputError, unknown
from fmsctl.storage.database import Format, StorageError

SCHEMA = """
    CREATE TABLE users (name TEXT PRIMARY KEY COLLATE NOCASE, role TEXT NOT NULL, password TEXT);
    CREATE TABLE tokens (
        id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT UNIQUE NOT NULL, user TEXT NOT NULL COLLATE NOCASE,
        created REAL NOT NULL, expires REAL  -- A login expires. A program's token lasts until it is revoked.
    );
"""
ACCOUNTS = Format("accounts.sqlite", "accounts file", b"fmsa", (SCHEMA,))
SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 1000
MOST_EXPIRED = 1000  # So many logins stay on record, since a clock that has jumped only makes them look old.
_HASHER = PasswordHasher()

Row = tuple[str, str, float, float | None]  # Of the table `tokens`.


class Role(StrEnum):
    """Each may do all that those before it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    PLANNER = "planner"
    ADMIN = "admin"

    def covers(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


@dataclass(frozen=True)
class User:
    name: str
    role: Role


class Accounts:
    """Each call opens the file anew, so `fmsctl user` takes effect at once, and any thread may call."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / ACCOUNTS.file
        self._unsaved: dict[str, Row] = {}  # Logins that began while the disk was full.
        try:
            state_dir.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                self._path.touch(0o600, exist_ok=False)
                if os.geteuid() == 0:  # The daemon's own user must be able to open it.
                    os.chown(self._path, state_dir.stat().st_uid, state_dir.stat().st_gid)
        except OSError as error:
            raise InputError(f"{self._path}: cannot be made: {error.strerror}.") from None
        self.users()

    def users(self) -> list[User]:
        with self._open() as database:
            return [User(name, Role(role)) for name, role in database.execute("SELECT name, role FROM users")]

    def add(self, name: str, role: Role, password: str | None) -> None:
        """With no password, the user can only have tokens."""
        if not re.fullmatch(r"\w[\w.@ -]{0,63}(?<! )", name):
            raise InputError(f"{name!r} is no user name. Use up to 64 letters, digits, spaces and . _ - @")
        hashed = None if password is None else _hashed(password)
        with self._open() as database:
            if not database.execute(
                "INSERT OR IGNORE INTO users VALUES (?, ?, ?)", (name, role, hashed)
            ).rowcount:
                raise InputError(f'There is a user "{name}" already.')

    def set_role(self, name: str, role: Role) -> None:
        with self._open(name) as database:
            database.execute("UPDATE users SET role = ? WHERE name = ?", (role, name))

    def set_password(self, name: str, password: str) -> None:
        """It ends the user's logins."""
        hashed = _hashed(password)
        with self._open(name) as database:
            database.execute("UPDATE users SET password = ? WHERE name = ?", (hashed, name))
            database.execute("DELETE FROM tokens WHERE user = ? AND expires IS NOT NULL", (name,))

    def remove(self, name: str) -> None:
        with self._open(name) as database:
            database.execute("DELETE FROM tokens WHERE user = ?", (name,))
            database.execute("DELETE FROM users WHERE name = ?", (name,))

    def verify(self, name: str, password: str) -> User | None:
        """It is slow on purpose, and as slow for a name that does not exist."""
        with self._open() as database:
            row = database.execute(
                "SELECT name, role, password FROM users WHERE name = ?", (name,)
            ).fetchone()
        if not (row and row[2]):
            _HASHER.hash(password)
            return None
        with suppress(VerificationError, InvalidHashError):
            _HASHER.verify(row[2], password)
            return User(row[0], Role(row[1]))
        return None

    def issue(self, name: str, seconds: float | None = None) -> str:
        token, now = f"fms_{secrets.token_urlsafe(32)}", time.time()
        row = _digest(token), name, now, seconds and now + seconds
        try:
            self._save(row)
        except StorageError:
            if not seconds:
                raise
            self._unsaved[row[0]] = row
        return token

    def holder(self, token: str) -> User | None:
        digest = _digest(token)
        for row in list(self._unsaved.values()):  # Once they are saved, `fmsctl user` can end them.
            with suppress(StorageError):
                with suppress(InputError):
                    self._save(row)
                self._unsaved.pop(row[0], None)
        _, unsaved_name, _, expires = self._unsaved.get(digest, ("", "", 0, 0))
        with self._open() as database:
            found = database.execute(
                "SELECT name, role FROM users WHERE name = ?3 OR name = "
                "(SELECT user FROM tokens WHERE digest = ?1 AND (expires IS NULL OR expires > ?2))",
                (digest, time.time(), unsaved_name if (expires or 0) > time.time() else None),
            ).fetchone()
        return User(found[0], Role(found[1])) if found else None

    def _save(self, row: Row) -> None:
        with self._open(row[1]) as database:
            expired = "SELECT id FROM tokens WHERE expires < ? ORDER BY id DESC LIMIT -1 OFFSET ?"
            database.execute(f"DELETE FROM tokens WHERE id IN ({expired})", (row[2], MOST_EXPIRED))
            database.execute("INSERT OR IGNORE INTO tokens VALUES (NULL, ?, ?, ?, ?)", row)

    def tokens(self, name: str) -> list[tuple[int, float]]:
        """Those for programs: each one's number, and when it was made."""
        with self._open() as database:
            statement = "SELECT id, created FROM tokens WHERE user = ? AND expires IS NULL"
            return database.execute(statement, (name,)).fetchall()

    def revoke(self, name: str, number: int | None = None) -> None:
        """With no number, all of the user's tokens and logins."""
        with self._open(name) as database:
            statement = "DELETE FROM tokens WHERE user = ? AND id = coalesce(?, id)"
            if not database.execute(statement, (name, number)).rowcount and number is not None:
                raise InputError(f"{name} has no token {number}. `fmsctl user list` shows them.")

    def end_login(self, token: str) -> None:
        if self._unsaved.pop(_digest(token), None):
            return
        with self._open() as database:
            database.execute("DELETE FROM tokens WHERE digest = ? AND expires IS NOT NULL", (_digest(token),))

    @contextmanager
    def _open(self, user: str | None = None) -> Iterator[sqlite3.Connection]:
        folder = self._path.parent
        with ACCOUNTS.open(folder) as database, ACCOUNTS.explained(folder), database:
            if (
                user is not None
                and not database.execute("SELECT 1 FROM users WHERE name = ?", (user,)).fetchone()
            ):
                names = [name for (name,) in database.execute("SELECT name FROM users")]
                raise InputError(f"{self._path}: {unknown('user', user, names)}")
            yield database


def _hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
    return _HASHER.hash(password)


def _digest(token: str) -> str:
    """A token is random, so a fast hash will do."""
    return hashlib.sha256(token.encode()).hexdigest()
