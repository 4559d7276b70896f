"""The disk, the solver and the clock."""

from datetime import date

import pytest

from fmsctl.control.apply import apply
from fmsctl.control.events import CommandIssued, DayBegan, ModeSet
from fmsctl.control.state.model import Mode, State
from fmsctl.storage import journal as journals
from fmsctl.storage import packing
from fmsctl.storage.journal import open_journal
from tests.plants import MONDAY
from tests.virtual_daemon import VirtualDaemon

ORDERS, TOOLED = {"body": 5, "lid": 5}, {"A1": "body", "A2": "lid"}


@pytest.fixture
def journal(tmp_path):
    with open_journal(tmp_path / "state") as journal:
        yield journal


def taken(shop):
    return sum(plc.status["accepted"] for plc in shop.floor.plcs.values())


def test_on_a_full_disk_nothing_unrecorded_is_sent_and_work_resumes(open_shop, journal):
    shop = open_shop(ORDERS, TOOLED, journal=journal)
    shop.run(minutes=20)
    journal.database.execute("PRAGMA max_page_count = 1")
    shop.run_until(lambda: shop.supervisor.storage_fault)
    shop.run(minutes=200)
    assert taken(shop) == sum(isinstance(event, CommandIssued) for event, _ in journal.replay())
    health = shop.call("GET", "/healthz")
    assert (health.status_code, "disk is full" in health.text) == (503, True)
    assert "fmsctl_journal_writable 0.0" in shop.call("GET", "/metrics").text
    assert [alarm["cause"] for alarm in shop.get("state")["alarms"]] == ["storage"]
    refused = shop.tell("PUT", f"orders/{'x' * 200}", product="lid", quantity=1)
    assert (refused.status_code, len(shop.state.orders)) == (503, 2)

    journal.database.execute("PRAGMA max_page_count = 1000000")
    shop.run_until(lambda: shop.state.stock == ORDERS)
    assert (len(shop.events("load")), shop.get("state")["alarms"]) == (10, [])


def test_a_planner_that_raises_leaves_the_machines_cutting_what_they_can(open_shop, monkeypatch):
    async def broken(simulation, horizon):
        raise MemoryError

    monkeypatch.setattr(VirtualDaemon, "_solve", broken)
    shop = open_shop(ORDERS, TOOLED)
    shop.run_until(lambda: shop.state.stock == ORDERS)
    assert shop.alarms()["solver"].startswith("Planning failed (MemoryError)")


@pytest.mark.parametrize("hours", [-24 * 400, -9, -2.5, 3, 24 * 8])
def test_a_clock_that_jumps_makes_nothing_overdue_and_the_day_follows_it(open_shop, hours):
    shop = open_shop(ORDERS, TOOLED)
    shop.run(minutes=500)
    shop.tell("PATCH", "orders/body", quantity=9)
    shop.run_until(lambda: shop.floor.plcs["A1"].job and shop.state.devices["A1"].command)
    true, calendar = shop.supervisor.clock, shop.state.plant.calendar

    class Set:
        now = staticmethod(lambda: true.now() + 60 * hours)
        seconds_until = staticmethod(lambda minute: true.seconds_until(minute - 60 * hours))

    shop.supervisor.clock = Set
    shop.supervisor.wake()
    shop.run(minutes=2)
    assert shop.state.day == calendar.day_at(Set.now())
    assert calendar.shift_start(shop.state.day, shop.state.shift) <= max(Set.now(), shop.state.day_span[0])
    assert Set.now() - shop.state.devices["A1"].since == pytest.approx(2, abs=0.6)
    assert not shop.alarms()
    shop.supervisor.clock = true
    shop.supervisor.wake()
    shop.run_until(lambda: shop.finished("body") == 9 and not shop.alarms())


def test_a_start_with_the_clock_behind_the_journal_keeps_the_durations(open_shop, journal):
    shop = open_shop(ORDERS, TOOLED, journal=journal)
    shop.run(minutes=100)
    shop.stop()
    age = shop.floor.now - shop.state.devices["A1"].since
    shop.floor.now -= 10_000_000
    shop.restart(journal)
    assert shop.floor.now - shop.state.devices["A1"].since == pytest.approx(age, abs=5)


def test_old_events_are_packed_and_later_dropped_and_the_rest_still_replays(open_shop, tmp_path, monkeypatch):
    monkeypatch.setattr(journals, "SNAPSHOT_EVENTS", 200)
    monkeypatch.setattr(packing, "LOOSE_EVENTS", 50)
    monkeypatch.setattr(State, "surely_past", property(lambda state: shop.floor.now))
    with open_journal(tmp_path / "state", keep_days=0.1) as journal:
        shop = open_shop({"body": 40, "lid": 40}, TOOLED, journal=journal)
        start = shop.floor.now
        shop.run(minutes=400.1)
        then, stock = shop.floor.now, shop.state.stock.copy()
        shop.run(minutes=120)
        shop.stop()
        assert journal.database.execute("SELECT min(minute) FROM events").fetchone()[0] > then
        assert journal.recover(shop.state.plant)[0] == shop.state
        assert journal.recover(shop.state.plant, then)[0].stock == stock != shop.state.stock
        with pytest.raises(journals.InputError, match=r"reaches back only to 2027-01-04 1[012]"):
            journal.recover(shop.state.plant, start + 60)


def test_a_clock_that_is_years_ahead_erases_nothing(open_shop, tmp_path, monkeypatch):
    monkeypatch.setattr(journals, "SNAPSHOT_EVENTS", 20)
    with open_journal(tmp_path / "state", keep_days=1) as journal:
        shop = open_shop({"body": 1}, TOOLED, journal=journal)
        shop.tell("PUT", "orders/4711", product="lid", quantity=2)
        shop.run(minutes=25 * 60)
        shop.stop()
        state, parts = shop.state, shop.desk.history.read("SELECT * FROM parts")
        for day in range(4):
            now = state.plant.calendar.span(date(2037, 1, 5 + day))[0]
            for event in [DayBegan(date(2037, 1, 5 + day), {}, {}), *[ModeSet(Mode.RUN)] * 50]:
                journal.append([event], now, state)
                apply(state, event, now)
            kept_from = state.surely_past - 24 * 60
            assert kept_from < shop.floor.scenario.start + day * 2 * 24 * 60 + 1
            if not day:
                shop.desk.history.drop_before(kept_from)
                assert journal.recover(state.plant, shop.floor.scenario.start + 1)[0].day == MONDAY
        assert (len(shop.desk.history.read("SELECT * FROM parts")), state.delivered["4711"]) == (
            len(parts),
            2,
        )
