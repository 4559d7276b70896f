"""What goes wrong in real shops, and the way through each, by the API alone."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from fmsctl.control.events import Started
from fmsctl.control.state.pallets import Step
from fmsctl.plant.model import Tool

TOOLED = {"A1": "body lid", "A2": "body", "B1": "lid"}


@pytest.fixture
def shop(open_shop):
    return open_shop({"body": 6, "lid": 4}, TOOLED)


def commands(shop):
    return shop.state.last_command_id


def in_hours(shop, hours):
    return (datetime.fromisoformat(shop.get("state")["time"]) + timedelta(hours=hours)).isoformat()


def test_a_paused_cell_finishes_its_commands_and_gives_no_others(shop):
    shop.run(minutes=20)
    assert shop.tell("PUT", "mode", mode="pause", was="run").status_code == 204
    before = commands(shop)
    shop.run(minutes=90)
    assert (commands(shop), shop.why("A1")) == (before, "the cell is paused")
    assert not any(plc.job for plc in shop.floor.plcs.values())
    assert "set the mode to pause" in shop.tell("PUT", "mode", mode="drain", was="run").json()["detail"]
    shop.tell("PUT", "mode", mode="run")
    shop.run_until(lambda: shop.state.stock == {"body": 6, "lid": 4})


def test_a_draining_cell_finishes_every_part_and_loads_no_more(shop):
    shop.run(minutes=20)
    shop.tell("PUT", "mode", mode="drain")
    shop.run(minutes=3)
    loaded = len(shop.events("load"))
    shop.run(minutes=200)
    assert 0 < loaded == len(shop.events("load")) == shop.state.stock.total() < 10
    assert {pallet.place for pallet in shop.state.pallets.values()} == {"rack"}


def test_a_machine_out_of_service_finishes_its_part_and_stays_out_until_it_is_put_back(shop):
    shop.run_until(lambda: shop.floor.plcs["A2"].job)
    shop.tell("PUT", "devices/A2/service", out_of_service=True, back_at=in_hours(shop, 2), reason="spindle")
    shop.run(minutes=60)
    shop.cut_link("A2")
    shop.run(minutes=50)
    assert (shop.why("A2"), shop.alarms()) == ("out of service: spindle", {})
    assert "A2" not in shop.state.plan_request.premises.machines
    shop.run_until(lambda: shop.state.stock == {"body": 6, "lid": 4})
    assert (len(shop.events("cycle", machine="A2")), len(shop.events("load"))) == (1, 10)
    assert "was expected back" in shop.alarms()["A2"]
    shop.mend_link("A2")
    shop.tell("PUT", "devices/A2/service", out_of_service=False)
    shop.run(minutes=2)
    assert "A2" in shop.state.plan_request.premises.machines
    assert not shop.alarms()


def test_a_cart_out_of_service_sets_its_pallet_down_and_leaves_the_work_to_the_other_cell(shop):
    shop.run_until(lambda: shop.floor.plcs["cart-A"].job)
    shop.tell("PUT", "devices/cart-A/service", out_of_service=True)
    shop.run_until(lambda: shop.finished("body") >= 6 and shop.finished("lid") >= 4, within=900)
    assert len(shop.events("move", cart="A")) == 1


def test_a_pallet_out_of_service_has_its_part_finished_and_is_not_used_again(shop):
    pallet = shop.run_until(lambda: shop.shows("A1", "pallet_on_table"))
    shop.tell("PUT", f"pallets/{pallet}/service", out_of_service=True)
    shop.run_until(lambda: shop.state.stock == {"body": 6, "lid": 4})
    assert (
        len(shop.events("load", pallet=pallet)) == len(shop.events("unload", pallet=pallet, good=True)) == 1
    )


@pytest.mark.parametrize("place", ["load-A", "A1", "wash", "measure"])
def test_a_part_that_is_reported_comes_off_and_is_made_again(open_shop, place):
    shop = open_shop({"body": 1}, {"A1": "body"})
    pallet = shop.run_until(lambda: shop.floor.plcs[place].job).record["pallet"]
    serial = shop.get("state")["pallets"][pallet]["serial"]
    for _ in range(2):
        assert (
            shop.tell("POST", f"pallets/{pallet}/scrap", serial=serial, flaw="wrong_casting").status_code
            == 204
        )
    shop.run_until(lambda: shop.state.stock == {"body": 1})
    assert [event["good"] for event in shop.events("unload")] == [False, True]
    assert [part["outcome"] for part in shop.get("history/parts")] == ["good", "wrong_casting"]
    late = shop.tell("POST", f"pallets/{pallet}/scrap", serial=serial)
    assert (late.status_code, "correct the stock" in late.json()["detail"]) == (409, True)


def test_a_finished_part_that_is_taken_out_of_stock_is_made_again(open_shop):
    shop = open_shop({"body": 2}, {"A1": "body"})
    shop.run_until(lambda: shop.state.stock == {"body": 2})
    assert shop.tell("PUT", "stock/body", quantity=0, was=1).status_code == 409
    assert shop.tell("PUT", "stock/body", quantity=1, was=2).status_code == 204
    shop.run(minutes=200)
    assert (shop.finished("body"), shop.get("stock")["body"]["stock"]) == (3, 2)


def test_a_broken_tool_is_replaced_before_it_cuts_again(open_shop):
    shop = open_shop({"body": 3}, {"A1": "body"})
    shop.tell("PUT", "devices/A2/service", out_of_service=True)
    shop.run_until(lambda: shop.floor.plcs["A1"].job)
    assert shop.tell("PUT", "machines/A1/pockets/1", tool="b2", life_left_percent=0).status_code == 409
    assert shop.tell("PUT", "machines/A1/pockets/1", tool="b1", life_left_percent=0).status_code == 204
    assert shop.get("plan")["machines"]["A1"]["pockets"][0]["life_left_percent"] == 0
    shop.run_until(lambda: len(shop.events("cycle", machine="A1")) == 2)
    (fresh,) = shop.events("tool_in", machine="A1", tool="b1")
    assert fresh["end"] <= shop.events("cycle", machine="A1")[1]["start"]


def test_a_life_in_uses_is_counted_like_one_in_minutes(open_shop, small):
    tools = {**small.tools, "b2": Tool(tool="b2", slots=3, life_uses=2, copies=1)}
    shop = open_shop({"body": 5}, {"A1": "body"}, plant=replace(small, tools=tools))
    shop.run_until(lambda: shop.finished("body") == 5)
    assert len(shop.events("tool_in", tool="b2", worn=True)) == 2


def test_a_wide_tool_that_is_listed_in_each_of_its_pockets_counts_once(shop):
    shop.run(minutes=1)
    shop.floor.plcs["magazine-A2"].status["tools"] = ("b1", "b2", "b2", "b2", "b2", "b2", "b2", "")
    shop.floor.plcs["magazine-A2"].count("revision")
    shop.run(minutes=0.25)
    assert shop.state.magazine("A2") == ((1, "b1"), (2, "b2"), (5, "b2"))


@pytest.mark.parametrize("station", ["forklift-A", "load-A"])
def test_work_goes_round_missing_castings_until_they_are_back(open_shop, station):
    shop = open_shop({"body": 3, "lid": 3}, {"A1": "body lid"})
    shop.run_until(lambda: (job := shop.floor.plcs[station].job) and job.record["part"] == "body")
    assert shop.tell("PUT", "castings/body", missing=True).status_code == 204
    shop.run(minutes=300)
    assert (shop.state.stock, list(shop.alarms())) == ({"lid": 3}, ["body"])
    assert shop.why("A1") == "there are no castings for body"
    shop.tell("PUT", "castings/body", missing=False)
    shop.run_until(lambda: shop.state.stock == {"body": 3, "lid": 3})


def test_a_pallet_that_is_carried_away_raises_an_alarm_until_someone_says_where_it_is(open_shop):
    shop = open_shop({"body": 2}, {"A1": "body"})
    shop.break_down("measure")
    shop.break_down("cart-B")
    pallet = shop.run_until(lambda: shop.floor.plcs["wash"].job).record["pallet"]
    assert "is working on F1-1" in shop.tell("PATCH", f"pallets/{pallet}", place="").json()["detail"]
    shop.tell("PUT", "mode", mode="pause")
    shop.run(minutes=5)
    assert "sensor of wash shows" in shop.tell("PATCH", f"pallets/{pallet}", place="rack").json()["detail"]
    shop.floor.plcs["wash"].show(pallet_here="")
    shop.run(minutes=1)
    assert "should be at wash" in shop.alarms()[pallet]
    assert shop.tell("PATCH", f"pallets/{pallet}", place="", was_at="rack").status_code == 409
    assert shop.tell("PATCH", f"pallets/{pallet}", place="", was_at="wash").status_code == 204
    shop.tell("PUT", f"pallets/{pallet}/service", out_of_service=True)
    for device in ("measure", "cart-B"):
        shop.repair(device)
    shop.tell("PUT", "mode", mode="run")
    shop.run_until(lambda: shop.state.stock == {"body": 2})
    assert not shop.alarms()


def test_a_pallet_that_was_washed_by_hand_goes_on_from_there(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    shop.break_down("wash")
    pallet = shop.run_until(lambda: shop.shows("A1", "pallet_out"))
    shop.run(minutes=1)
    shop.floor.pallets[pallet].faces[1].visited.append("wash")
    assert "needs the fixture F2" in shop.tell("PATCH", f"pallets/{pallet}", part="lid").json()["detail"]
    assert shop.tell("PATCH", f"pallets/{pallet}", next_step="measure").status_code == 204
    shop.run_until(lambda: shop.state.stock == {"body": 1}, within=20)


def test_a_cart_that_is_driven_by_hand_gets_no_order_until_its_pallet_is_set_down(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    shop.run_until(lambda: shop.floor.plcs["A1"].job)
    shop.floor.move_by_hand("F2-1", "cart-A")
    shop.run(minutes=60)
    assert list(shop.alarms()) == ["F2-1"]
    assert not shop.events("wash")
    shop.floor.move_by_hand("F2-1", "rack")
    shop.run_until(lambda: shop.state.stock == {"body": 1} and not shop.alarms(), within=20)


def test_retooling_waits_for_approval_while_the_rest_runs(open_shop):
    shop = open_shop({"body": 4, "ring": 2}, {"A1": "body"}, started=Started(approve_retooling=True))
    shop.run_until(lambda: shop.finished("body") == 4)
    assert not shop.events("tool_in")
    assert "waits for approval" in shop.alarms()["plan"]
    waiting = shop.get("plan")["awaiting_approval"]
    assert {part for change in waiting["retooling"] for part in change["gains"]} >= {"ring"}
    assert shop.tell("POST", "plan/approve", version="an old one").status_code == 409
    assert shop.tell("POST", "plan/approve", version=waiting["version"]).status_code == 204
    shop.run_until(lambda: shop.finished("ring") == 2)
    approved = {(change["machine"], tool) for change in waiting["retooling"] for tool in change["load"]}
    assert {(event["machine"], event["tool"]) for event in shop.events("tool_in")} == approved


def test_the_last_casting_is_kept_if_it_was_loaded_before_they_were_reported_missing(open_shop):
    shop = open_shop({"body": 2}, {"A1": "body"})
    shop.run_until(lambda: shop.floor.plcs["load-A"].job)
    shop.tell("POST", f"tasks/{shop.state.devices['load-A'].command.id}/acknowledge")
    shop.tell("PUT", "castings/body", missing=True)
    shop.run(minutes=120)
    assert shop.state.stock == {"body": 1}


def test_a_part_cannot_be_sent_back_to_be_cut_from_the_output_buffer(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    shop.break_down("wash")
    pallet = shop.run_until(lambda: shop.shows("A1", "pallet_out"))
    shop.run(minutes=1)
    assert "first put it back" in shop.tell("PATCH", f"pallets/{pallet}", next_step="cut").text


def test_a_correction_that_was_meant_for_the_part_before_is_refused(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    pallet = shop.run_until(lambda: shop.floor.plcs["load-A"].job).record["pallet"]
    shop.tell("PUT", "mode", mode="pause")
    shop.run(minutes=10)
    serial = shop.state.pallets[pallet].loads[1].serials[0]
    late = shop.tell("PATCH", f"pallets/{pallet}", next_step="unload", was_at="load-A", serial=serial - 1)
    assert (late.status_code, shop.state.pallets[pallet].step) == (409, "cut")
    assert shop.tell("PATCH", f"pallets/{pallet}", next_step="scrap", serial=serial).status_code == 204


def test_a_pallet_that_has_not_been_read_takes_no_part_without_its_next_step(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    shop.state.pallets["F1-1"].step = Step.IDENTIFY
    assert shop.tell("PATCH", "pallets/F1-1", part="no such part").status_code == 400


def test_a_part_that_was_scrapped_by_mistake_and_put_right_is_good_in_the_history(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    pallet = shop.run_until(lambda: shop.floor.plcs["wash"].job).record["pallet"]
    shop.tell("PUT", "mode", mode="pause")
    shop.run(minutes=10)
    shop.tell("POST", f"pallets/{pallet}/scrap", serial=shop.state.pallets[pallet].loads[1].serials[0])
    assert shop.tell("PATCH", f"pallets/{pallet}", next_step="measure").status_code == 204
    shop.tell("PUT", "mode", mode="run")
    shop.run_until(lambda: shop.state.stock == {"body": 1})
    assert [part["outcome"] for part in shop.get("history/parts")] == ["good"]


def test_a_link_that_is_lost_later_does_not_hide_in_an_acknowledged_alarm(shop):
    shop.run(minutes=1)
    shop.cut_link("A1")
    shop.run(minutes=1)
    (first,) = shop.get("state")["alarms"]
    shop.tell("POST", f"alarms/{first['id']}/acknowledge")
    shop.cut_link("A2")
    shop.run(minutes=1)
    assert [(a["subject"], a["acknowledged_by"]) for a in shop.get("state")["alarms"]] == [("A1, A2", "")]
    assert [alarm["subject"] for alarm in shop.get("history/alarms")] == ["A1, A2", "A1"]
