import asyncio

import pytest

from fmsctl.storage.journal import open_journal
from fmsctl.supervisor.inbox import STILL_LOOKS, Inbox

TEXT = "Order;Part;Qty\n4711;lid;3\n"


@pytest.fixture
def shop(open_shop, tmp_path):
    with open_journal(tmp_path / "state") as journal:
        shop = open_shop({}, {}, journal=journal)
        shop.journal = journal
        yield shop


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def look(inbox, times=STILL_LOOKS + 1):
    for _ in range(times):
        asyncio.run(inbox.look())


def book(shop):
    return {name: order.quantity for name, order in shop.state.orders.items()}


def alarms(shop):
    """Those about files, by their names without the time of refusal."""
    return {name.rpartition("-")[2]: text for name, text in shop.alarms().items() if "." in name}


def kept(folder):
    return [(path.parent.name, path.name.rpartition("-")[2]) for path in sorted(folder.glob("*/*"))]


def test_a_file_is_taken_only_once_its_writer_has_finished(shop, folder):
    inbox = Inbox(folder, shop.supervisor)
    (folder / "a.csv.part").write_text(TEXT)
    with (folder / "week.csv").open("w") as file:
        print(TEXT + "4712;lid;1", end="", file=file, flush=True)
        look(inbox, 3 * STILL_LOOKS)
        file.write("5\n")
    look(inbox, STILL_LOOKS)
    assert book(shop) == {}
    look(inbox, 1)
    assert (book(shop), kept(folder)) == ({"4711": 3, "4712": 15}, [("taken", "week.csv")])


def test_a_bad_file_is_kept_with_its_reasons_and_raises_an_alarm_until_someone_sees_to_it(shop, folder):
    inbox = Inbox(folder, shop.supervisor)
    (folder / "week.csv").write_text(TEXT + "4712;lidd;1\n4713;lid;-1\n")
    look(inbox)
    assert (book(shop), kept(folder)) == ({}, [("refused", "week.csv"), ("refused", "week.csv.reason.txt")])
    reasons = next(folder.glob("refused/*.txt")).read_text().splitlines()
    assert [reason[:16] for reason in reasons] == ["week.csv, row 3:", "week.csv, row 4:"]
    assert 'Did you mean "lid"' in alarms(shop)["week.csv"]
    (folder / "good.csv").write_text("Job #,Part #,Qty\n5001,lid,2")
    (folder / "empty.csv").write_text("")
    look(inbox)
    assert (book(shop), set(alarms(shop))) == ({"5001": 2}, {"week.csv", "empty.csv"})
    next(folder.glob("refused/*week.csv")).rename(folder / "week.csv").write_text(TEXT)
    look(inbox)
    assert (book(shop), set(alarms(shop))) == ({"5001": 2, "4711": 3}, {"empty.csv"})


def test_no_file_is_taken_twice_not_even_after_a_stop_before_it_was_moved(shop, folder, monkeypatch):
    def fail(*_):
        raise OSError("stopped here")

    (folder / "week.csv").write_text(TEXT)
    monkeypatch.setattr(Inbox, "_put_away", fail)
    look(Inbox(folder, shop.supervisor))
    monkeypatch.undo()
    shop.tell("DELETE", "orders/4711")
    shop.restart(shop.journal)
    look(inbox := Inbox(folder, shop.supervisor))
    assert kept(folder) == [("taken", "week.csv")]
    (folder / "again.csv").write_text(TEXT)
    look(inbox)
    assert (book(shop), "the same as week.csv" in alarms(shop)["again.csv"]) == ({}, True)


def test_an_old_workbook_is_refused_rather_than_left_lying(shop, folder):
    (folder / "week.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1")
    look(Inbox(folder, shop.supervisor))
    assert "Save it as .xlsx" in alarms(shop)["week.xls"]
