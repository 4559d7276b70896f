"""Older events are kept in compressed blocks, which take about a tenth of the room. No row is changed."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

SCHEMA = "CREATE TABLE packed (last_event INTEGER PRIMARY KEY, rows BLOB)"
LOOSE_EVENTS = 20_000  # The latest so many stay as plain rows.
BLOCK_EVENTS = 250  # Few, so that packing one block delays no command for long.


def pack_one_block(database: sqlite3.Connection, last_event: int) -> None:
    """If enough events are old."""
    (first,) = database.execute("SELECT min(id) FROM events").fetchone()
    if last_event - first >= LOOSE_EVENTS + BLOCK_EVENTS:
        rows = database.execute("SELECT * FROM events ORDER BY id LIMIT ?", (BLOCK_EVENTS,)).fetchall()
        block = rows[-1][0], zlib.compress(json.dumps(rows).encode())
        database.execute("INSERT INTO packed VALUES (?, ?)", block)
        database.execute("DELETE FROM events WHERE id <= ?", block[:1])


def rows_after(database: sqlite3.Connection, after: int) -> Iterator[Sequence[Any]]:
    """Those of the table `events`, packed or not. A block that is damaged raises `sqlite3.DatabaseError`."""
    blocks = "SELECT rows FROM packed WHERE last_event > ? ORDER BY last_event"
    for (block,) in database.execute(blocks, (after,)) if _has_blocks(database) else ():
        try:
            yield from (row for row in json.loads(zlib.decompress(block)) if row[0] > after)
        except (zlib.error, TypeError, ValueError):
            raise sqlite3.DatabaseError("a block of older events is damaged") from None
    rows = database.execute("SELECT * FROM events WHERE id > ? ORDER BY id", (after,))
    yield from iter(rows.fetchone, None)  # The cursor itself would be closed with us, perhaps too late.


def _has_blocks(database: sqlite3.Connection) -> bool:
    """A journal that no daemon has upgraded yet has no such table."""
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = 'packed'").fetchone())
