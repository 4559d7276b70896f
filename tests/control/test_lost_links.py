import pytest

TOOLED = {"A1": "body", "A2": "lid", "B1": "lid"}


@pytest.mark.parametrize("device", ["A1", "magazine-A1"])
def test_a_lost_link_is_a_breakdown_only_once_it_has_lasted(open_shop, device):
    shop = open_shop({"body": 6}, TOOLED)
    shop.run_until(lambda: shop.shows("A1", "pallet_on_table"))
    shop.cut_link(device)
    shop.run(minutes=9)
    assert "A1" in shop.state.plan.premises.machines
    assert "breakdown" not in shop.alarms()[device]
    shop.run(minutes=3)
    assert "A1" not in shop.state.plan.premises.machines
    assert "counts as a breakdown" in shop.alarms()[device]
    shop.run_until(lambda: shop.finished("body") >= 5)
    assert len(shop.events("cycle", machine="A1")) == 1

    shop.mend_link(device)
    shop.run_until(lambda: "A1" in shop.state.plan.premises.machines and shop.finished("body") >= 6)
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
