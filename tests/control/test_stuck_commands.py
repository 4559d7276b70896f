import math

import pytest

from fmsctl.devices.kinds import Result

TOOLED = {"A1": "body", "A2": "body"}


def at_work(shop, device, event):
    return shop.run_until(
        lambda: (job := shop.floor.plcs[device].job) and job.record["event"] == event and job
    )


@pytest.fixture
def shop(open_shop):
    return open_shop({"body": 1}, {"A1": "body"})


@pytest.mark.parametrize(("outcome", "loads", "scrapped"), [("not_done", 1, 0), ("scrap", 2, 1)])
def test_an_aborted_cycle_waits_for_the_operators_word(shop, outcome, loads, scrapped):
    pallet = at_work(shop, "A1", "cycle").record["pallet"]
    shop.break_down("load-A")  # So that no other part is begun meanwhile.
    shop.break_down("load-B")
    shop.floor.abort("A1")
    shop.run(minutes=5)
    assert "say how the command ended" in shop.alarms()["A1"]
    assert "put it back in the input buffer" in shop.settle("not_done").json()["detail"]
    shop.floor.move_by_hand(pallet, "A1")
    shop.run(minutes=1)
    assert shop.settle(outcome).status_code == 204
    assert shop.call("POST", "/api/v1/commands/1/settle", json={"outcome": outcome}).status_code == 409
    shop.repair("load-A")
    shop.repair("load-B")
    shop.run(minutes=120)
    assert (len(shop.events("load")), len(shop.events("unload", good=False))) == (loads, scrapped)
    assert (shop.state.stock, shop.alarms()) == ({"body": 1}, {})


def test_an_unloading_that_a_restart_has_hidden_counts_on_the_operators_word(shop):
    job = at_work(shop, "load-A", "unload")
    shop.cut_link("load-A")
    shop.run(minutes=job.minutes + 1)
    shop.floor.restart("load-A", retentive=False)
    shop.mend_link("load-A")
    shop.run(minutes=2)
    assert not shop.state.stock
    assert shop.settle("done").status_code == 204
    assert shop.state.stock == {"body": 1}


@pytest.mark.parametrize("retentive", [True, False])
def test_a_cart_that_restarts_goes_on_once_its_pallet_has_been_set_down(shop, retentive):
    at_work(shop, "A1", "cycle")
    pallet = at_work(shop, "cart-A", "move").record["pallet"]
    shop.floor.restart("cart-A", retentive=retentive)
    shop.run(minutes=3)
    assert shop.settle("done").json()["detail"].startswith(f"{pallet} is still on cart-A")
    assert shop.settle("scrap").status_code == 400
    shop.floor.move_by_hand(pallet, "rack")
    shop.run_until(lambda: shop.state.stock == {"body": 1}, within=30)
    assert (len(shop.events("load")), shop.alarms()) == (1, {})


def test_a_tool_change_that_a_restart_interrupts_is_made_again_unasked(open_shop):
    shop = open_shop({"body": 1}, {})
    magazine = shop.run_until(
        lambda: [n for n, plc in shop.floor.plcs.items() if plc.job and "magazine" in n]
    )[0]
    shop.floor.restart(magazine)
    shop.run_until(lambda: shop.state.stock == {"body": 1}, within=90)
    assert len(shop.events("tool_in")) == 2


def test_a_move_that_fails_is_never_tried_again_unasked(shop):
    pallet = at_work(shop, "cart-A", "move").record["pallet"]
    shop.floor.abort("cart-A")
    shop.floor.move_by_hand(pallet, "rack")
    shop.run(minutes=8)
    assert not shop.events("move", cart="A")
    assert shop.settle("done").status_code == 204
    assert shop.state.pallets[pallet].place == "rack"


def test_a_cycle_that_never_ends_raises_an_alarm_and_then_work_goes_round_it(open_shop):
    shop = open_shop({"body": 4}, TOOLED)
    job = at_work(shop, "A1", "cycle")
    job.ends_at = math.inf
    shop.run(minutes=2 * 30 + 4)
    assert not shop.alarms()
    shop.run(minutes=2)
    assert "is overdue" in shop.alarms()["A1"]
    shop.run_until(lambda: shop.finished("body") == 4)
    assert shop.why("A1") == "its command is long overdue"
    job.ends_at = shop.floor.now
    shop.run(minutes=2)
    assert not shop.alarms()
    assert "A1" in shop.state.plan_request.premises.machines


def test_time_down_does_not_make_a_cycle_overdue(shop):
    at_work(shop, "A1", "cycle")
    shop.break_down("A1")
    shop.run(minutes=200)
    shop.repair("A1")
    shop.run(minutes=20)
    assert shop.floor.plcs["A1"].job
    assert not shop.alarms()


def test_a_person_who_is_late_raises_an_alarm_but_is_no_breakdown(open_shop):
    shop = open_shop({"ring": 1}, {"A1": "ring"}, manual=True)
    shop.run(minutes=120)
    assert "is overdue" in shop.alarms()["setup"]
    assert not shop.state.devices["setup"].down


def test_a_command_that_is_not_taken_raises_an_alarm_until_it_is(shop, monkeypatch):
    write = shop.floor.write
    monkeypatch.setattr(shop.floor, "write", lambda device, values: device == "wash" or write(device, values))
    shop.run_until(lambda: shop.alarms())
    assert shop.alarms()["wash"].startswith('Its PLC has not accepted this command: "Wash body on F1-1"')
    monkeypatch.undo()
    shop.run_until(lambda: shop.finished("body") >= 1 and not shop.alarms())


def refuse_all_at(device, shop, monkeypatch):
    def refuse(plc):
        if plc.device.name != device:
            return take(plc)
        plc.show(accepted=plc.control["sequence"])
        return plc.end(Result.REFUSED)

    take = shop.floor._take_command
    monkeypatch.setattr(shop.floor, "_take_command", refuse)


def test_work_goes_round_a_machine_that_refuses_it_all_night(open_shop, monkeypatch):
    shop = open_shop({"body": 3, "lid": 3}, {"A1": "body", "A2": "lid"})
    refuse_all_at("A1", shop, monkeypatch)
    shop.run_until(lambda: shop.state.devices["A1"].down, within=40)
    shop.run(minutes=20)
    assert shop.why("A1") == "it keeps refusing its work"
    assert (
        'in a row. The last command was "Cut body on F1-1". This problem has lasted so long'
        in shop.alarms()["A1"]
    )
    shop.run_until(lambda: shop.state.stock == {"body": 3, "lid": 3}, within=300)


@pytest.mark.parametrize(("put_back", "minutes"), [(False, 31), (True, 1)])
def test_a_machine_that_kept_refusing_is_tried_again(open_shop, monkeypatch, put_back, minutes):
    shop = open_shop({"body": 30}, {"A1": "body", "A2": "body"})
    refuse_all_at("A1", shop, monkeypatch)
    shop.run_until(lambda: shop.state.devices["A1"].down, within=40)
    monkeypatch.undo()
    if put_back:
        shop.tell("PUT", "devices/A1/service", out_of_service=True)
        shop.tell("PUT", "devices/A1/service", out_of_service=False)
    shop.run_until(lambda: not shop.alarms(), within=minutes)
    shop.run_until(lambda: shop.events("cycle", machine="A1"), within=60)


def test_a_refusal_raises_an_alarm_and_is_tried_again(shop, monkeypatch):
    refuse_all_at("wash", shop, monkeypatch)
    shop.run_until(lambda: shop.alarms())
    assert shop.alarms()["wash"].startswith("It has refused a command")
    shop.run(minutes=2.5)
    assert shop.alarms()["wash"].startswith("It has refused 3 commands in a row")
    monkeypatch.undo()
    shop.run_until(lambda: shop.state.stock == {"body": 1}, within=20)
    assert not shop.alarms()


def test_a_pallet_that_an_aborted_cycle_leaves_on_the_table_raises_an_alarm(shop):
    pallet = at_work(shop, "A1", "cycle").record["pallet"]
    shop.floor.abort("A1")
    shop.run(minutes=1)
    assert shop.settle("scrap").status_code == 204
    shop.run(minutes=5)
    assert "on the table of A1" in shop.alarms()[pallet]
    assert "full" not in shop.why("A1")
    shop.floor.move_by_hand(pallet, "rack")
    shop.run_until(lambda: shop.state.stock == {"body": 1} and not shop.alarms())
