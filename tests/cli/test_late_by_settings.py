"""When `build_ahead_days` or `firm_days` makes an order late, the result says so."""

import json

import pytest

from tests.plants import MONDAY, pallet_system, write_folder


def one_big_order(folder, quantity, **planning):
    """A shift makes 11, and the order is due on the sixth day."""
    pallet_system(
        folder, calendar={"shifts": 1}, planning=planning, parts="part,minutes,fixture\nhub,40,first\n"
    )
    return write_folder(
        folder, {"orders.csv": f"product,quantity,due\nhub,1,{MONDAY}\nhub,{quantity},2027-01-11\n"}
    )


@pytest.mark.parametrize("planning", [{}, {"build_ahead_days": 9, "firm_days": 2}])
def test_the_values_that_it_gives_put_the_order_on_time(fmsctl, tmp_path, planning):
    folder = one_big_order(tmp_path, 50, **planning)
    result = json.loads(fmsctl("simulate", folder, "--from", MONDAY, "--json")[1])
    better = result["better_settings"]
    assert (result["late_days"] > 0, better.pop("late_days"), better["build_ahead_days"]) == (True, 0, 4)
    assert "With build_ahead_days = 4 and" in fmsctl("simulate", folder, "--from", MONDAY)[1]
    result = json.loads(
        fmsctl("simulate", one_big_order(tmp_path, 50, **better), "--from", MONDAY, "--json")[1]
    )
    assert (result["late_days"], "better_settings" in result) == (0, False)


def test_no_setting_is_blamed_when_the_machine_is_the_limit(fmsctl, tmp_path):
    result = json.loads(fmsctl("simulate", one_big_order(tmp_path, 500), "--from", MONDAY, "--json")[1])
    assert (result["late_days"] > 0, "better_settings" in result) == (True, False)


def test_compare_says_so_too_and_runs_the_papers_variants(fmsctl, tmp_path):
    report = tmp_path / "report.html"
    _, said, _ = fmsctl(
        "compare", one_big_order(tmp_path, 50), "--method", "optimal,paper:lpt:iii", "--report", report
    )
    for text in (" ".join(said.split()), report.read_text()):
        assert "paper:lpt:iii: Orders are late because work on them may not begin early enough" in text
