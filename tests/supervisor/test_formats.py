"""What a release has stored must open in every later one. Add a folder for a new format, and edit none."""

import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import get_args

import pytest

from fmsctl.control.events import Event
from fmsctl.history.queries import Queries
from fmsctl.history.store import open_store
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.folder import read_plant
from fmsctl.storage.database import Format
from fmsctl.storage.journal import open_journal
from fmsctl.web.accounts import Accounts

FORMATS = sorted((Path(__file__).parent / "formats").iterdir())


def unpack(folder, state_dir):
    for dump in folder.glob("*.sql"):
        with closing(sqlite3.connect(state_dir / f"{dump.stem}.sqlite")) as database:
            database.executescript(dump.read_text())


@pytest.mark.parametrize("from_snapshot", [True, False])
@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_state_opens_whole(folder, from_snapshot, tmp_path):
    plant, monday = read_plant(folder / "plant"), date(2027, 1, 4)
    unpack(folder, tmp_path)
    with open_journal(tmp_path) as journal, open_store(tmp_path) as history:
        if not from_snapshot:
            assert journal.database.execute("DELETE FROM snapshots").rowcount
        state, _ = journal.recover(plant)
        parts = Queries(history, plant.calendar, monday, monday).parts()
    assert (state.stock, state.mode, state.no_castings) == ({"body": 1, "lid": 1}, "pause", {"lid"})
    assert [(order.id, order.quantity, order.held) for order in state.orders.values()] == [
        ("body", 3, False),
        ("4711", 2, True),
    ]
    assert (state.devices["A1"].command.action, state.devices["B1"].out_of_service) == ("cut", True)
    assert (state.devices["magazine-A1"].wear, state.tooling["A1"].now[0]) == ({1: 0.6}, "body")
    assert (state.pallets["F2-4"].setup, ("demo", "k") in state.requests) == ("2", True)
    assert parts[-1].outcome == "good"
    assert Accounts(tmp_path).verify("operator", "a test password").role == "operator"


def test_the_latest_folder_has_every_kind_of_event(tmp_path):
    unpack(FORMATS[-1], tmp_path)
    with open_journal(tmp_path) as journal:
        assert {type(event) for event, _ in journal.replay()} == set(get_args(Event))


def test_a_migration_is_made_wholly_or_not_at_all(tmp_path):
    def rows(*scripts):
        with Format("file", "journal", b"test", scripts).open(tmp_path) as database:
            return database.execute("SELECT * FROM a").fetchall()

    first, second = "CREATE TABLE a (x); INSERT INTO a VALUES (1)", "ALTER TABLE a ADD y DEFAULT 2"
    assert rows(first) == [(1,)]
    with pytest.raises(InputError):
        rows(first, second, "nonsense")
    assert rows(first) == [(1,)]
    assert rows(first, second) == rows(first, second) == [(1, 2)]
    with pytest.raises(InputError, match="a newer fmsctl"):
        rows(first)
