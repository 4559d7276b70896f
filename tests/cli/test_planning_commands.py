import csv
import json
from xml.etree import ElementTree

import pytest

from fmsctl.plant.reading.folder import TORINO
from tests.plants import write_folder


def answer(fmsctl, *arguments):
    code, out, errors = fmsctl(*arguments, "--json")
    assert code == 0, errors
    return json.loads(out)


def test_plan_prints_json_that_the_referee_accepts(fmsctl, referee, tmp_path):
    code, out, _ = fmsctl("plan", "--down", "A1,A2", "--down", "A3", "--json", "--time-limit", 60)
    (tmp_path / "plan.json").write_text(out)
    assert (code, json.loads(out)["status"]) == (0, "optimal")
    assert referee("plan", TORINO, tmp_path / "plan.json", "A1", "A2", "A3")["products"] == 57


def test_plan_prints_tables(fmsctl, small_folder):
    write_folder(
        small_folder,
        {
            "magazines.csv": "machine,tool,pocket\nA1,b1,4\nA1,l2,1\nA1,r2,6\n",
            "stock.csv": "part,quantity\nbody,1",
        },
    )
    code, out, _ = fmsctl("plan", small_folder, "--down", "A2,B1", "--time-limit", 60)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (code, lines[0]) == (0, "Small: 2 of 2 products (proven best), 1 tool load (proven fewest)")
    assert {"A1 30/1296 7/8 body:1", "A2 down 0/8", "A1 take out 1 l2@1", "A1 put in 1 b2@1"} <= set(lines)


def test_plan_with_no_time_at_all_still_gives_a_plan_and_says_so(fmsctl):
    code, out, errors = fmsctl("plan", "--time-limit", 0.001, "--json")
    assert (code, *errors.splitlines()) == (
        0,
        "The solver gave no plan in time, so this is a simpler plan.",
        "This plan was not tried on the simulated floor. Raise --time-limit to allow the trial.",
    )
    assert json.loads(out)["worth"] > 0


def test_plan_reports_what_binds_and_each_machines_outage(fmsctl, small_folder):
    write_folder(small_folder, {"orders.csv": "product,quantity\nbody,130\n"})
    plan = answer(fmsctl, "plan", small_folder, "--n-minus-1", "--method", "paper", "--time-limit", 100)
    assert [limit["limit"] for limit in plan["limits"]] == ["time", "method"]  # It keeps to one cell.
    assert [(o["machine"], o["lost_as_tooled"], o["lost_after_retooling"]) for o in plan["n_minus_1"]] == [
        ("A1", 43, 0),
        ("A2", 43, 0),
        ("B1", 0, 0),
    ]


def test_tooling_reproduces_every_union_that_the_paper_prints(fmsctl):
    with (TORINO / "published_unions.csv").open() as file:
        published = {row["parts"]: (int(row["tools"]), int(row["slots"])) for row in csv.DictReader(file)}
    listed = answer(fmsctl, "tooling", "--combinations")["combinations"]
    assert {" ".join(row["parts"]): (row["tools"], row["slots"]) for row in listed} == published
    for parts, size in published.items():
        row = answer(fmsctl, "tooling", "--parts", parts.replace(" ", ","))
        assert (row["tools"], row["slots"]) == size


def test_tooling_gives_unique_and_common_tools_as_in_table_a8(fmsctl):
    lines = [" ".join(line.split()) for line in fmsctl("tooling", "--up-to", 3)[1].splitlines()]
    assert {"2 4 71/107 21/33 30/42 20/32", "1 2 3 94/152 34/60 32/52 18/26 1/1"} <= set(lines)


def test_tooling_draws_every_use_of_a_tool(fmsctl, torino, tmp_path):
    assert fmsctl("tooling", "--picture", tmp_path / "matrix.svg")[0] == 0
    titles = [node.text for node in ElementTree.parse(tmp_path / "matrix.svg").iterfind(".//{*}title")]
    assert sorted(titles) == sorted(f"{use.part}: {use.tool}" for use in torino.tool_uses)


def test_tooling_refuses_a_listing_that_would_explode(fmsctl, small_folder):
    names = [f"p{n}" for n in range(200)]
    files = {
        "tools.csv": ["tool,slots", *(f"{name},1" for name in names)],
        "parts.csv": ["part,minutes", *(f"{name},1" for name in names)],
        "part_tools.csv": ["part,tool", *(f"{name},{name}" for name in names)],
    }
    write_folder(small_folder, {name: "\n".join(rows) for name, rows in files.items()})
    code, out, errors = fmsctl("tooling", small_folder, "--combinations")
    assert (code, out) == (2, "")
    assert "Name fewer with --parts, or give --up-to 1" in errors


def test_fixtures_is_near_the_simulated_floor(fmsctl, small_folder):
    write_folder(small_folder, {"orders.csv": "product,quantity\nbody,60\nlid,50\n"})
    study = answer(fmsctl, "fixtures", small_folder, "--simulate")
    assert study["curves"]["F1"] == sorted(study["curves"]["F1"])
    assert sum(study["fewest"]["fixtures"].values()) < 9
    for case in (study["plant"], study["fewest"]):
        assert 1 <= case["demand_met"] == pytest.approx(case["simulated_demand_met"], rel=0.2)
