import sqlite3
from contextlib import closing

import pytest

from fmsctl.control.events import HandedOver, Started
from fmsctl.plant.errors import InputError
from fmsctl.storage.journal import open_journal
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.loop import Supervisor
from tests.power_cut import lose_what_is_not_synced, syncs_each_commit

TOOLED = {"A1": "body lid", "A2": "ring", "B1": "lid"}
ORDERS = {"body": 5, "lid": 5, "ring": 3}


@pytest.fixture
def journal(tmp_path):
    with open_journal(tmp_path / "state") as journal:
        yield journal


def test_the_journal_rebuilds_the_very_same_state(open_shop, journal):
    shop = open_shop(ORDERS, TOOLED, journal=journal)
    shop.run(minutes=40)
    shop.break_down("A1")
    shop.run(minutes=45)
    assert shop.events("tool_in")
    assert Supervisor(shop.state.plant, shop.supervisor.clock, [], journal, None).state == shop.state


def test_restarts_lose_no_part_and_repeat_no_command(open_shop, journal):
    shop = open_shop(ORDERS, TOOLED, journal=journal)
    for _ in range(15):
        shop.run(minutes=7.3)
        shop.stop()
        shop.floor.advance(shop.floor.now + 2.5)
        shop.restart(journal)
    shop.run(minutes=400)
    assert shop.state.stock == ORDERS
    assert len(shop.events("load")) == 13


def test_a_power_cut_loses_nothing_that_was_acted_on(open_shop, journal):
    shop = open_shop(ORDERS, TOOLED, journal=journal)
    shop.run(minutes=50)
    shop.stop()
    if not syncs_each_commit(journal):
        lose_what_is_not_synced(journal)
    assert journal.recover(shop.state.plant)[0] == shop.state


def test_a_first_start_clears_pallets_whose_history_it_does_not_know(open_shop):
    shop = open_shop({"body": 4}, {"A1": "body"})
    shop.run(minutes=20)
    shop.restart()
    shop.run(minutes=400)
    assert len(shop.events("unload", good=False)) == 2
    assert shop.state.stock == {"body": 4}


def test_a_second_daemon_is_refused(journal, tmp_path):
    with pytest.raises(InputError, match="another fmsctl is running"), open_journal(tmp_path / "state"):
        pass


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("PRAGMA user_version = 99", "a newer fmsctl wrote"),
        ("PRAGMA application_id = 1", "not an fmsctl journal"),
        ("UPDATE events SET fields = '{'", "cannot be read"),
        ("UPDATE events SET id = 2", "event 1 is missing"),
        ("INSERT INTO snapshots VALUES (1, 0, '[', 2)", "cannot be read"),
        ("DROP TABLE events; CREATE TABLE other (a)", "cannot be read"),
    ],
)
def test_a_journal_that_cannot_be_used_is_refused_untouched(small, tmp_path, damage, message):
    with open_journal(tmp_path) as journal:
        journal.append([Started()], 0)
    path = tmp_path / "journal.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.executescript(damage)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message), open_journal(tmp_path) as journal:
        journal.recover(small)
    assert path.read_bytes() == before


def test_a_hand_over_outlives_a_restart_in_shadow_but_not_one_without(small, journal):
    def start(shadow):
        supervisor = Supervisor(small, Clock(), [], journal, None)
        supervisor.start([], {}, Started(shadow))
        return supervisor

    start(shadow=True).change(HandedOver("A1", True))
    assert [name for name in small.machines if start(shadow=True).state.shadowed(name)] == ["A2", "B1"]
    assert not start(shadow=False).state.shadowed("A2")
    assert start(shadow=True).state.shadowed("A1")
