"""In Chromium: a shift of `tombstones` with no PLC at the load stations, and the morning after it."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from fmsctl.plant.reading.folder import BUNDLED
from tests.browsing import floor_of, go, press, staged

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def stage(tmp_path):
    folder, trace = shutil.copytree(BUNDLED / "tombstones", tmp_path / "plant"), []
    (folder / "instructions" / "housing-01.md").write_text(f"Mind the edges. {MARKUP}")
    with staged(tmp_path, floor_of(folder, trace.append, ("L1", "L2")), trace, folder) as stage:
        yield stage


def work_until(stage, action, operation):
    """The other tasks are done meanwhile. Returns the station, the pallet, and the face's serials."""
    shop = stage.shop

    def found():
        for station in ("L1", "L2"):
            task = shop.state.devices[station].command
            if task and (task.action, task.text("part")) == (action, operation):
                return (
                    station,
                    task.text("pallet"),
                    shop.state.pallets[task.text("pallet")].loads[task.work.face].serials,
                )
        return None

    stage.do(shop.do_tasks_until, found)
    stage.do(shop.run, shop.state.devices[found()[0]].command.work.minutes)
    return found()


def until_hour(stage, hour):
    end = stage.shop.floor.scenario.start + 60 * (hour - 6)
    stage.do(stage.shop.do_tasks_until, lambda: stage.shop.floor.now >= end, 24 * 60)


@pytest.mark.timeout(300)
def test_a_shift_is_worked_from_the_console(stage, page):
    shop, dialog = stage.shop, page.get_by_role("dialog")

    # Load by face, with the instructions, and scan two serials.
    station, pallet, serials = work_until(stage, "load", "housing-01/10")
    page.goto(f"{stage.url}#/station/{station}")
    face = page.get_by_role("article", name="Face 1")
    expect(face).to_contain_text(re.compile("▶ Face 1.*Comes offNothing.*Goes on6 . housing-01/10"))
    instructions = page.get_by_role("region", name="Instructions for housing-01/10")
    expect(instructions).to_contain_text(re.compile(f"40 Nm.*{re.escape(MARKUP)}"))
    expect(instructions.get_by_role("img")).to_have_js_property("naturalWidth", 520)
    page.get_by_role("button", name="Done", exact=True).focus()  # A scanner's Enter must not press it.
    page.keyboard.type(f"H-1\n{MARKUP}\nH-1\n")
    expect(page.get_by_role("status")).to_have_text("▲ H-1 is in position 1 already.")
    assert (shop.state.labels, shop.state.devices[station].acknowledged) == (
        dict(zip(serials, ("H-1", MARKUP), strict=False)),
        False,
    )
    press(page, "I loaded fewer pieces…")
    page.get_by_label(f"6: {serials[5]}").check()
    page.get_by_label("The piece does not fit").check()
    press(dialog, "Done")
    expect(dialog).to_be_hidden()
    assert shop.state.pallets[pallet].loads[1].serials == serials[:5]

    # Scrap one piece, and put another in quarantine.
    while (found := work_until(stage, "unload", "housing-01/10"))[1] != pallet:
        stage.do(shop.tell, "POST", f"tasks/{shop.state.devices[found[0]].command.id}/acknowledge")
    page.goto(f"{stage.url}#/station/{found[0]}")
    press(face, f"Position 3, serial {serials[2]}")
    press(dialog, "Scrap this piece…")
    page.get_by_label("The casting has a flaw").check()
    press(dialog, "Scrap it")
    expect(dialog).to_be_hidden()
    press(face, "Position 2")
    press(dialog, "Put in quarantine…")
    dialog.get_by_label("Why").fill(f"Chatter {MARKUP}")
    press(dialog, "Put it in quarantine")
    expect(page.locator(".what")).to_contain_text(
        re.compile("as scrap: position 3.*Put in quarantine: position 2")
    )
    press(page, "Done", exact=True)
    expect(page.locator(".what")).not_to_contain_text("quarantine")
    outcomes = [stage.do(shop.get, f"pieces/{serial}")["outcome"] for serial in serials[:5]]
    assert outcomes == ["", "in_quarantine", "flaw_in_the_casting", "", ""]

    # Trace a piece by scanning it, and decide about the one in quarantine.
    go(page, "Pieces")
    expect(page.get_by_role("region", name="Find a piece")).to_be_visible()
    page.keyboard.type("H-1\n")
    expect(dialog.get_by_role("row").nth(1)).to_contain_text(
        re.compile(rf"housing-01/10{pallet}H\dT\d\d\d, ")
    )
    page.keyboard.type(f"{serials[3]}\n")
    expect(dialog.get_by_role("heading")).to_have_text(f"housing-01, serial {serials[3]}")
    press(dialog, "Close")
    go(page, "Quarantine (1)")
    expect(page.get_by_role("row").nth(1)).to_contain_text(
        f"{MARKUP}housing-01After housing-01/10Chatter {MARKUP}"
    )
    press(page, "Release…")
    press(dialog, "Release it")
    expect(page.get_by_text("No piece is in quarantine")).to_be_visible()

    # Prepare the night. Half an hour before people leave, a tool that most parts need is broken everywhere.
    until_hour(stage, 14)
    stage.do(shop.tell, "PUT", "mode", mode="pause")
    tool = max(
        shop.state.plant.tools,
        key=lambda tool: sum(tool in needs for needs in shop.state.plant.needs.values()),
    )
    broken = [(m, pocket) for m in ("H1", "H2") for pocket, held in shop.state.magazine(m) if held == tool]
    go(page, "Tools")
    for machine, pocket in broken:
        page.get_by_label("Find a tool").fill(f"{tool} {machine}")
        press(page, f"{tool} in pocket {pocket} of {machine}")
        press(dialog, "It is broken")
        expect(page.get_by_role("region", name="Tools to prepare")).to_contain_text(
            re.compile(f"{tool}.*Now{machine}")
        )
    page.emulate_media(media="print")
    expect(page.get_by_role("link", name="Floor")).to_be_hidden()
    expect(page.get_by_text("tombstones, Mon 05")).to_be_visible()
    page.emulate_media(media="screen")
    stage.do(shop.tell, "PUT", "mode", mode="run")
    go(page, "Night")
    night = page.get_by_role("region", name="Ready for the night?")
    expect(night).to_contain_text(re.compile(f"Not yet.*too worn for the pallets that are left: {tool}"))
    expect(page.get_by_role("region", name="What would gain most")).to_contain_text(f"Replace {tool}")
    until_hour(stage, 14.5)
    go(page, "Floor")
    press(page, "Leave a note…")
    dialog.get_by_label("Note").fill(f"Coolant is low {MARKUP}")
    press(dialog, "Leave the note")
    expect(dialog).to_be_hidden()

    # The morning.
    until_hour(stage, 30.1)
    go(page, "Night")
    go(page, "Last night")
    begun = [e for e in shop.events("cycle") if e["end"] > 8.5 * 60 and e["start"] < 24 * 60]
    running = sum(
        device.since < shop.floor.scenario.start + 24 * 60
        for m in ("H1", "H2")
        if (device := shop.state.devices[m]).command
    )
    expect(page.get_by_role("region", name="Last night")).to_contain_text(
        f"{len(begun) + running} cycles begun"
    )
    expect(page.get_by_role("region", name="What ran").get_by_role("row").nth(1)).to_contain_text(
        min(begun, key=lambda e: e["start"])["pallet"]
    )
    expect(page.get_by_role("region", name="What did not run")).not_to_contain_text("This is")
    expect(page.get_by_role("region", name="Notes")).to_contain_text(f"Coolant is low {MARKUP}")
    go(page, "Reports")
    page.get_by_label("Production day").fill("2027-04-05")
    go(page, "Shift 1")
    expect(page.get_by_role("region", name="Good parts and scrap")).to_contain_text("flaw in the casting: 1")
    assert (page.locator("img").count(), shop.floor.fouls) == (0, [])
