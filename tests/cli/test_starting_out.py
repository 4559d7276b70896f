"""From an empty folder, or a shop's own tables, to a plan."""

import csv
import json
import subprocess
import sys
from datetime import date

from fmsctl.cli.inputs import first_day
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.folder import BUNDLED
from tests.plants import SMALL, write_folder


def fmsctl(*arguments, cwd=None):
    return subprocess.run(
        [sys.executable, "-m", "fmsctl", *arguments], capture_output=True, text=True, check=False, cwd=cwd
    )


def test_the_starter_is_sound_and_its_plan_exports_for_the_tool_room(tmp_path):
    shop = tmp_path / "shop"
    assert fmsctl("init", shop).returncode == 0
    checked = fmsctl("check", "--config", shop / "fmsctl.toml", "--scenario", shop)
    assert checked.stdout == "shop: 2 machines, 3 parts, 6 tools and 60 orders. No problems.\n"
    plan = json.loads(fmsctl("plan", shop, "--csv", tmp_path / "out", "--json").stdout)
    with (tmp_path / "out" / "tool_changes.csv").open(encoding="utf-8-sig") as file:
        changes = sorted((row["machine"], row["change"], row["tool"]) for row in csv.DictReader(file))
    assert changes == sorted(
        (name, "put in", tool) for name, m in plan["machines"].items() for tool in m["load"]
    )
    assert "007" in [tool for *_, tool in changes]
    again = json.loads(
        fmsctl("plan", shop, "--magazines", tmp_path / "out" / "magazines.csv", "--json").stdout
    )
    assert (again["tool_loads"], again["worth"]) == (0, plan["worth"])


def test_in_a_plant_folder_torino_is_named_as_the_default_only_if_it_is_used(tmp_path):
    fmsctl("init", tmp_path)
    assert "the bundled Torino" in fmsctl("check", cwd=tmp_path).stderr
    assert "Torino" not in fmsctl("check", "--config", "fmsctl.toml", cwd=tmp_path).stderr


def test_init_leaves_a_shops_own_tables_alone(tmp_path):
    write_folder(tmp_path, {"Tools.xlsx": "mine"})
    fmsctl("init", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"Tools.xlsx", "plant.toml", "fmsctl.toml"}


def test_init_fits_the_plant_to_the_tables_and_writes_no_samples_beside_any(tmp_path):
    tables = {name: text for name, text in SMALL.items() if name.endswith(".csv")}
    for shop, parts in (
        ("named", SMALL["parts.csv"].replace("F2", "Vise")),
        ("bare", "part,minutes\nbody,9"),
    ):
        folder = write_folder(tmp_path / shop, tables | {"parts.csv": parts})
        if shop == "bare":
            write_folder(folder, {"part_tools.csv": "part,tool\nbody,b2\nbody,l2\nbody,r2"})
        fmsctl("init", folder)
        assert json.loads(fmsctl("simulate", folder, "--json").stdout)["on_time"] == 2
    said = fmsctl("init", write_folder(tmp_path / "other", {"Utensili.csv": "mine"})).stdout
    assert "missing: tools, parts, part_tools, orders. Add them, or rename some of Utensili.csv" in said
    assert not (tmp_path / "other" / "tools.csv").exists()


def test_orders_from_before_the_first_day_are_a_backlog_and_are_listed_as_late(small_folder):
    write_folder(
        small_folder, {"orders.csv": "id,product,qty,due\nold,body,3,2027-01-04\nnew,lid,2,2027-01-08"}
    )
    lines = [
        line.split() for line in fmsctl("simulate", small_folder, "--from", "2027-01-07").stdout.splitlines()
    ]
    assert ["On", "time", "2", "of", "5", "products"] in lines
    assert [" ".join(line) for line in lines if {"old", "new"} & {*line}] == [
        "old body 3 Mon 04 Jan Thu 07 Jan"
    ]


def test_check_tells_of_a_tool_life_that_nothing_counts(small_folder):
    write_folder(
        small_folder, {"tools.csv": SMALL["tools.csv"].replace("slots\nb1,1", "slots,life_minutes\nb1,1,9")}
    )
    assert "For the tools b1, part_tools gives no cutting minutes" in fmsctl("check", small_folder).stderr


def test_a_shop_with_decimal_commas_gets_its_files_with_semicolons(small_folder, tmp_path):
    tables = {
        "plant.toml": SMALL["plant.toml"] + '[tables]\ndecimal_mark = ","\n',
        "parts.csv": "part;minutes\nbody;1,250\nlid;2\nring;3",
        "orders.csv": "product;quantity\nbody;1",
    }
    fmsctl("plan", write_folder(small_folder, tables), "--csv", tmp_path)
    assert (tmp_path / "plan.csv").read_text().endswith(";body;1;1,25\n")


def test_check_tells_how_it_read_the_columns(small_folder):
    write_folder(small_folder, {"orders.csv": "product;Menge;Preis;due\nlid;5;2;2027-01-04"})
    result = fmsctl("check", small_folder, "--scenario", small_folder)
    assert result.stderr == f'{small_folder}/orders.csv: "Menge" is quantity, "Preis" is ignored.\n'


def test_the_first_day_is_a_working_day(small):
    assert first_day(small, [Order("1", "lid", 1, date(2100, 1, 10))]) == date(2100, 1, 8)


def test_fixtures_are_counted_for_a_sundays_orders_as_for_the_fridays(small_folder):
    def study(due):
        orders = {"orders.csv": f"product,quantity,due\nlid,40,{due}"}
        return json.loads(fmsctl("fixtures", write_folder(small_folder, orders), "--json").stdout)

    assert study("2100-01-10") == study("2100-01-08")


def test_mock_keeps_settings_that_it_did_not_write(small_folder):
    file = write_folder(small_folder, {"fmsctl.toml": "shadow = true"}) / "fmsctl.toml"
    result = fmsctl("mock", small_folder, "--write-config", file)
    assert (result.returncode, file.read_text()) == (2, "shadow = true")


def test_check_reports_every_problem_in_one_pass_and_each_only_once(small_folder):
    files = {
        "tools.csv": SMALL["tools.csv"].replace("b2,3", "b2,8").replace("l1,1", "l1,-1") + "r1,2\n",
        "parts.csv": SMALL["parts.csv"].replace("F2,2", "F22,2") + "nut,5,F1,1\n",
        "orders.csv": "product,quantity\nbodi,2\nlid,x\n",
        "stock.csv": "part,quantity\nrign,1\n",
        "fmsctl.toml": 'plant = "."\nstate_dir = "s"\nshadwo = true\nlinks.a.driver = "sim"\n',
    }
    result = fmsctl(
        "check", write_folder(small_folder, files), "--config", small_folder / "fmsctl.toml", "--json"
    )
    expected = [
        ("fmsctl.toml", 'Did you mean "shadow"'),
        ("tools.csv, row 4", "greater than 0"),
        ("tools.csv, row 8", "listed twice, first in row 6"),
        ("parts.csv, row 5", "has no tools"),
        ("parts.csv, row 2", "needs 9 slots"),
        ("parts.csv, row 4", 'Did you mean "F2"'),
        ("orders.csv, row 2", 'Did you mean "body"'),
        ("orders.csv, row 3", "give a whole number"),
        ("stock.csv, row 2", 'Did you mean "ring"'),
    ]
    problems = json.loads(result.stdout)["problems"]
    assert (result.returncode, len(problems)) == (2, len(expected))
    for problem, (place, words) in zip(problems, expected, strict=True):
        assert (problem.startswith(f"{small_folder}/{place}: "), words in problem) == (True, True), problem


def test_the_second_example_is_sound_and_runs_its_first_days_on_time(tmp_path):
    valley = BUNDLED / "valley"
    assert fmsctl("check", valley, "--scenario", valley).returncode == 0
    days = "".join((valley / "orders.csv").read_text().splitlines(keepends=True)[:17])
    figures = json.loads(
        fmsctl(
            "simulate", valley, "--scenario", write_folder(tmp_path, {"orders.csv": days}), "--json"
        ).stdout
    )
    assert figures["on_time"] == figures["ordered"] > 100


def test_orders_that_fall_due_on_fridays_are_worked_on_all_week_if_the_plant_may_build_ahead(small_folder):
    write_folder(small_folder, {"orders.csv": "product,qty,due\nbody,1,2027-01-08\nbody,430,2027-01-15"})
    held_back = fmsctl("simulate", small_folder, "--from", "2027-01-06", "--json")
    assert "On 2 of 8 days" in held_back.stderr
    write_folder(small_folder, {"plant.toml": SMALL["plant.toml"] + "[planning]\nbuild_ahead_days = 4\n"})
    free = fmsctl("simulate", small_folder, "--from", "2027-01-06", "--json")
    assert (
        json.loads(held_back.stdout)["on_time"] < json.loads(free.stdout)["on_time"] == 431,
        free.stderr,
    ) == (True, "")


def test_check_reports_each_name_that_no_plc_signal_can_hold_beside_other_problems(small_folder):
    tables = {"parts.csv": SMALL["parts.csv"].replace(",1\n", ",the-long-first-setup\n"), "orders.csv": "qty"}
    problems = json.loads(fmsctl("check", write_folder(small_folder, tables), "--json").stdout)["problems"]
    places = [problem.removeprefix(f"{small_folder}/").partition(":")[0] for problem in problems]
    assert places == ["parts.csv, row 2", "parts.csv, row 3", "orders.csv"]


def test_help_loads_no_solver_and_no_protocol_stack():
    command = [sys.executable, "-X", "importtime", "-m", "fmsctl", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert ("typer" in imported, "Examples:" in result.stdout) == (True, True)
    assert not imported & {"highspy", "pulp", "asyncua", "pymodbus", "fastapi", "pydantic"}
    assert fmsctl("--version").stdout.startswith("fmsctl 0.")


def test_with_no_scenario_all_variants_run_the_first_plants_orders(small_folder, tmp_path):
    other = write_folder(tmp_path / "other", SMALL | {"orders.csv": "product,quantity\nlid,9"})
    runs = json.loads(
        fmsctl("compare", small_folder, other, "--report", tmp_path / "r.html", "--json").stdout
    )
    assert [(run["variant"], run["on_time"]) for run in runs] == [("small", 2), ("other", 2)]
