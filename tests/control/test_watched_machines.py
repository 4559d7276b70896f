"""A machine that reports by itself. With no PLC, a person starts each cycle, and the machine ends it."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from fmsctl.control.watching import is_other
from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import MACHINE, MAGAZINE
from fmsctl.devices.layout import Device
from fmsctl.devices.watched import watched
from fmsctl.storage.journal import open_journal
from fmsctl.supervisor.link import Link, Timing
from fmsctl_drivers.runs import Motion, Panel, Runs

ONE_PIECE = {"parts": "part,minutes,fixture,program\nhub,30,first,O0762\n"}
TOOLED = ONE_PIECE | {
    "machines": [{"id": "M1", "pallets": 2, "magazine_slots": 2}],
    "tools": "tool,slots\nmill,1\n",
    "uses": "part,tool\nhub,mill\n",
}
DEVICES = {"M1": Device("M1", MACHINE), "magazine-M1": Device("magazine-M1", MAGAZINE, table_rows=2)}


class Cnc:
    """A watching driver, whose machine the test works."""

    def __init__(self, *names):
        self.names, self.lost = names or ("M1",), ""
        self.panel, self.tables = Panel(Motion.IDLE, True, program="762"), {"tools": ("", ""), "wear": (0, 0)}

    def __call__(self, clock):
        self.runs = Runs(clock)
        self.show()
        return Link(self, {name: watched(DEVICES[name]) for name in self.names}, Timing(retries=(0.005,)))

    def show(self, motion=None, **changes):
        self.panel = replace(self.panel, motion=motion or self.panel.motion, **changes)
        self.runs.see(self.panel)

    @asynccontextmanager
    async def connected(self):
        yield

    async def changes(self):
        await asyncio.sleep(0.002)
        return self.names

    async def read(self, device, signals):
        if self.lost:
            raise DeviceError(self.lost)
        return self.runs.reading(self.panel) if device.name == "M1" else self.tables


@pytest.fixture
def cnc():
    return Cnc()


@pytest.fixture
def shop(open_system, cnc):
    """With the task to cut open."""
    shop = open_system({"hub": 1}, without_plc=("M1",), watch=cnc, **ONE_PIECE)
    assert shop.task()["text"] == "Cut hub on T1, with program O0762. The machine reports the end"
    return shop


def run(shop, cnc, minutes, *then, **changes):
    cnc.show(Motion.RUNNING, **changes)
    shop.run(minutes)
    for motion in then:
        cnc.show(motion)
    shop.run(minutes=1)


def is_open(shop):
    return bool(shop.state.devices["M1"].command)


@pytest.mark.parametrize(
    ("minutes", "then"),
    [(1, [Motion.COMPLETED, Motion.IDLE]), (25, [Motion.IDLE])],
    ids=["says so", "stands ready"],
)
def test_the_end_of_the_cycle_ends_the_task(shop, cnc, minutes, then):
    shop.run(minutes=20)
    assert is_open(shop)
    run(shop, cnc, minutes, *then)
    shop.run_until(lambda: shop.state.stock == {"hub": 1}, within=20)


@pytest.mark.parametrize(
    ("minutes", "then", "changes", "doubt"),
    [
        (5, [Motion.IDLE], {}, "it has run for 5."),
        (25, [Motion.PAUSED, Motion.IDLE], {}, "its program was stopped before the end"),
        (25, [Motion.ABORTED], {}, "its program was stopped before the end"),
        (25, [Motion.COMPLETED], {"program": "480"}, "it has run 480, not O0762"),
    ],
)
def test_stopped_is_not_finished(shop, cnc, minutes, then, changes, doubt):
    run(shop, cnc, minutes, *then, **changes)
    assert is_open(shop)
    assert f"T1 may not be finished: {doubt}" in shop.alarms()["M1"]
    run(shop, cnc, 2, Motion.COMPLETED, program="762")
    assert (is_open(shop), shop.alarms()) == (False, {})


def test_runs_that_were_reset_do_not_add_up_to_a_cycle(shop, cnc):
    for _ in range(3):
        run(shop, cnc, 11, Motion.IDLE)
    assert "it has run for 11." in shop.alarms()["M1"]


@pytest.mark.parametrize(
    "steps",
    [
        [{"motion": Motion.PAUSED}, {"program": "WARMUP"}, {"motion": Motion.RUNNING}],
        [{"motion": Motion.PAUSED}, {"automatic": False}, {"motion": Motion.RUNNING}],
        [{"faults": ("emergency stop",)}],
        [{"program": "480"}],
        [{"motion": Motion.COMPLETED, "program": "480"}],
    ],
    ids=["another program", "a typed line", "a fault", "a name that came late", "a name that came last"],
)
def test_the_word_completed_must_be_for_this_cycle(shop, cnc, steps):
    run(shop, cnc, 25)
    for step in steps:
        cnc.show(**step)
    cnc.show(Motion.COMPLETED)
    cnc.show(automatic=True, faults=())
    shop.run(minutes=1)
    assert "T1 may not be finished" in shop.alarms()["M1"]


def test_a_cycle_may_pause_in_a_subprogram_and_in_manual_mode(shop, cnc):
    run(shop, cnc, 1)
    run(shop, cnc, 1, Motion.PAUSED, program="9001")
    cnc.show(automatic=False)
    run(shop, cnc, 1, automatic=True)
    run(shop, cnc, 1, Motion.COMPLETED, program="762")
    assert not is_open(shop)


def test_a_run_that_began_before_the_pallet_came_does_not_count(open_system, cnc):
    shop = open_system({"hub": 1}, without_plc=("M1",), watch=cnc, **ONE_PIECE)
    cnc.show(Motion.RUNNING)
    shop.task()
    run(shop, cnc, 25, Motion.COMPLETED)
    assert is_open(shop)
    run(shop, cnc, 25, Motion.COMPLETED)
    assert not is_open(shop)


def test_a_run_that_was_open_when_the_last_task_ended_does_not_count(open_system, cnc):
    shop = open_system({"hub": 2}, without_plc=("M1",), watch=cnc, **ONE_PIECE)
    first = shop.task()
    run(shop, cnc, 29, Motion.PAUSED)
    shop.tell("POST", f"tasks/{first['id']}/acknowledge").raise_for_status()
    cnc.show(Motion.RUNNING)
    shop.run(minutes=1)
    second = shop.task()
    run(shop, cnc, 1, Motion.COMPLETED)
    assert shop.state.devices["M1"].command.id == second["id"] != first["id"]


def test_a_person_may_start_the_cycle_before_they_report_the_move(open_system, cnc):
    shop = open_system({"hub": 1}, without_plc=("M1", "cart-main"), watch=cnc, **ONE_PIECE)
    cart = shop.state.devices["cart-main"]
    shop.do_tasks_until(lambda: cart.command and cart.command.text("destination") == "M1")
    run(shop, cnc, 1)
    shop.do_tasks_until(lambda: is_open(shop))
    run(shop, cnc, 1, Motion.COMPLETED)
    assert not is_open(shop)


def test_a_line_that_is_typed_in_is_no_cycle(shop, cnc):
    run(shop, cnc, 1, Motion.COMPLETED, automatic=False)
    assert is_open(shop)


def test_the_wrong_program_raises_an_alarm_while_it_runs(shop, cnc):
    run(shop, cnc, 1, program="480")
    assert shop.alarms()["M1"].startswith("It runs 480, but T1 needs O0762.")


def test_done_is_refused_while_the_machine_runs_and_taken_once_it_stands(shop, cnc):
    done = f"tasks/{shop.task()['id']}/acknowledge"
    run(shop, cnc, 2)
    assert "M1 is still running a program" in shop.tell("POST", done).text
    run(shop, cnc, 1, Motion.IDLE)
    shop.tell("POST", done).raise_for_status()
    shop.run_until(lambda: shop.state.stock == {"hub": 1}, within=20)


def test_a_cycle_that_ends_while_the_daemon_is_away_is_asked_about(open_system, cnc, tmp_path):
    with open_journal(tmp_path / "state") as journal:
        shop = open_system({"hub": 1}, without_plc=("M1",), watch=cnc, journal=journal, **ONE_PIECE)
        shop.task()
        run(shop, cnc, 10)
        cnc.panel = replace(cnc.panel, motion=Motion.IDLE)
        shop.restart(journal)
        shop.run(minutes=1)
        assert is_open(shop)
        assert "it has not reported the end of a program" in shop.alarms()["M1"]


def test_a_pallet_with_two_programs_needs_both(open_system, cnc):
    parts = "part,minutes,fixture,program\nhub,30,first,1\nlid,30,second,2\n"
    one_pallet = "pallet,face,fixture\nT1,1,first\nT1,2,second\n"
    shop = open_system({"hub": 1, "lid": 1}, without_plc=("M1",), watch=cnc, parts=parts, pallets=one_pallet)
    assert "with program 1 and 2" in shop.task()["text"]
    run(shop, cnc, 45, Motion.COMPLETED, program="1")
    assert "it has not run 2" in shop.alarms()["M1"]
    run(shop, cnc, 1, Motion.COMPLETED, program="2")
    assert not is_open(shop)


def test_each_program_must_run_for_its_own_minutes(open_system, cnc):
    parts = "part,minutes,fixture,program\nhub,30,first,1\nlid,10,second,2\n"
    one_pallet = "pallet,face,fixture\nT1,1,first\nT1,2,second\n"
    shop = open_system({"hub": 1, "lid": 1}, without_plc=("M1",), watch=cnc, parts=parts, pallets=one_pallet)
    shop.task()
    run(shop, cnc, 30, Motion.IDLE, program="1")
    run(shop, cnc, 1, Motion.IDLE, program="2")
    assert "it has run 2 for 1." in shop.alarms()["M1"]
    run(shop, cnc, 9, Motion.IDLE)
    assert not is_open(shop)


def test_a_program_that_is_started_for_each_piece_does_not_end_the_task_early(open_system, cnc):
    parts = "part,minutes,fixture,program,per_face\nhub,10,first,762,4\n"
    shop = open_system({"hub": 4}, without_plc=("M1",), watch=cnc, parts=parts)
    shop.task()
    for _ in range(4):
        assert is_open(shop)
        run(shop, cnc, 10, Motion.COMPLETED)
    assert not is_open(shop)


@pytest.mark.parametrize("without_plc", [("M1",), ()], ids=["with no PLC", "beside a PLC"])
def test_a_fault_that_only_the_machine_reports_brings_a_new_plan(open_system, cnc, without_plc):
    machines = [{"id": "M1", "pallets": 2}, {"id": "M2", "pallets": 2}]
    shop = open_system({"hub": 40}, without_plc=without_plc, watch=cnc, machines=machines, **ONE_PIECE)
    shop.run_until(lambda: shop.state.plan_request)
    assert shop.state.plan_request.premises.machines == ("M1", "M2")
    cnc.show(faults=("732 ACCELERATION",))
    shop.run(minutes=2)
    assert shop.state.plan_request.premises.machines == ("M2",)
    assert shop.alarms()["M1"].startswith("It is down. It reports: 732 ACCELERATION.")
    assert shop.get("state")["devices"]["M1"]["shows"]["program"] == "762"


@pytest.mark.parametrize("held", [{"automatic": False}, {"motion": Motion.PAUSED}], ids=str)
def test_manual_mode_or_a_pause_is_a_breakdown_only_if_it_lasts(shop, cnc, held):
    cnc.show(**held)
    shop.run(minutes=9)
    assert (shop.state.devices["M1"].down, shop.alarms()) == (False, {})
    shop.run(minutes=2)
    assert "counts as a breakdown" in shop.alarms()["M1"]
    cnc.show(Motion.IDLE, automatic=True)
    shop.run(minutes=1)
    assert (shop.state.devices["M1"].down, shop.alarms()) == (False, {})


@pytest.mark.parametrize("without_plc", [("M1",), ()], ids=["with no PLC", "beside a PLC"])
def test_a_machine_that_cannot_be_read_gets_no_work(open_system, cnc, without_plc):
    cnc.lost = "its agent says UNAVAILABLE. Check its adapter"
    shop = open_system({"hub": 1}, without_plc=without_plc, watch=cnc, **ONE_PIECE)
    shop.run(minutes=30)
    assert (is_open(shop), shop.events("cycle")) == (False, [])
    assert "UNAVAILABLE" in shop.alarms()["M1"]
    assert shop.alarms()["M1"].count("Check") == 1
    cnc.lost = ""
    shop.run_until(lambda: is_open(shop), within=30)


def test_a_tool_change_ends_when_the_machine_lists_the_tool(open_system):
    cnc = Cnc("M1", "magazine-M1")
    shop = open_system({"hub": 1}, without_plc=cnc.names, watch=cnc, **TOOLED)
    task = shop.task()
    assert task["text"].startswith("Put in tool mill")
    assert "does not list mill yet" in shop.tell("POST", f"tasks/{task['id']}/acknowledge").text
    assert "reports its own tools" in shop.tell("PUT", "machines/M1/pockets/1/tool", tool="mill").text
    shop.floor.end_task("magazine-M1")
    cnc.tables = {"tools": ("mill", ""), "wear": (100, 0)}
    shop.run(minutes=2)
    task = shop.task()
    assert task["text"].startswith("Replace tool mill")
    assert "as worn out" in shop.tell("POST", f"tasks/{task['id']}/acknowledge").text
    cnc.tables = {"tools": ("mill", ""), "wear": (0, 0)}
    shop.run_until(lambda: is_open(shop), within=30)


def test_a_worn_tool_that_no_operation_needs_is_left_alone(open_system):
    cnc = Cnc("M1", "magazine-M1")
    cnc.tables = {"tools": ("", "8003"), "wear": (0, 100)}
    shop = open_system({"hub": 1}, without_plc=cnc.names, watch=cnc, **TOOLED)
    assert shop.task()["text"].startswith("Put in tool mill")
    shop.floor.end_task("magazine-M1")
    cnc.tables = {"tools": ("mill", "8003"), "wear": (0, 100)}
    shop.run(minutes=1)
    assert shop.task()["text"].startswith("Cut hub")
    assert not shop.state.devices["magazine-M1"].command


def test_a_tool_change_excuses_manual_mode_only_for_its_stated_time(open_system):
    cnc = Cnc("M1", "magazine-M1")
    shop = open_system({"hub": 1}, without_plc=cnc.names, watch=cnc, **TOOLED)
    shop.task()
    cnc.show(automatic=False)
    shop.run(minutes=shop.state.devices["magazine-M1"].command.work.minutes + 9)
    assert not shop.state.devices["M1"].down
    shop.run(minutes=2)
    assert "counts as a breakdown" in shop.alarms()["M1"]


@pytest.mark.parametrize(
    ("reported", "ours", "other"),
    [
        ("762", "O0762", False),
        ("IMTS-2022-1E-MM.MIN", "IMTS-2022-1E-mm", False),
        ("//CNC_MEM/USER/PATH1/O1001", "1001.nc", False),
        ("/_N_MPF_DIR/_N_HUB_OP10_MPF", "hub_op10", False),
        ("O1; O1001", "O1001", False),
        ("7620", "762", True),
        ("hub.1", "hub.2", True),
        ("ohub", "hub", True),
    ],
)
def test_a_program_is_known_however_the_control_writes_its_name(reported, ours, other):
    assert is_other(reported, [ours]) == other
