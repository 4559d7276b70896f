"""The console in Chromium, against the daemon and mock PLCs."""

import re

from playwright.sync_api import expect

from fmsctl.web.routes import live
from tests.browsing import go, press
from tests.plants import pallet_system


def log_in(page, served, role, where=""):
    served.add_user(role)
    page.goto(f"{served.url}#/{where}")
    page.get_by_label("Name").fill(role)
    page.get_by_label("Password").fill(f"{role} password")
    press(page, "Log in")
    expect(page.get_by_role("button", name=role)).to_be_visible()


def test_an_operator_logs_in_acknowledges_a_setup_and_sees_the_pallet_leave(serve_cell, page):
    served = serve_cell({"ring": 1}, {"A1": "ring"}, manual=True)
    page.goto(served.url)
    page.get_by_label("Name").fill("tester")
    page.get_by_label("Password").fill("a guess")
    press(page, "Log in")
    expect(page.get_by_text("The name or the password is wrong")).to_be_visible()

    log_in(page, served, "operator")
    station = page.get_by_role("article", name="setup")
    expect(station).to_contain_text("F2-1")
    page.locator("main").get_by_role("link", name="Change F2-1 from setup 1 to setup 2").click()
    expect(page.locator(".what")).to_have_text("Change F2-1 from setup 1 to setup 2")
    assert not served.cell.events("setup")
    page.get_by_role("button", name="Done").dblclick()
    go(page, "Floor")
    expect(station).not_to_contain_text("F2-1")
    expect(page.get_by_role("region", name="Today")).to_contain_text("1 of 1 complete")
    assert [event["pallet"] for event in served.cell.events("setup")] == ["F2-1"]

    go(page, "Reports")
    go(page, "Actions")
    expect(
        page.get_by_role(
            "row", name=re.compile(r"Mon 04.Jan .* operator acknowledged task \d+ \(Change F2-1")
        )
    ).to_have_count(1)
    press(page, "operator")
    press(page, "Log out")
    expect(page.get_by_label("Password")).to_be_visible()


def test_with_only_a_machine_and_a_cart_on_a_plc_an_operator_makes_a_part_of_two_operations(
    serve_cell, page, tmp_path
):
    pallet_system(tmp_path / "pool", pallets="pallet,face,fixture\nT1,1,first\nT1,2,second\n")
    served = serve_cell({"hub": 2}, folder=tmp_path / "pool", without_plc=["L1", "rack"], speed=300)
    log_in(page, served, "operator")
    page.locator("main").get_by_role(
        "link", name="Take off any parts, and put in the rack: every pallet"
    ).click()
    done = page.get_by_role("button", name="Done", exact=True)
    done.click()
    go(page, "L1")
    for text in (
        "Load 2 of hub/10 on face 1 of T1",
        "Unload 2 of hub/10 from face 1 of T1. Keep for the next operation: serials 1, 2",
        "Load 2 of hub/20 on face 2 of T1: serials 1, 2, from hub/10",
        "Unload 2 of hub/20 from face 2 of T1",
    ):
        expect(page.locator(".what")).to_contain_text(text)
        done.click()
    go(page, "Floor")
    expect(page.get_by_role("region", name="Today")).to_contain_text("2 of 2 complete")
    assert [(event["operation"], event["quantity"]) for event in served.cell.events("unload")] == [
        ("10", 2),
        ("20", 2),
    ]


def test_a_planner_follows_a_breakdown_through_its_replan(serve_cell, page):
    tooled = {"A1": "body", "A2": "lid ring", "B1": "lid ring"}
    served = serve_cell({"body": 30}, tooled, speed=200, approve_retooling=True)
    log_in(page, served, "planner", "plan/risks")
    press(page, "Preview")
    expect(page.get_by_role("region", name="What if")).to_contain_text("If A1 stops for 8 hours")
    expect(page.get_by_role("region", name="If one machine stops").get_by_role("row")).to_have_count(4)

    go(page, "Floor")
    served.do(served.cell.floor.set_down, "A1", True)
    expect(page.get_by_role("article", name="A1")).to_contain_text(re.compile("▲ Down.*broken down"))
    page.locator("#strip a").click()
    alarm = page.get_by_role("article").filter(has_text="It is down")
    expect(alarm).to_contain_text("Have it repaired")
    press(alarm, "Acknowledge")
    expect(alarm).to_contain_text("Acknowledged by planner")

    go(page, "Open the plan")
    expect(page.get_by_role("region", name="Last re-plan")).to_contain_text(
        re.compile("A1 is down.*body.*b1, b2")
    )
    assert not served.cell.events("tool_in")
    press(page, "Approve re-tooling")
    expect(page.get_by_role("row", name="that can cut it")).to_have_text(re.compile("can cut it[12]"))
    assert served.until(lambda: served.cell.events("tool_in", tool="b2"))

    served.do(served.cell.floor.set_down, "A1", False)
    go(page, "Alarms")
    expect(page.get_by_role("region", name="Cleared today")).to_contain_text("It is down.planner")
    go(page, "Reports")
    go(page, "A whole day")
    expect(page.locator(".lane .stopped").first).to_be_visible()


def test_the_risks_are_those_of_the_machine_that_is_down_now(serve_cell, page):
    served = serve_cell({"body": 30}, {"A1": "body", "A2": "body", "B1": "body"}, speed=60)
    served.do(served.cell.floor.set_down, "A1", True)
    log_in(page, served, "viewer", "plan/risks")
    at_risk = page.get_by_role("region", name="If one machine stops").locator("td:first-child")
    expect(at_risk).to_have_text(["A2", "B1"])

    go(page, "Floor")
    served.do(served.cell.floor.set_down, "A1", False)
    served.do(served.cell.floor.set_down, "A2", True)
    expect(page.get_by_role("article", name="A1")).not_to_contain_text("Down")
    expect(page.get_by_role("article", name="A2")).to_contain_text("Down")
    page.go_back()
    expect(at_risk).to_have_text(["A1", "B1"])


def test_the_order_form_tells_when_an_order_can_be_ready_and_what_an_earlier_day_delays(serve_cell, page):
    served = serve_cell({"body": 80}, {"A1": "body lid", "A2": "body lid", "B1": "body lid"}, speed=1)
    log_in(page, served, "planner", "orders")
    press(page, "New order…")
    page.get_by_label("Product").select_option("lid")
    page.get_by_label("Quantity").fill("150")
    press(page, "When can it be ready?")
    answer = page.get_by_role("dialog").get_by_role("status")
    expect(answer).to_contain_text("150 of lid can be ready by the end of Tue 05 Jan", timeout=60_000)
    expect(answer).to_contain_text(
        "If it is due on Mon 04 Jan, it is ready only on Tue 05 Jan, and it delays 1"
    )
    press(page, "Use Tue 05 Jan")
    expect(page.get_by_label("Due", exact=True)).to_have_value("2027-01-05")


def test_a_planner_uploads_orders_and_holds_one(serve_cell, page):
    served = serve_cell({"body": 1}, {"A1": "body lid"}, speed=60)
    log_in(page, served, "planner", "orders")
    markup = "<img src=x onerror=alert(1)>"

    def upload(text):
        page.get_by_label("Upload").set_input_files(
            {"name": "week.csv", "mimeType": "text/csv", "buffer": text.encode()}
        )

    upload("product,quantity\nlidd,2\n")
    expect(page.get_by_role("dialog")).to_contain_text('week.csv, row 2: there is no product "lidd"')
    press(page, "Close")
    upload(f"id,product,quantity,due\n{markup},lid,2,2027-01-05\n4711,lid,3,2027-01-04\n")
    expect(page.get_by_role("dialog")).to_contain_text("2 new, 0 changed")
    expect(page.get_by_role("region", name="Orders").get_by_role("row")).to_have_count(2)
    press(page, "Take 2 orders")
    order = page.get_by_role("row").filter(has_text=markup)
    expect(order).to_contain_text("On time")
    press(order, "Hold")
    expect(order).to_contain_text("Held")
    assert page.locator("img").count() == 0

    press(page.get_by_role("row", name="4711"), "Edit")
    page.get_by_label("Quantity").fill("5")
    page.request.patch(f"{served.url}api/v1/orders/4711", data={"quantity": 4})
    press(page, "Save")
    expect(page.get_by_role("dialog")).to_contain_text("has been changed meanwhile. It is now 4 of lid")


def test_an_operator_scraps_a_part_and_finds_its_route(serve_cell, page):
    served = serve_cell({"body": 1}, {"A1": "body"}, speed=600)
    floor = served.cell.floor
    served.do(floor.set_down, "wash", True)  # So that the part waits for the operator.
    log_in(page, served, "operator")
    press(page.get_by_role("article", name="A1"), "F1-1 body to wash")
    press(page, "Scrap the part")
    page.get_by_label("It is the wrong casting").check()
    press(page, "Scrap it")
    served.until(lambda: served.cell.events("unload", pallet="F1-1", good=False))
    served.do(floor.set_down, "wash", False)
    expect(page.get_by_role("region", name="Today")).to_contain_text("1 of 1 complete")

    go(page, "Pieces")
    page.get_by_label("Serial, part, pallet or machine").fill("body")
    page.get_by_role("row", name="wrong casting").get_by_role("button").click()
    expect(page.get_by_role("dialog")).to_contain_text(
        re.compile("Load body.*Cut body.*wrong casting.*Take the part off")
    )


def test_a_viewer_can_change_nothing_and_is_told_when_the_daemon_falls_silent(serve_cell, page, monkeypatch):
    served = serve_cell({"ring": 1}, {"A1": "ring"}, manual=True, speed=60)
    log_in(page, served, "viewer", "station/setup")
    expect(page.get_by_role("button", name="Done")).to_be_disabled()
    lost = page.get_by_text("No answer from fmsctl")
    expect(lost).to_be_hidden()

    page.route("**/api/v1/me", lambda route: route.abort())
    monkeypatch.setattr(live, "REFRESH_SECONDS", 20)
    expect(lost).to_be_visible()
    monkeypatch.undo()
    page.unroute("**/api/v1/me")
    expect(lost).to_be_hidden()

    served.accounts.revoke("viewer")
    expect(page.get_by_label("Password")).to_be_visible()


def test_a_shop_with_no_plc_at_all_makes_parts_from_the_console(serve_cell, page, tmp_path):
    folder, watched = tmp_path / "by hand", ("M1",)
    pallet_system(
        folder, parts="part,minutes,fixture,program\nhub,30,first,O7\n", pallets="pallet,fixture\nT1,first\n"
    )
    served = serve_cell({"hub": 1}, folder=folder, without_plc=("*",), watched=watched, speed=300)
    log_in(page, served, "operator")

    def do(place, task):
        page.goto(f"{served.url}#/station/{place}")
        expect(page.locator(".what")).to_contain_text(task)
        page.get_by_role("button", name="Done", exact=True).click()
        expect(page.locator(".what")).not_to_contain_text(task)

    do("rack", "put in the rack: every pallet")
    do("cart-main", "Move T1 from rack to L1")
    do("L1", "Load hub on T1")
    do("cart-main", "Move T1 from L1 to M1")
    go(page, "Floor")
    machine = page.get_by_role("article", name="M1")
    expect(machine).to_contain_text("Program O7")
    served.do(served.cell.floor.set_down, "M1", True)
    expect(machine).to_contain_text("broken down: 1 simulated breakdown")
    served.do(served.cell.floor.set_down, "M1", False)
    do("cart-main", "Move T1 from M1 to L1")  # Nobody has pressed Done at the machine.
    do("L1", "Unload hub from T1")
    go(page, "Floor")
    expect(page.get_by_role("region", name="Today")).to_contain_text("1 of 1 complete")
