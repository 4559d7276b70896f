"""Every page at three widths, with axe-core. `make screens` leaves the screenshots in `pictures/`."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from fmsctl.plant.reading.folder import BUNDLED
from tests.bench.stations import torino_times
from tests.browsing import floor_of, press, staged

HERE = Path(__file__).parent
AXE = HERE / "node_modules" / "axe-core" / "axe.min.js"
WIDTHS = {390: 844, 1024: 768, 1440: 900}
PAGES = (
    *("floor", "station/{load}", "station/tools", "night/", "night/last", "tools", "alarms", "orders"),
    *("pieces/", "pieces/quarantine", "pieces/touched", "plan/", "plan/magazines", "plan/risks"),
    *(f"history/{tab}" for tab in ("report", "timeline", "machines", "alarms", "actions")),
)
WAITING = re.compile("Loading…|Simulating ahead…|Stopping each machine")
SERIOUS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations
    .filter((found) => ["serious", "critical"].includes(found.impact))
    .map((found) => `${found.id}: ${found.nodes[0].html} ${found.nodes[0].any[0]?.message}`)"""


def with_trouble(shop, minutes):
    """So that no list is empty. Returns a load station with a task."""
    shop.run(minutes)
    plant, devices = shop.state.plant, shop.state.devices
    last = list(plant.machines)[-1]
    shop.tell(
        "PUT", f"pallets/{list(plant.pallets)[-1]}/service", out_of_service=True, reason="A clamp is bent"
    )
    shop.tell("POST", "notes", text="The coolant is low.\nThe probe has been cleaned.")
    load = shop.run_until(lambda: next((s for s in plant.stations_of("load") if devices[s].command), None))
    serial = next(one.serials[0] for p in shop.state.pallets.values() for one in p.loads.values())
    shop.tell("POST", f"pieces/{serial}/quarantine", note="Chatter marks in the bore").raise_for_status()
    shop.tell(
        "PUT", f"machines/{last}/pockets/1", tool=shop.state.magazine(last)[0].tool, life_left_percent=0
    )
    if len(plant.machines) > 1:
        shop.break_down(next(iter(plant.machines)))
    shop.run(0.5)
    return load


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("plant", ["pool", "tombstones", "sixty"])
def test_no_page_is_too_wide_and_axe_finds_nothing_serious(plant, page, tmp_path):
    folder = BUNDLED / plant
    floor = (
        torino_times(tmp_path / "plant", 10) if plant == "sixty" else floor_of(folder, lambda record: None)
    )
    faults = []

    def look(name):
        expect(page.get_by_text(WAITING)).to_have_count(0, timeout=300_000)
        for width, height in WIDTHS.items():
            page.set_viewport_size({"width": width, "height": height})
            page.evaluate("import('/console/app.js').then(({ app }) => app.render())")
            if (found := page.evaluate("document.documentElement.scrollWidth")) > width:
                faults.append(f"{name} at {width}: it is {found} wide")
            faults.extend(f"{name} at {width}: {fault}" for fault in page.evaluate(SERIOUS))
            file = HERE / "pictures" / f"{plant}-{name.strip('/').replace('/', '-')}-{width}.png"
            page.screenshot(path=file, full_page=True, clip={"x": 0, "y": 0, "width": width, "height": 1800})

    with staged(tmp_path, floor, plant_folder=folder) as stage:
        load = stage.do(with_trouble, stage.shop, 150 if plant == "sixty" else 29 * 60)
        page.goto(stage.url)
        page.evaluate(AXE.read_text())
        for name in PAGES:
            page.goto(f"{stage.url}#/{(target := name.format(load=load))}")
            expect(page.locator(f'main > [data-key="#/{target}"]')).to_be_visible()
            look(name.format(load="load"))
        for name, target, button in (("piece", "pieces/", ".serial"), ("device", "floor", ".title")):
            page.goto(f"{stage.url}#/{target}")
            page.locator(button).last.click()
            expect(page.get_by_role("dialog")).to_be_visible()
            look(f"dialog-{name}")
        page.goto(f"{stage.url}#/orders")
        press(page, "New order…")
        expect(page.get_by_role("dialog")).to_be_visible()
        look("dialog-order")
    assert not faults, "\n".join(faults)
