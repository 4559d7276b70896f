"""What a release has stored must open in every later one. Add a folder for a new format, and edit none."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from fmsctl.control.apply import apply
from fmsctl.control.events import Event, StockCorrected
from fmsctl.control.state.devices import DeviceState
from fmsctl.control.state.model import DERIVED, State
from fmsctl.history.queries import Queries
from fmsctl.history.store import open_store
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.folder import read_plant
from fmsctl.storage.database import Format
from fmsctl.storage.journal import open_journal, read_journal
from fmsctl.storage.snapshot import snapshot_of
from fmsctl.web.accounts import Accounts

FORMATS = sorted((Path(__file__).parent / "formats").iterdir())
ROWS = "SELECT id, minute, kind, fields FROM events"


def unpack(folder, state_dir):
    for dump in folder.glob("*.sql"):
        with closing(sqlite3.connect(state_dir / f"{dump.stem}.sqlite")) as database:
            database.executescript(dump.read_text())


def opened(folder, state_dir, from_snapshot=True, plant=None):
    plant, monday = plant or read_plant(folder / "plant"), date(2027, 1, 4)
    unpack(folder, state_dir)
    with open_journal(state_dir) as journal, open_store(state_dir) as history:
        if not from_snapshot:
            assert journal.database.execute("DELETE FROM snapshots").rowcount
        return journal.recover(plant)[0], Queries(history, plant.calendar, monday, monday).parts()


@pytest.mark.parametrize("from_snapshot", [True, False])
def test_format_1_opens_whole(from_snapshot, tmp_path):
    state, parts = opened(FORMATS[0], tmp_path, from_snapshot)
    assert (state.stock, state.mode, state.no_castings) == ({"body": 1, "lid": 1}, "pause", {"lid"})
    assert [(order.id, order.quantity, order.held) for order in state.orders.values()] == [
        ("body", 3, False),
        ("4711", 2, True),
    ]
    assert (state.devices["A1"].command.action, state.devices["B1"].out_of_service) == ("cut", True)
    assert (state.devices["magazine-A1"].wear, state.tooling["A1"].now.operations[0]) == ({1: 0.6}, "body")
    assert (state.pallets["F2-4"].setup(1), ("demo", "k") in state.requests) == ("2", True)
    assert parts[-1].outcome == "good"
    assert Accounts(tmp_path).verify("operator", "a test password").role == "operator"


def test_a_journal_of_format_1_goes_on_in_format_2_and_its_rows_stay_as_they_were(tmp_path):
    plant = read_plant(FORMATS[0] / "plant")
    unpack(FORMATS[0], tmp_path)
    with read_journal(tmp_path) as journal:
        unmigrated, rows = journal.recover(plant)[0], journal.database.execute(ROWS).fetchall()
    with open_journal(tmp_path) as journal:
        state, last = journal.recover(plant)
        assert snapshot_of(state) == snapshot_of(unmigrated)
        journal.append([StockCorrected("lid", 7)], last, state)
        apply(state, StockCorrected("lid", 7), last)
    with open_journal(tmp_path) as journal:
        assert snapshot_of(journal.recover(plant)[0]) == snapshot_of(state)
        assert journal.database.execute(ROWS).fetchall()[:-1] == rows
        assert journal.database.execute("SELECT max(format) FROM snapshots").fetchone() == (2,)


@pytest.mark.parametrize("from_snapshot", [True, False])
@pytest.mark.parametrize("other_times", [False, True])
def test_format_2_opens_whole_whatever_the_plant_files_now_say(from_snapshot, other_times, tmp_path):
    files = shutil.copytree(FORMATS[1] / "plant", tmp_path / "plant")
    if other_times:
        (files / "parts.csv").write_text("part,operation,minutes,fixture\nhub,10,60,first\nhub,20,9,second\n")
    state, parts = opened(FORMATS[1], tmp_path, from_snapshot, read_plant(files))
    assert (state.stock, state.waiting, state.last_serial) == ({"hub": 5}, {"hub/10": [17, 18]}, 18)
    cut, loads = state.devices["M1"].command.work, state.pallets["T2"].loads
    assert (cut.minutes, cut.pieces, cut.wear) == (40, {"hub/10": 4, "hub/20": 4}, {"mill": 0.08})
    assert (loads[1].spoilt, loads[2].serials) == ((13, 14, 15, 16), (5, 6, 7, 8))
    assert (state.devices["magazine-M1"].wear, state.orders["4711"].held) == ({1: 0.5}, True)
    assert [part.outcome for part in parts if part.serial == 2] == ["scrap"]


def test_stored_fields_keep_their_names_and_defaults():
    """An event is stored without its defaults, so a changed default would change the past."""
    stored = set((FORMATS[-1] / "fields.txt").read_text().splitlines())
    assert set(stored_fields()) == stored, "This needs a new format: see docs/contributor.md."


def stored_fields():
    kinds = [
        *get_args(Event),
        DeviceState,
        *(t for n, t in get_type_hints(State).items() if n not in DERIVED),
    ]
    yield from (f"State.{name}" for name in get_type_hints(State) if name not in DERIVED)
    for kind in kinds:
        kinds += get_args(kind)
        if isinstance(kind, type) and is_dataclass(kind):
            kinds += [t for t in get_type_hints(kind).values() if t not in kinds]
            for f in fields(kind):
                default = f.default if f.default_factory is MISSING else f.default_factory()
                plain = default is not MISSING and not is_dataclass(default)
                yield f"{kind.__name__}.{f.name}" + (f" = {default}".rstrip() if plain else "")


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
