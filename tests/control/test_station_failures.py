import pytest

TOOLED = {"A1": "body", "B1": "body"}


def cycles_since(shop, machine, minute):
    return len([cycle for cycle in shop.events("cycle", machine=machine) if cycle["start"] > minute])


@pytest.mark.parametrize("device", ["cart-A", "load-A", "wash", "measure", "forklift-A", "rack"])
def test_work_resumes_after_any_station_has_been_down(open_shop, device):
    shop = open_shop({"body": 10}, TOOLED)
    shop.run(minutes=35)
    shop.break_down(device)
    shop.run(minutes=120)
    assert list(shop.alarms()) == [device]
    shop.repair(device)
    shop.run_until(lambda: shop.finished("body") >= 10)
    assert not shop.alarms()


@pytest.mark.parametrize("device", ["load-A", "forklift-A"])
@pytest.mark.parametrize("minute", [6, 9, 35])
def test_a_cell_that_cannot_load_is_fed_from_the_other(open_shop, device, minute):
    shop = open_shop({"body": 40}, {"A1": "body"})
    shop.break_down("A2")
    shop.break_down("B1")
    shop.run(minutes=minute)
    shop.break_down(device)
    shop.run(minutes=400)
    assert cycles_since(shop, "A1", minute) >= 11


def test_a_cell_without_its_cart_leaves_its_work_to_the_other(open_shop):
    shop = open_shop({"body": 8, "lid": 4}, {"A1": "body", "A2": "body", "B1": "lid"})
    shop.run(minutes=20)
    shop.break_down("cart-A")
    shop.run(minutes=5)
    assert shop.state.plan_request.premises.machines == ("B1",)
    shop.run(minutes=100)
    assert shop.why("A1") == "cart-A is down"
    shop.run_until(lambda: shop.finished("body") >= 7 and shop.finished("lid") == 4)
    assert {event["machine"] for event in shop.events("tool_in")} == {"B1"}


def test_machines_cut_on_into_the_rack_while_the_wash_is_down(open_shop):
    shop = open_shop({"body": 10}, TOOLED)
    shop.break_down("wash")
    shop.run(minutes=200)
    assert len(shop.events("cycle")) == shop.state.plant.fixtures["F1"]


def test_a_magazine_that_is_down_keeps_its_tools_and_its_machine_cuts_on(open_shop):
    shop = open_shop({"body": 4, "ring": 2}, {"A1": "body"})
    shop.break_down("magazine-A1")
    shop.run_until(lambda: shop.state.stock == {"body": 4, "ring": 2})
    assert shop.events("cycle", machine="A1")
    assert not shop.events("tool_in", machine="A1")


def test_a_part_leaves_a_machine_whose_broken_tool_cannot_be_replaced(open_shop):
    shop = open_shop({"body": 10}, TOOLED)
    shop.run(minutes=20)
    shop.break_down("magazine-A1")
    shop.floor.break_tool("A1", "b1")
    shop.run_until(lambda: shop.finished("body") == 10)


def test_tools_are_loaded_as_soon_as_a_magazine_is_repaired(open_shop):
    shop = open_shop({"ring": 1}, {})
    for device in ("A2", "B1", "magazine-A1"):
        shop.break_down(device)
    shop.run(minutes=5)
    shop.repair("magazine-A1")
    shop.run_until(lambda: shop.events("tool_in"), within=3)
