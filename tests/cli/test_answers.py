"""What a planner asks: when an order can be ready, when the others are, and what to prepare."""

import csv
import json

import pytest

from tests.plants import write_folder

PLANT = """
[calendar]
shifts = 1
[castings]
containers = false
[fixtures]
F = 4
[[machines]]
id = "M1"
magazine_slots = 8
"""
BOOK = "id,product,quantity,due\n1,hub,6,2027-01-04\n2,hub,7,2027-01-05\n3,cap,6,2027-01-08\n"


@pytest.fixture
def folder(tmp_path):
    """Its one machine cuts seven pieces a day."""
    files = {
        "plant.toml": PLANT,
        "parts.csv": "part,minutes\nhub,60\ncap,60\n",
        "tools.csv": "tool,description\nT1,Face mill\nT2,Drill\n",
        "part_tools.csv": "part,tool,cutting_minutes\nhub,T1,10\ncap,T1,5\ncap,T2,5\n",
        "orders.csv": BOOK,
    }
    return write_folder(tmp_path / "shop", files)


@pytest.fixture
def answer(fmsctl, folder):
    def ask(command, *flags):
        status, out, errors = fmsctl(command, folder, *flags, "--json")
        assert status == 0, errors
        return json.loads(out)

    return ask


def finishes(answer, folder, row=""):
    (folder / "orders.csv").write_text(BOOK + row)
    orders = answer("simulate", "--from", "2027-01-04")["orders"]
    return {order["id"]: max(order["finish"], order["due"]) for order in orders}


@pytest.mark.parametrize("quantity", [1, 5, 14])
def test_a_promised_day_holds_in_simulate_and_no_earlier_one_does(answer, folder, quantity):
    ready = answer("promise", "--product", "CAP", "--quantity", quantity, "--from", "2027-01-04")["ready"]
    before = finishes(answer, folder)
    days = [day for n in (4, 5, 6, 7, 8, 11, 12) if (day := f"2027-01-{n:02}") <= ready]
    holds = [finishes(answer, folder, f"new,cap,{quantity},{day}\n") == before | {"new": day} for day in days]
    assert (days[-1], holds) == (ready, [False] * (len(days) - 1) + [True])


def test_it_tells_what_an_earlier_day_would_delay(fmsctl, answer, folder):
    flags = ("--product", "cap", "--quantity", 5, "--from", "2027-01-04", "--by", "2027-01-04")
    earlier = answer("promise", *flags)["earlier"]
    assert "other order" in fmsctl("promise", folder, *flags)[1]
    before, after = finishes(answer, folder), finishes(answer, folder, "new,cap,5,2027-01-04\n")
    delays = {name: (day, after[name]) for name, day in before.items() if after[name] > day}
    assert {one["id"]: (one["before"], one["after"]) for one in earlier["delays"]} == delays != {}
    assert earlier["ready"] == after["new"]


def test_an_order_that_needs_more_days_than_it_may_be_begun_ahead_gets_two_dates(answer, folder):
    found = answer("promise", "--product", "cap", "--quantity", 40, "--from", "2027-01-04")
    before = finishes(answer, folder)
    assert found["due"] < found["ready"]
    assert finishes(answer, folder, f"new,cap,40,{found['due']}\n") == before | {"new": found["ready"]}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--product", "hubb", "--quantity", 1), 'Did you mean "hub"'),
        (("--product", "hub", "--quantity", 99999), "Split the order"),
        (("--product", "hub", "--quantity", 1, "--from", "2027-01-04", "--by", "2026-01-01"), "has passed"),
    ],
)
def test_a_question_with_no_answer_is_refused(fmsctl, folder, flags, message):
    status, _, errors = fmsctl("promise", folder, *flags)
    assert (status, message in errors) == (2, True)


def test_every_order_gets_a_finishing_date_and_the_figures_end_with_the_last_due_date(answer, folder):
    (folder / "orders.csv").write_text("id,product,quantity,due\n1,hub,20,2027-01-04\n2,cap,300,2027-01-05\n")
    run = answer("simulate", "--from", "2027-01-04")
    soon, far = run["orders"]
    assert (soon["finish"], soon["estimated"], run["late_days"]) == ("2027-01-06", False, 13 + 305)
    assert far["estimated"]
    assert "2027-02-25" < far["finish"] < "2027-03-10"  # 320 pieces take 40 to 46 days.


def test_a_plants_own_run_starts_from_its_stock(answer, folder):
    write_folder(folder, {"orders.csv": "product,quantity,due\nhub,105,2027-01-04\n"})
    write_folder(folder, {"stock.csv": "part,quantity\nhub,100\n"})
    assert answer("simulate", "--from", "2027-01-04")["on_time"] == 105


def test_a_plan_shows_overdue_due_and_built_ahead_work_apart(fmsctl, answer, folder):
    write_folder(
        folder, {"orders.csv": "product,quantity,due\nhub,2,2027-01-04\nhub,3,2027-01-05\nhub,9,2027-01-06\n"}
    )
    line = answer("plan", "--day", "2027-01-05")["products"]["hub"]
    assert [tuple(line[kind].values()) for kind in ("overdue", "due", "ahead")] == [(2, 2), (3, 3), (9, 2)]
    assert (
        "2 of 2 overdue, 3 of 3 due, 2 of 9 built ahead" in fmsctl("plan", folder, "--day", "2027-01-05")[1]
    )


def test_the_tool_room_is_told_what_each_tool_is_and_what_it_is_for(answer, folder, tmp_path):
    write_folder(folder, {"orders.csv": "product,quantity\nhub,2\ncap,3\n"})
    answer("plan", "--day", "2027-01-05", "--csv", tmp_path / "out")
    rows = list(csv.reader((tmp_path / "out" / "tool_room.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1] == ["M1", "T1", "Face mill", "1", "cap, hub", "35", "2027-01-05 06:00:00"]


def test_fixtures_are_counted_for_all_of_the_orders(answer):
    assert answer("fixtures")["needed"] == {"F": pytest.approx(19 / 5)}


def test_a_search_in_a_hurry_gives_a_day_that_holds_and_says_that_it_has_skipped_some(answer, folder):
    flags = ("--product", "cap", "--quantity", 14, "--from", "2027-01-04")
    first, hurried = answer("promise", *flags), answer("promise", *flags, "--hurry-after", 0)
    assert (first["is_first"], hurried["is_first"]) == (True, False)
    assert first["ready"] <= (day := hurried["ready"])
    before = finishes(answer, folder)
    assert finishes(answer, folder, f"new,cap,14,{day}\n") == before | {"new": day}


def test_a_title_for_operations_that_is_set_for_only_one_table_gets_a_warning(answer, folder):
    files = {
        "plant.toml": PLANT + '[tables.parts]\noperation = "Clamping"\n',
        "parts.csv": "part,Clamping,minutes,fixture\nhub,10,60,F\nhub,20,9,F\ncap,10,60,F\n",
        "part_tools.csv": "part,Clamping,tool\nhub,10,T1\nhub,20,T2\ncap,10,T1\n",
    }
    write_folder(folder, files)
    assert any(
        'Put operation = "Clamping" under [tables.part_tools]' in one for one in answer("check")["warnings"]
    )
