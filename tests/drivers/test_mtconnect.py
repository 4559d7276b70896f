"""The MTConnect driver, against the mock agent, and against servers that are no agent."""

import asyncio
import re
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import fromstring

import pytest

from fmsctl.devices.driver import DeviceError
from fmsctl.plant.errors import InputError
from fmsctl.supervisor.clock import Clock
from fmsctl_drivers.sim.mtconnect_agent import Agent, cutting_tool, serve_agent
from tests.drivers.hurry import hurried, now
from tests.drivers.links import connected, example, link_to, running, settings_file
from tests.drivers.modbus_plc import listening

REAL = Path(__file__).parents[3] / "shared" / "mtconnect"
MACHINE, MAGAZINE = "A1", "magazine-A1"


class Mill(Agent):
    def __init__(self, **more):
        super().__init__(**more)
        self.seconds = count(1_700_000_000, 60)
        self.send(Availability="AVAILABLE", ControllerMode="AUTOMATIC", Program="O1", Execution="READY")

    def send(self, device="Mill", **values):
        seconds = next(self.seconds)
        for item, value in values.items():
            self.note(device, item, value, seconds)

    def run(self, *executions):
        for execution in executions:
            self.send(Execution=execution)

    def alarm(self, level, code="", text="", item="system"):
        self.note("Mill", item, level, next(self.seconds), nativeCode=code, text=text)


def settings(port, **more):
    return {"driver": "mtconnect", "url": f"http://127.0.0.1:{port}", "devices": [MACHINE, MAGAZINE]} | more


@asynccontextmanager
async def watching(plant, agent, **more):
    """Yields a function that reads a device afresh. In the second before that, ten minutes pass."""
    clock = Clock(speed=600, source=now)

    async def read(device=MACHINE):
        await asyncio.sleep(1)
        return await link.read(device)

    async with serve_agent(agent) as port, connected(plant, settings(port, **more), clock=clock) as link:
        await link.driver.changes()
        yield read


@pytest.mark.parametrize(
    ("values", "activity"),
    [
        ({}, "idle"),
        ({"Execution": "ACTIVE"}, "running"),
        ({"Execution": "WAIT"}, "running"),
        ({"Execution": "FEED_HOLD"}, "paused"),
        ({"Execution": "STOPPED"}, "paused"),
        ({"ControllerMode": "MANUAL_DATA_INPUT", "Execution": "ACTIVE"}, "manual"),
        ({"ControllerMode": "a mode of its own"}, "manual"),
        ({"EmergencyStop": "TRIGGERED"}, "fault"),
        ({"EmergencyStop": "UNAVAILABLE", "system": "Unavailable"}, "idle"),
    ],
    ids=str,
)
@hurried
async def test_it_is_ready_only_while_it_runs_or_could(small, values, activity):
    async with watching(small, mill := Mill()) as read:
        await read()
        mill.send(**values)
        found = await read()
    assert (found["activity"], found["condition"]) == (activity, 1 if activity in ("idle", "running") else 2)


@pytest.mark.parametrize(("value", "cause"), [("UNAVAILABLE", "says UNAVAILABLE"), ("BUSY", "not standard")])
@hurried
async def test_an_execution_that_is_not_known_is_a_fault_of_that_machine_alone(small, value, cause):
    mill = Mill()
    mill.send("Lathe", Execution="READY")
    names = {"A1": "Mill", "A2": "mock-Lathe", "B1": "Saw"}
    async with watching(small, mill, devices=list(names), names=names) as read:
        mill.run(value)
        with pytest.raises(DeviceError, match=cause):
            await read()
        assert (await read("A2"))["condition"] == 1
        with pytest.raises(DeviceError, match=r'no device "Saw", or several. It has Mill, Lathe'):
            await read("B1")
        mill.send("Saw", Execution="ACTIVE")
        assert (await read("B1"))["activity"] == "running"


@hurried
async def test_a_machine_s_own_words_can_be_given_a_meaning(small):
    async with watching(small, mill := Mill(), executions={"STOPPED": "idle", "busy": "running"}) as read:
        await read()
        mill.run("BUSY", "STOPPED")
        assert (await read()).items() >= {"activity": "idle", "ending": "unconfirmed"}.items()


@hurried
async def test_each_fault_stands_until_it_is_cleared_and_a_warning_stops_nothing(small):
    async with watching(small, mill := Mill()) as read:
        await read()
        for level, code, text in [
            ("Fault", "7", "SERVO"),
            ("Fault", "8", "DOOR"),
            ("Warning", "9", "OIL LOW"),
        ]:
            mill.alarm(level, code, text)
        assert (await read())["alarm"] == "7 SERVO; 8 DOOR; warning: 9 OIL LOW"
        mill.alarm("Normal", "7")
        assert (await read())["condition"] == 2
        mill.alarm("Normal", "8")
        assert (await read()).items() >= {"condition": 1, "alarm": "warning: 9 OIL LOW"}.items()
        mill.alarm("Normal")
        assert (await read())["alarm"] == ""


@pytest.mark.parametrize(
    ("executions", "ending", "seconds"),
    [
        (["ACTIVE", "PROGRAM_COMPLETED", "READY"], "completed", 60),
        (["ACTIVE", "READY"], "unconfirmed", 60),
        (["ACTIVE", "INTERRUPTED", "ACTIVE", "READY"], "unconfirmed", 120),
        (["ACTIVE", "INTERRUPTED", "READY"], "aborted", 60),
        (["ACTIVE", "UNAVAILABLE", "READY"], "unseen", 0),
    ],
    ids=str,
)
@hurried
async def test_a_run_between_two_polls_is_seen_with_its_ending(small, executions, ending, seconds):
    async with watching(small, mill := Mill()) as read:
        assert not (await read())["ended"]
        mill.run(*executions)
        found = await read()
    assert found["ended"]
    assert (found["ending"], found["ended_programs"], found["ended_seconds"]) == (ending, "O1", seconds)


@hurried
async def test_each_of_several_runs_between_two_polls_is_reported(small):
    mill = Mill()
    mill.tools["Mill"] = [cutting_tool("Mill", "b1", 1, 0)]
    async with watching(small, mill) as read:
        await read()
        mill.run("ACTIVE", "PROGRAM_COMPLETED", "ACTIVE", "READY", "ACTIVE")
        await read(MAGAZINE)
        found = [await read() for _ in range(3)]
    assert [(f["ending"], f["under_way"]) for f in found] == [
        ("completed", 0),
        ("aborted", 0),
        ("aborted", 1),
    ]


@hurried
async def test_a_jump_of_the_machine_s_clock_is_no_cutting_time(small):
    async with watching(small, mill := Mill()) as read:
        await read()
        mill.run("ACTIVE")
        await read()
        mill.seconds = count(next(mill.seconds) + 86_400)
        mill.run("READY")
        assert 600 <= (await read())["ended_seconds"] < 1500


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("item", "value"),
    [("ControllerMode", "MANUAL"), ("ControllerMode", "AUTOMATIC"), ("EmergencyStop", "TRIGGERED")],
)
@hurried
async def test_a_mode_or_a_stop_that_is_no_longer_known_is_not_ready(small, item, value, restart):
    async with watching(small, mill := Mill()) as read:
        mill.send(**{item: value})
        await read()
        if restart:
            mill.__init__()
        mill.send(**{item: "UNAVAILABLE"})
        with pytest.raises(DeviceError, match=f"UNAVAILABLE for {item}"):
            await read()
        mill.send(ControllerMode="AUTOMATIC", EmergencyStop="ARMED")
        assert (await read())["condition"] == 1


@pytest.mark.parametrize("restart", [False, True])
@hurried
async def test_a_fault_stands_while_its_item_is_unavailable(small, restart):
    async with watching(small, mill := Mill()) as read:
        mill.alarm("Fault", "7", "SERVO")
        await read()
        if restart:
            mill.__init__()
        mill.alarm("Unavailable")
        assert (await read()).items() >= {"condition": 2, "alarm": "7 SERVO"}.items()
        mill.alarm("Warning", "9", "OIL LOW")
        assert (await read()).items() >= {"condition": 1, "alarm": "warning: 9 OIL LOW"}.items()


class Lathe(Mill):
    """An item whose name ends in 2 is the second path's."""

    def answer(self, target):
        status, body = super().answer(target)
        return status, re.sub(rb"(</?[A-Za-z]+)2\b", rb"\1", body)


@pytest.mark.parametrize(
    ("steps", "activity", "ending"),
    [
        ("2:PROGRAM_COMPLETED 1:ACTIVE 1:STOPPED", "paused", ""),
        ("2:READY 1:ACTIVE 1:STOPPED", "paused", ""),
        ("2:PROGRAM_COMPLETED 1:ACTIVE 1:READY", "idle", "unconfirmed"),
        ("2:STOPPED 1:ACTIVE 1:PROGRAM_COMPLETED 1:READY", "idle", "completed"),
        ("1:ACTIVE 2:ACTIVE 2:PROGRAM_COMPLETED 1:STOPPED", "paused", ""),
        ("1:ACTIVE 2:ACTIVE 2:PROGRAM_COMPLETED 2:READY 1:PROGRAM_COMPLETED", "idle", "completed"),
    ],
)
@hurried
async def test_a_run_goes_by_the_paths_that_take_part_in_it(small, steps, activity, ending):
    async with watching(small, lathe := Lathe()) as read:
        await read()
        for path, value in (step.split(":") for step in steps.split()):
            lathe.send(**{f"Execution{path}".removesuffix("1"): value})
        assert (await read()).items() >= {"activity": activity, "ending": ending}.items()


@hurried
async def test_one_path_in_manual_mode_or_lost_is_enough(small):
    async with watching(small, lathe := Lathe()) as read:
        lathe.send(Execution2="READY", ControllerMode2="MANUAL")
        assert (await read())["activity"] == "manual"
        lathe.send(Execution="UNAVAILABLE", ControllerMode2="AUTOMATIC")
        with pytest.raises(DeviceError, match="UNAVAILABLE for Execution"):
            await read()


@hurried
async def test_a_reset_after_a_fault_is_no_end_of_the_cycle(small):
    async with watching(small, mill := Mill()) as read:
        await read()
        mill.run("ACTIVE")
        mill.alarm("Fault", "732")
        mill.alarm("Normal")
        mill.run("READY")
        assert (await read())["ending"] == "aborted"


@pytest.mark.parametrize("how", ["gap", "restart", "restart with more observations"])
@hurried
async def test_what_happened_in_a_gap_is_not_guessed(small, how):
    async with watching(small, mill := Mill(buffer_size=8)) as read:
        mill.run("ACTIVE")
        await read()
        if how != "gap":
            mill.__init__(buffer_size=64)
        mill.run("PROGRAM_COMPLETED", "READY")
        for n in range(0 if how == "restart" else 20):
            mill.send(ToolNumber=str(n))
        assert (await read()).items() >= {"activity": "idle", "ending": "unseen"}.items()


@hurried
async def test_a_gap_in_which_the_execution_stayed_the_same_costs_nothing(small):
    async with watching(small, mill := Mill(buffer_size=8)) as read:
        mill.run("ACTIVE")
        await read()
        for n in range(20):
            mill.send(ToolNumber=str(n))
        assert (await read()).items() >= {"ended": "", "tool": "19"}.items()
        mill.run("PROGRAM_COMPLETED")
        assert (await read())["ending"] == "completed"


@hurried
async def test_after_a_lost_link_it_goes_on_where_it_stopped(small):
    mill = Mill()
    async with serve_agent(mill) as port:
        pass
    async with running(small, settings(port, devices=[MACHINE])) as reports:
        async with serve_agent(mill, port):
            mill.run("ACTIVE")
            await reports.shows(MACHINE, activity="running")
        assert "Check" in await reports.lost(MACHINE)
        mill.run("PROGRAM_COMPLETED", "READY")
        for n in range(2500):
            mill.send(ToolNumber=str(n))
        async with serve_agent(mill, port):
            await reports.shows(MACHINE, ending="completed", tool="2499")


def tool(body, status="USED", **attributes):
    own = " ".join(
        f'{name}="{value}"' for name, value in ({"assetId": "a", "toolId": "b1"} | attributes).items()
    )
    cycle = f"<CutterStatus><Status>{status}</Status></CutterStatus>{body}"
    return fromstring(
        f"<CuttingTool {own}><CuttingToolLifeCycle>{cycle}</CuttingToolLifeCycle></CuttingTool>"
    )


@pytest.mark.parametrize(
    ("life", "status", "wear"),
    [
        ('countDirection="UP" limit="40">10', "USED", 25),
        ('countDirection="UP" initial="20" limit="0">3', "AVAILABLE", 0),
        ('countDirection="UP" initial="0" limit="0">0', "EXPIRED", 100),
        ('countDirection="UP" limit="1000">999', "USED", 99),
        ('countDirection="DOWN" initial="50" limit="10">20', "USED", 75),
        ('countDirection="DOWN" limit="80">20', "USED", 75),
        ('countDirection="DOWN" initial="50">-2', "USED", 100),
        ('countDirection="UP" limit="nan">UNAVAILABLE', "BROKEN", 100),
    ],
)
@hurried
async def test_a_tool_s_life(small, life, status, wear):
    mill = Mill()
    mill.tools["Mill"] = [tool(f'<ToolLife {life}</ToolLife><Location type="POT">2</Location>', status)]
    async with watching(small, mill) as read:
        found = await read(MAGAZINE)
    assert (found["tools"][:3], found["wear"][1]) == (("", "b1", ""), wear)


@hurried
async def test_only_the_tools_in_this_machine_count_however_many_the_agent_has(small):
    mill, pot = Mill(), '<Location type="POT">1</Location>'
    mill.tools = {
        "other": [cutting_tool("other", "l1", n, 0) for n in range(1, 150)],
        "Mill": [
            tool(pot, assetId="1", toolId="r1", removed="true"),
            tool('<Location type="CRIB">1</Location>', assetId="2", toolId="r1"),
            tool("", assetId="3", toolId="r2"),
            tool(f"<ProgramToolNumber>77</ProgramToolNumber>{pot}", assetId="4", toolId="shared"),
            tool('<Location type="SPINDLE">1</Location>', assetId="5", toolId="B1"),
        ],
    }
    async with watching(small, mill) as read:
        assert (await read(MAGAZINE))["tools"] == ("77", "", "", "", "", "", "", "b1")


@hurried
async def test_a_tool_that_leaves_the_list_stays_in_until_the_machine_has_stood_for_a_moment(small):
    mill = Mill()
    mill.tools["Mill"] = [cutting_tool("Mill", name, n, 0) for n, name in ((1, "b1"), (2, "l1"))]
    async with watching(small, mill) as read:
        await read(MAGAZINE)
        mill.tools["Mill"].pop()
        mill.send(Execution="ACTIVE", AssetRemoved="l1")
        await asyncio.sleep(30)
        assert (await read(MAGAZINE))["tools"][:2] == ("b1", "l1")
        mill.run("READY")
        await asyncio.sleep(30)
        assert (await read(MAGAZINE))["tools"][:2] == ("b1", "")


@pytest.mark.parametrize(
    ("pockets", "cause"), [([], "lists no tools"), ([58], "58 pockets, but magazine_slots is 8")]
)
@hurried
async def test_a_tool_list_that_cannot_be_right_is_a_fault_of_the_magazine_alone(small, pockets, cause):
    mill = Mill()
    mill.tools["Mill"] = [cutting_tool("Mill", "b1", pocket, 0) for pocket in pockets]
    async with watching(small, mill) as read:
        with pytest.raises(DeviceError, match=cause):
            await read(MAGAZINE)
        assert (await read())["condition"] == 1


@hurried
async def test_tools_that_do_not_come_in_time_are_a_fault_of_the_magazine_alone(small):
    async def talk(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                if "assets" not in (target := (await reader.readuntil(b"\r\n\r\n")).decode().split()[1]):
                    _, body = mill.answer(target)
                    writer.write(b"HTTP/1.1 200 -\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
        writer.close()

    mill = Mill()
    async with listening(talk) as port, running(small, settings(port)) as reports:
        assert "does not send its tools in time" in await reports.lost(MAGAZINE)
        mill.run("ACTIVE")
        await reports.shows(MACHINE, activity="running")
    assert reports.faults(MACHINE) == []


async def test_probe_lists_the_tools_by_pocket(small_folder, fmsctl):
    mill = Mill()
    mill.tools["Mill"] = [cutting_tool("Mill", "b1", 3, 40)]
    async with serve_agent(mill) as port:
        links = {"mills": settings(port, timeout_seconds=60)}
        file = settings_file(small_folder, {}, links=links, without_plc=["*"])
        _, out, _ = await asyncio.to_thread(fmsctl, "probe", "--config", file)
    assert "Tools of magazine-A1, by pocket\n  3: b1 (40% worn)\n\n" in out


class Fixed(Agent):
    def __init__(self, status=200, **documents):
        self.answer = lambda target: (
            status,
            documents.get(re.search(r"\w+", target)[0], documents["current"]),
        )


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (200, b"<a>" * 100, "nested too deeply"),
        (200, b"<a>" + b"<b/>" * 300_000, "too many elements"),
        (200, b"<a>" + b"x" * (17 << 20), "larger than 16 MB"),
        (200, b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "has a DOCTYPE"),
        (200, b'{"MTConnectStreams": {}}', "is not XML"),
        (200, b'<?xml version="1.0" encoding="none"?><a/>', "is not XML"),
        (200, b"<MTConnectStreams><Header", "is cut off"),
        (200, b"<MTConnectStreams><Header/></MTConnectStreams>", "has no firstSequence"),
        (200, b"<html/>", "with html, not MTConnectStreams"),
        (404, b"no such page", "HTTP status 404"),
        (302, b"", "HTTP status 302"),
        (400, b"<MTConnectError><Errors><Error>No device X</Error></Errors></MTConnectError>", "No device X"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_reply_that_is_no_good_names_its_cause(small, status, body, cause):
    async with (
        serve_agent(Fixed(status, current=body)) as port,
        connected(small, settings(port, timeout_seconds=60)) as link,
    ):
        with pytest.raises(ConnectionError, match=cause):
            await link.read(MACHINE)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"url": "mill:5000"}, "url must be like"),
        ({"url": "http://user:s3cret@mill:5000"}, "with no login"),
        ({"url": "http://mill:99999"}, "url must be like"),
        ({"names": {"A9": "Mill"}}, 'no machine on this link "A9"'),
        ({"executions": {"STOPPED": "ready"}}, "executions"),
        ({"trusted_file": "ca.pem"}, "begins with https"),
        ({"url": "https://mill", "trusted_file": "ca.pem"}, "not a certificate"),
    ],
    ids=str,
)
def test_settings_that_cannot_work_are_refused(small, changes, fault):
    with pytest.raises(InputError, match=fault) as caught:
        link_to(small, settings(5000) | changes)
    assert "s3cret" not in str(caught.value)


def test_the_manual_s_example_is_accepted(small):
    link = link_to(small, example("mtconnect", "mills", "watching.md"))
    assert link.driver.server == "http://mills.example:5000"


@pytest.mark.skipif(not REAL.exists(), reason="the recordings are not beside this checkout")
@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("okuma-current.xml", ("idle", "IMTS-2022-3-TRAN.MIN", "8003")),
        ("nist-mazak-current.xml", ("running", "762", "5")),
        ("Current-Mazak-1.5.xml", ("idle", "480")),
    ],
)
@hurried
async def test_real_machines(small, file, expected):
    async with watching(small, Fixed(current=(REAL / file).read_bytes())) as read:
        for found in (await read(), await read()):
            assert (found["activity"], found["program"], found["tool"])[: len(expected)] == expected
