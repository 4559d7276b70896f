from fmsctl.plant.reading.folder import read_plant
from tests.plants import SMALL, write_folder


def test_a_tool_in_a_wide_ones_way_is_moved(open_shop):
    shop = open_shop({"body": 2, "lid": 2}, {})
    shop.break_down("A2")
    shop.break_down("B1")
    shop.floor.plcs["magazine-A1"].show(tools=("", "l1", "", "l2", "", "", "", ""))
    shop.run_until(lambda: shop.state.stock == {"body": 2, "lid": 2})
    assert [(event["tool"], event["pocket"]) for event in shop.events("tool_out")] == [("l1", 2)]
    assert sorted(event["tool"] for event in shop.events("tool_in")) == ["b1", "b2", "l1"]
    assert shop.shows("magazine-A1", "tools")[:4] == ("b2", "", "", "l2")


def test_a_tool_that_would_wear_out_gets_its_sisters(open_shop, small_folder):
    files = {
        "tools.csv": SMALL["tools.csv"].replace("slots", "slots,life_minutes").replace("b1,1", "b1,1,20"),
        "part_tools.csv": SMALL["part_tools.csv"]
        .replace("tool\n", "tool,cutting_minutes\n")
        .replace("b1", "b1,10"),
    }
    shop = open_shop({"body": 6}, {}, plant=read_plant(write_folder(small_folder, files)))
    shop.run_until(lambda: shop.events("cycle"))
    assert sorted(event["tool"] for event in shop.events("tool_in")) == ["b1", "b1", "b1", "b2"]
