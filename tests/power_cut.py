"""What a power cut does to a journal. A killed process loses nothing, since the kernel still has its writes.

By https://sqlite.org/pragma.html#pragma_synchronous, a commit in WAL mode survives a power cut only with
`synchronous` at FULL or above. Below that, the latest commits may be rolled back.
"""

FULL = 2
UNSYNCED_EVENTS = 12


def syncs_each_commit(journal):
    return journal.database.execute("PRAGMA synchronous").fetchone()[0] >= FULL


def lose_what_is_not_synced(journal):
    with journal.database as database:
        (last,) = database.execute(
            "SELECT coalesce(max(id), 0) - ? FROM events", (UNSYNCED_EVENTS,)
        ).fetchone()
        database.execute("DELETE FROM events WHERE id > ?", (last,))
        database.execute("DELETE FROM snapshots WHERE after_event > ?", (last,))
