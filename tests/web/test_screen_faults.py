"""In Chromium: what a screen must never do to the person who uses it."""

import re
from datetime import date
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from fmsctl.control.events import CommandAdvanced, LinkLost
from fmsctl.control.state.commands import Phase
from fmsctl.plant.orders import Order
from tests.browsing import go, press, staged
from tests.plants import MONDAY, small_floor

TOOLED = {"A1": "body", "A2": "lid", "B1": "lid"}
# The least contrast of any text, by the formula of WCAG 2. Text that is not in use may be faint.
LEAST_CONTRAST = """() => {
  const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const linear = (c) => (c <= .04045 ? c / 12.92 : ((c + .055) / 1.055) ** 2.4);
  const light = (colour) => [.2126, .7152, .0722]
    .reduce((sum, weight, n) => sum + weight * linear(channels(colour)[n] / 255), .05);
  const own = (node) => getComputedStyle(node).backgroundColor;
  const ground = (node) => (channels(own(node))[3] === 0 ? ground(node.parentElement) : own(node));
  return Math.min(...[...document.querySelectorAll("body *")]
    .filter((node) => [...node.childNodes].some((child) => child.data?.trim()))
    .filter((node) => !node.closest(":disabled, .hidden, [hidden]"))
    .map((node) => light(getComputedStyle(node).color) / light(ground(node)))
    .map((ratio) => Math.max(ratio, 1 / ratio)));
}"""


@pytest.fixture
def stage(small, tmp_path, page):
    orders = [Order(f"WO-500{n}", "body", 20, MONDAY) for n in range(3)] + [
        Order("lids", "lid", 4, date(2027, 1, 6))
    ]
    with staged(tmp_path, small_floor(small, orders, TOOLED, lambda record: None)) as stage:
        stage.do(stage.shop.run, 20)
        page.goto(stage.url)
        yield stage


def middle_of(locator):
    expect(locator).to_be_enabled()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_second_press_on_rush_changes_nothing_however_late_it_comes(stage, page):
    go(page, "Orders")
    row = page.get_by_role("row", name="WO-5002")
    expect(row).to_contain_text(re.compile("On time|Late|At risk"))
    place = middle_of(row.get_by_role("button", name="Rush"))
    page.mouse.click(*place)
    assert middle_of(row.get_by_role("button", name="Unrush…"))[1] == pytest.approx(place[1], abs=20)
    page.mouse.click(*place)
    expect(page.get_by_role("dialog")).to_contain_text("Unrush order WO-5002?")
    assert [order.id for order in stage.shop.state.orders.values() if order.rush] == ["WO-5002"]
    press(page, "Close")
    go(page, "Reports")
    go(page, "Actions")
    expect(page.get_by_role("row").nth(1)).to_contain_text("changed order WO-5002: rushed")


def test_a_button_that_has_just_come_under_the_finger_takes_no_press(stage, page):
    """The page's clock stands still, so the second tap comes at once, however slow the computer is."""
    page.goto(f"{stage.url}#/plan/magazines")
    pocket = page.get_by_role("button", name="b1")
    expect(pocket).to_be_visible()
    page.evaluate("window.time = performance.now(); performance.now = () => window.time; 0")
    pocket.click()
    broken = page.get_by_role("button", name="It is broken")
    broken.click(force=True)
    expect(broken).to_be_disabled()
    page.evaluate("delete performance.now")
    expect(broken).to_be_enabled()
    assert not stage.shop.state.devices["magazine-A1"].wear
    broken.click()
    expect(pocket).to_contain_text("0%")


def test_a_guess_is_not_shown_as_a_persons_word_and_a_reminder_does_not_hide_a_breakdown(stage, page):
    shop = stage.shop
    stage.do(
        shop.tell,
        "PUT",
        "pallets/F2-4/service",
        out_of_service=True,
        back_at="2027-01-04T06:25",
        reason="Bent",
    )
    stage.do(shop.break_down, "A1")
    stage.do(shop.run, 1)
    machine = page.get_by_role("article", name="A1")
    expect(machine).to_contain_text("Nobody has said when it is back. fmsctl guesses 10:2")
    stage.do(shop.run, 9)
    expect(page.locator("#strip")).to_have_text(re.compile("▲ A1It is down.*2 alarms"))
    go(page, "Alarms")
    for label in ("Say when it is back…", "Give a new time…"):
        press(page, label)
        page.get_by_label("2 h", exact=True).check()
        press(page, "Save")
        expect(page.get_by_role("dialog")).to_be_hidden()
    expect(page.locator("#strip")).to_contain_text("1 alarm,")
    go(page, "Floor")
    expect(machine).to_contain_text("A person expects it back at 08:3")
    assert shop.state.pallets["F2-4"].service_reason == "Bent"


def test_a_station_that_refuses_says_so_with_the_command_and_the_pallet(stage, page):
    shop = stage.shop
    command = stage.do(
        shop.run_until, lambda: (c := shop.state.devices["load-A"].command) and c.action == "load" and c
    )
    stage.do(shop.supervisor.change, CommandAdvanced(command.id, "load-A", Phase.REFUSED))
    words = f'The command was "Load {command.text("part")} on {command.text("pallet")}'
    expect(page.get_by_role("article", name="load-A")).to_contain_text(re.compile(f"▲ Refuses.*{words}"))
    expect(page.locator("#strip")).to_contain_text(words)
    page.goto(f"{stage.url}#/station/load-A")
    expect(page.locator(".now")).to_contain_text("Load A refuses its commands")
    expect(page.get_by_text("Nothing to do now")).to_have_count(0)


def test_a_long_list_says_that_it_goes_on_and_a_reason_for_service_is_on_the_floor(stage, page):
    shop = stage.shop
    stage.do(shop.tell, "PUT", "devices/A2/service", out_of_service=True, reason="New spindle")
    expect(page.get_by_role("article", name="A2")).to_contain_text("New spindle")
    tasks = [{"text": f"Task {n}", "at": "2027-01-04T07:00:00+01:00"} for n in range(9)]
    stations = stage.do(shop.get, "stations")
    stations["stations"]["tools"]["next_tasks"] = tasks
    page.route("**/api/v1/stations", lambda route: route.fulfill(json=stations))
    page.goto(f"{stage.url}#/station/tools")
    press(page, "Show 2 more")
    expect(page.get_by_role("listitem").last).to_have_text("07:00Task 8")
    press(page, "A tool is broken…")
    expect(page.get_by_role("dialog")).to_be_visible()
    page.keyboard.type("l2 b1")
    expect(page.locator(".found button")).to_have_text([re.compile("l2: B1, pocket")])


def test_a_new_order_needs_a_number_of_its_own_and_a_date_that_has_not_passed(stage, page):
    go(page, "Orders")
    press(page, "New order…")
    page.get_by_label("Quantity").fill("1")
    for number, due, refusal in (
        ("WO-5000 ", "2027-01-05", "Order WO-5000 exists already"),
        ("   ", "2027-01-05", "Spaces alone are not enough"),
        ("new", "2026-01-05", "The due date, Mon 05 Jan 2026, has passed"),
    ):
        page.get_by_label("Order number").fill(number)
        page.get_by_label("Due", exact=True).fill(due)
        page.get_by_label("Order number").press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text(refusal)
    page.get_by_label("The order is overdue already").check()
    page.get_by_label("Order number").press("Enter")
    expect(page.get_by_role("row", name=re.compile("^new"))).to_contain_text("Mon 05 Jan 2026")
    for name in ("WO-5000%20", "%20%20", "WO-5000%E2%80%8B"):
        assert (
            stage.do(stage.shop.tell, "PUT", f"orders/{name}", product="body", quantity=1).status_code == 400
        )


def test_on_a_phone_no_tab_or_hour_touches_the_next_and_all_text_has_contrast(stage, page):
    def gaps(selector):
        boxes = page.locator(selector).evaluate_all(
            "(all) => all.map((node) => { const text = new Range(); text.selectNodeContents(node); "
            "return text.getBoundingClientRect(); })"
        )
        return [b["left"] - a["right"] for a, b in pairwise(boxes) if a["top"] == b["top"]]

    stage.do(stage.shop.break_down, "A2")
    stage.do(stage.shop.run, 500)
    page.set_viewport_size({"width": 390, "height": 844})
    expect(page.get_by_role("article", name="A2")).to_contain_text("Down")
    assert page.evaluate(LEAST_CONTRAST) >= 4.5
    assert min(gaps("header nav a")) >= 10
    page.goto(f"{stage.url}#/history/machines")
    expect(page.locator(".axis span").nth(1)).to_be_visible()
    assert min(gaps(".axis span")) >= 5
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_no_word_from_the_code_is_on_a_page_and_on_time_after_midnight_is_explained(stage, page):
    shop = stage.shop
    stage.do(shop.tell, "PUT", "orders/rings", product="ring", quantity=40)
    stage.do(shop.run_until, lambda: shop.state.devices["setup"].command)
    stage.do(shop.floor.abort, "setup")
    stage.do(shop.run, 1)
    stage.do(shop.supervisor.change, LinkLost("B1", "opc.tcp://10.0.0.5:4840 does not answer"))
    expect(page.locator("#strip")).to_contain_text("No link: the server at 10.0.0.5:4840 does not answer")
    for name, sign in (
        ("alarms", 'its PLC has forgotten it: "Change F2-'),
        ("plan/", "Machines that can cut it"),
        ("plan/risks", "If one machine stops"),
        ("history/actions", "added order rings"),
        ("orders", "Its production day ends on Tue 05 Jan 06:00"),
    ):
        page.goto(f"{stage.url}#/{name}")
        expect(page.locator("main")).to_contain_text(sign)
        assert not re.search(
            r"\w_\w|\b(True|False|N-1|Pooled|MILP|null|undefined|NaN)\b|://", page.inner_text("body")
        )
