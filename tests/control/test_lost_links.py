import pytest

TOOLED = {"A1": "body", "A2": "lid", "B1": "lid"}


@pytest.mark.parametrize("device", ["A1", "magazine-A1"])
def test_a_lost_link_is_a_breakdown_only_once_it_has_lasted(open_shop, device):
    shop = open_shop({"body": 6}, TOOLED)
    shop.run_until(lambda: shop.shows("A1", "pallet_on_table"))
    shop.cut_link(device)
    shop.run(minutes=9)
    assert "A1" in shop.state.plan_request.premises.machines
    assert "breakdown" not in shop.alarms()[device]
    shop.run(minutes=3)
    assert "A1" not in shop.state.plan_request.premises.machines
    assert "counts as a breakdown" in shop.alarms()[device]
    shop.run_until(lambda: shop.finished("body") >= 5)
    assert len(shop.events("cycle", machine="A1")) == 1

    shop.mend_link(device)
    shop.run_until(lambda: "A1" in shop.state.plan_request.premises.machines and shop.finished("body") >= 6)
    assert not shop.alarms()


def test_what_a_device_finished_while_its_link_was_lost_counts_once(open_shop):
    shop = open_shop({"body": 1}, TOOLED)
    shop.run_until(lambda: (job := shop.floor.plcs["load-A"].job) and job.record["event"] == "unload")
    shop.cut_link("load-A")
    shop.run(minutes=5)
    assert (shop.finished("body"), shop.state.stock) == (1, {})
    shop.mend_link("load-A")
    shop.run(minutes=60)
    assert (shop.finished("body"), shop.state.stock) == (1, {"body": 1})


def test_a_cell_whose_cart_stays_lost_leaves_its_work_to_the_other(open_shop):
    shop = open_shop({"body": 4}, TOOLED)
    shop.run(minutes=20)
    shop.cut_link("cart-A")
    shop.run_until(lambda: shop.finished("body") >= 4)
    assert {cycle["machine"] for cycle in shop.events("cycle")} == {"A1", "B1"}


def bound_for_the_wash(open_shop):
    shop = open_shop({"body": 2, "lid": 4}, {"A1": "body", "B1": "lid"})
    job = shop.run_until(
        lambda: (job := shop.floor.plcs["cart-A"].job) and job.record["to"] == "wash" and job
    )
    return shop, job.record["pallet"]


def test_a_cart_that_is_lost_on_its_way_to_the_wash_does_not_keep_it_from_the_other_cell(open_shop):
    shop, pallet = bound_for_the_wash(open_shop)
    shop.cut_link("cart-A")
    shop.run_until(lambda: shop.finished("lid") >= 4)
    shop.mend_link("cart-A")
    shop.run_until(lambda: shop.finished("body") >= 2 and not shop.alarms())
    shop.run(minutes=120)
    assert shop.events("unload", pallet=pallet)[0]["good"]
    assert shop.state.stock == {"body": shop.finished("body"), "lid": shop.finished("lid")}


def test_a_dead_cart_that_holds_the_wash_raises_an_alarm_until_its_pallet_is_set_down(open_shop):
    shop, pallet = bound_for_the_wash(open_shop)
    shop.cut_link("cart-A")
    shop.floor.abort("cart-A")
    shop.tell("PUT", "devices/cart-A/service", out_of_service=True)
    shop.run(minutes=30)
    assert f"wash station is reserved for {pallet}" in shop.alarms()["cart-A"]
    shop.floor.move_by_hand(pallet, "rack")
    shop.run_until(lambda: shop.finished("lid") >= 4)
    assert not shop.alarms()


def test_a_move_that_a_lost_cart_has_not_begun_is_given_up_only_once_it_is_out_of_service(
    open_shop, monkeypatch
):
    shop = open_shop({"body": 1}, {"A1": "body"})
    write = shop.floor.write
    monkeypatch.setattr(shop.floor, "write", lambda name, values: name == "cart-A" or write(name, values))
    move = shop.run_until(lambda: shop.state.devices["cart-A"].command)
    shop.cut_link("cart-A")
    shop.run(minutes=30)
    assert shop.state.devices["cart-A"].command == move
    shop.tell("PUT", "devices/cart-A/service", out_of_service=True)
    shop.run(minutes=1)
    assert not shop.state.devices["cart-A"].command


def test_a_magazine_that_is_lost_during_a_tool_change_does_not_keep_the_tool_setter(open_shop):
    shop = open_shop({"body": 2}, {})
    magazines = {name: plc for name, plc in shop.floor.plcs.items() if "magazine" in name}
    (lost,) = shop.run_until(lambda: [name for name, plc in magazines.items() if plc.job])
    shop.cut_link(lost)
    shop.run_until(lambda: shop.state.stock == {"body": 2})
