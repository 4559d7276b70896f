"""The floor counts wear for itself, and a cycle that its tools cannot finish fails the test."""

import pytest

from fmsctl.plant.reading.folder import read_plant
from fmsctl.storage.journal import open_journal
from tests.plants import SMALL, write_folder


@pytest.fixture
def wearing(small_folder):
    """`b2` is wide, and lasts for two and a half bodies."""
    files = {
        "tools.csv": SMALL["tools.csv"].replace("slots", "slots,life_minutes").replace("b2,3", "b2,3,25"),
        "part_tools.csv": SMALL["part_tools.csv"]
        .replace("tool\n", "tool,cutting_minutes\n")
        .replace("b2", "b2,10"),
    }
    return read_plant(write_folder(small_folder, files))


@pytest.fixture
def open_a1(open_shop, wearing):
    def open_a1(orders, tools="body", **options):
        shop = open_shop(orders, {"A1": tools}, plant=wearing, **options)
        shop.break_down("A2")
        shop.break_down("B1")
        return shop

    return open_a1


def to_prepare(shop):
    return [
        (t["tool"], t["life_left_percent"])
        for t in shop.call("GET", "/api/v1/state").json()["tools_to_prepare"]
    ]


def test_a_tool_is_replaced_before_the_part_that_it_could_not_finish(open_a1):
    shop = open_a1({"body": 7, "lid": 30}, "body lid")
    shop.run_until(lambda: shop.finished("body") == 7, within=1200)
    story = [
        e.get("part", "fresh")
        for e in shop.trace
        if e["event"] == "cycle" or (e["event"] == "tool_in" and e["end"])
    ]
    assert [step for step in story if step != "lid"] == [*["body", "body", "fresh"] * 3, "body"]


def test_a_sister_takes_over_with_no_stop(open_a1):
    shop = open_a1({"body": 5})
    shop.run_until(lambda: len(shop.events("cycle")) == 5)
    cycles = shop.events("cycle")
    assert shop.shows("magazine-A1", "tools").count("b2") == 2
    assert [cycle["start"] for cycle in cycles[2:]] == [cycle["end"] for cycle in cycles[1:-1]]


def test_a_replacement_is_asked_for_while_the_machine_still_cuts(open_a1):
    shop = open_a1({"body": 7, "lid": 30}, "body lid")
    shop.run(minutes=1)
    assert to_prepare(shop) == []
    shop.run_until(lambda: (job := shop.floor.plcs["A1"].job) and job.record["part"] == "body")
    shop.run(minutes=1)
    assert to_prepare(shop) == [("b2", 60)]


def test_wear_that_the_machine_reports_counts_too(open_a1):
    shop = open_a1({"body": 1, "lid": 1}, "body lid")
    shop.floor.plcs["magazine-A1"].show_row(1, wear=70)
    shop.run_until(lambda: shop.finished("body"))
    assert shop.events("tool_in", tool="b2")[0]["end"] <= shop.events("cycle", part="body")[0]["start"]


def test_a_broken_tool_scraps_its_part_and_is_replaced_and_the_part_is_made_again(open_shop):
    shop = open_shop({"body": 3}, {"A1": "body"})
    shop.run_until(lambda: shop.shows("A1", "pallet_on_table"))
    shop.floor.break_tool("A1", "b1")
    shop.run_until(lambda: shop.state.stock == {"body": 3})
    assert len(shop.events("unload", good=False)) == 1
    assert [event["tool"] for event in shop.events("tool_in", machine="A1")] == ["b1"]


def test_wear_is_remembered_across_a_restart(open_a1, tmp_path):
    with open_journal(tmp_path / "state") as journal:
        shop = open_a1({"body": 5, "lid": 30}, "body lid", journal=journal)
        for _ in range(20):
            shop.run(minutes=45)
            shop.restart(journal)
        assert shop.finished("body") == 5
        assert len(shop.events("tool_in", tool="b2")) == 2
