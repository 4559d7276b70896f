import pytest

from fmsctl.control.dispatch.rules import feeding, part_input
from fmsctl.plant.reading.folder import read_plant
from fmsctl.storage.journal import open_journal
from fmsctl.supervisor.controller import Controller


def stalls(shop, minutes):
    """The keeper looks once a minute."""
    seen = {}
    for _ in range(minutes):
        shop.run(1)
        seen |= {one.subject: one.text for one in shop.supervisor.own_alarms() if one.cause == "stalled"}
    return seen


def test_a_cell_that_stands_for_a_reason_that_nobody_foresaw_says_what_waits(open_shop, monkeypatch):
    shop = open_shop({"body": 30}, {"A1": "body", "A2": "body", "B1": "body"})
    assert stalls(shop, 60) == {}
    with monkeypatch.context() as broken:
        broken.setattr(feeding, "feed_machines", lambda board, work: [])
        broken.setattr(part_input, "release_parts", lambda *_: None)
        assert "There is work, but nothing has moved since Mon 0" in stalls(shop, 150)["cell"]
        health = shop.call("GET", "/healthz")
        assert (health.status_code, "A1 waits: " in health.json()["faults"][0]) == (503, True)
    shop.tell("PUT", "orders/more", product="body", quantity=1)
    shop.run(2)
    assert (stalls(shop, 5), "waits" in shop.call("GET", "/healthz").text) == ({}, False)


def test_a_forgotten_station_that_is_out_of_service_is_named(open_shop):
    shop = open_shop({"body": 30}, {"A1": "body"})
    shop.tell("PUT", "devices/wash/service", out_of_service=True)
    text = stalls(shop, 240)["cell"]
    assert ("next step: wash" in text, text.endswith("Out of service: wash.")) == (True, True)


@pytest.mark.parametrize("mode", ["run", "drain", "pause"])
def test_no_work_a_pause_and_a_night_are_no_stall(open_system, mode):
    shop = open_system({"hub": 12}, calendar={"attended": {"hours": ["06:00-07:00"]}})
    shop.run(20)
    shop.tell("PUT", "mode", mode=mode)
    assert stalls(shop, 26 * 60) == {}


def test_the_others_work_on_when_a_machine_is_removed_in_its_cycle(open_shop, small_folder, tmp_path):
    with open_journal(tmp_path / "state") as journal:
        shop = open_shop({"body": 30}, {"A1": "body", "A2": "body"}, journal=journal)
        cut = shop.run_until(lambda: shop.shows("A2", "pallet_in") and shop.state.devices["A2"].command)
        shop.stop()
        toml = (small_folder / "plant.toml").read_text()
        (small_folder / "plant.toml").write_text(
            "".join(line for line in toml.splitlines(True) if "A2" not in line)
        )
        controller = Controller(read_plant(small_folder), shop.supervisor.clock, [], journal)
        controller.start([], {})
        controller.turn()
    state = controller.state
    assert ("A2" not in state.plant.machines, state.devices["A2"].command) == (True, None)
    assert [p.name for p in state.pallets.values() if p.place == "A2"] == []
    assert (state.pallets[cut.text("pallet")].place, state.pallets[cut.text("pallet")].step) == ("", "scrap")
