import pytest

from fmsctl.control.requests.operator import acknowledge
from fmsctl.plant.errors import OutdatedError


def setup_task(shop):
    return shop.run_until(lambda: shop.state.devices["setup"].command)


def test_setups_are_phased_in_while_the_old_part_still_runs(open_shop):
    shop = open_shop({"lid": 10, "ring": 10}, {"A1": "lid", "A2": "ring"})
    shop.run_until(lambda: shop.state.stock == {"lid": 10, "ring": 10})
    assert shop.events("cycle", part="ring")[0]["start"] < shop.events("cycle", part="lid")[-1]["start"]
    assert 1 <= len(shop.events("setup")) <= 4


def test_no_setup_is_asked_for_that_no_order_needs(open_shop):
    shop = open_shop({"lid": 10}, {"A1": "lid ring", "A2": "lid ring"})
    shop.run_until(lambda: shop.finished("lid") == 10)
    assert not shop.events("setup")


def test_a_setup_waits_for_its_acknowledgement_while_other_work_goes_on(open_shop):
    shop = open_shop({"body": 3, "ring": 1}, {"A1": "body", "A2": "ring"}, manual=True)
    task = setup_task(shop)
    shop.run(minutes=200)
    assert (shop.finished("body"), shop.events("setup")) == (3, [])
    assert shop.why("A2") == "no free F2 on setup 2"
    shop.supervisor.change(*acknowledge(shop.state, task.id))
    shop.run_until(lambda: shop.finished("ring"), within=60)


def test_the_button_at_the_station_acknowledges_too(open_shop):
    shop = open_shop({"ring": 1}, {"A1": "ring"}, manual=True)
    task = setup_task(shop)
    shop.run(minutes=30)
    shop.floor.press_button("setup")
    shop.run_until(lambda: shop.finished("ring"), within=60)
    with pytest.raises(OutdatedError):
        shop.supervisor.change(*acknowledge(shop.state, task.id))


def test_an_early_or_repeated_acknowledgement_neither_shortens_a_setup_nor_answers_the_next(open_shop):
    shop = open_shop({"ring": 9}, {"A1": "ring"}, manual=True)
    task = setup_task(shop)
    shop.supervisor.change(*acknowledge(shop.state, task.id))
    shop.supervisor.change(*acknowledge(shop.state, task.id))
    shop.run(minutes=120)
    (setup,) = shop.events("setup")
    assert setup["end"] - setup["start"] == pytest.approx(10)
    assert shop.state.devices["setup"].command.id > task.id
