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
from fmsctl.storage.database import Format

SCHEMA = """
    CREATE TABLE users (name TEXT PRIMARY KEY COLLATE NOCASE, role TEXT NOT NULL, password TEXT);
    CREATE TABLE tokens (
        id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT UNIQUE NOT NULL, user TEXT NOT NULL COLLATE NOCASE,
        created REAL NOT NULL, expires REAL  -- A login expires. A program's token lasts until it is revoked.
    );
"""
ACCOUNTS = Format("accounts.sqlite", "accounts file", b"fmsa", (SCHEMA,))
SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 1000
_HASHER = PasswordHasher()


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
        with self._open(name) as database:
            database.execute("DELETE FROM tokens WHERE expires < ?", (now,))
            row = _digest(token), name, now, seconds and now + seconds
            database.execute("INSERT INTO tokens VALUES (NULL, ?, ?, ?, ?)", row)
        return token

    def holder(self, token: str) -> User | None:
        with self._open() as database:
            row = database.execute(
                "SELECT name, role FROM tokens JOIN users ON name = user "
                "WHERE digest = ? AND (expires IS NULL OR expires > ?)",
                (_digest(token), time.time()),
            ).fetchone()
        return User(row[0], Role(row[1])) if row else None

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
