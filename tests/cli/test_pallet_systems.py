"""The commands, on the shapes that `init` offers."""

import json
import tomllib

import pytest

from tests.cli.test_commands import read_until, started, stop
from tests.plants import pallet_system, write_folder

DAY = "product,quantity,due\ncase,4,2027-01-04\nimpeller,2,2027-01-04\n"


def answer(result):
    code, out, errors = result
    assert code == 0, errors
    return json.loads(out)


@pytest.fixture
def line(fmsctl, tmp_path):
    fmsctl("init", tmp_path / "line", "--shape", "line")
    return write_folder(tmp_path / "line", {"orders.csv": DAY})


@pytest.mark.parametrize("shape", ["pool", "tombstones", "line"])
def test_each_shape_is_sound_and_makes_its_first_days_orders(fmsctl, tmp_path, shape):
    fmsctl("init", tmp_path, "--shape", shape)
    code, said, _ = fmsctl("check", "--config", tmp_path / "fmsctl.toml", "--scenario", tmp_path)
    assert (code, said.endswith("No problems.\n")) == (0, True)
    _, header, first, *_ = (tmp_path / "orders.csv").read_text().splitlines()
    write_folder(tmp_path, {"orders.csv": f"{header}\n{first}\n"})
    figures = answer(fmsctl("simulate", tmp_path, "--json"))
    assert figures["on_time"] == figures["ordered"] > 0


@pytest.mark.parametrize("method", ["optimal", "paper", "fixed"])
def test_every_method_plans_both_operations_on_machines_that_may_cut_them(fmsctl, line, method):
    plan = answer(fmsctl("plan", line, "--method", method, "--json"))
    assert {name: row["planned"] for name, row in plan["products"].items()} == {"case": 4, "impeller": 2}
    assert plan["machines"]["X1"]["parts"] == {"impeller/20": 2}


def test_compare_and_fixtures_run_on_named_pallets(fmsctl, line, monkeypatch):
    monkeypatch.chdir(line)
    fmsctl("compare", line)
    assert "nobody there" in (line / "comparison.html").read_text().lower()
    assert "zero-point" in json.dumps(answer(fmsctl("fixtures", line, "--json")))


def test_a_bundled_plant_is_found_by_its_name(fmsctl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert fmsctl("check", "tombstones")[1].startswith("tombstones: ")


def test_a_device_that_the_plant_lacks_is_refused_in_without_plc(fmsctl, line):
    settings = line / "fmsctl.toml"
    settings.write_text(settings.read_text().replace('"bench"', '"bnch"'))
    assert 'Did you mean "bench"' in fmsctl("check", "--config", settings)[1]
    assert 'Did you mean "L1"' in fmsctl("demo", line, "--port", 0, "--without-plc", "L11")[2]


def test_mock_serves_only_the_devices_that_have_a_plc(tmp_path):
    pallet_system(tmp_path)
    config = tmp_path / "site.toml"
    with started(
        "mock", tmp_path, "--write-config", config, "--port", "0", "--without-plc", "L1,rack"
    ) as mock:
        read_until(mock, "listening")
        stop(mock)
    settings = tomllib.loads(config.read_text())
    assert settings["without_plc"] == ["L1", "rack"]
    assert sorted(name for link in settings["links"].values() for name in link["devices"]) == [
        "M1",
        "cart-main",
    ]
