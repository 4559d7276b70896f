import pytest

from fmsctl.control.handshake import next_phase, next_sequence, writes_owed
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.devices import DeviceState
from fmsctl.devices.kinds import LOAD_STATION, Action, Result

COMMAND = Command(1, "load-A", Action.UNLOAD, {"pallet": "F1-1"}, sequence=7, boots=1)


@pytest.mark.parametrize(
    ("phase", "echo", "expected"),
    [
        (Phase.SENT, {}, Phase.SENT),
        (Phase.SENT, {"accepted": 7}, Phase.RUNNING),
        (Phase.SENT, {"accepted": 7, "done": 7}, Phase.DONE),
        (Phase.SENT, {"accepted": 7, "done": 7, "result": Result.REFUSED}, Phase.REFUSED),
        (Phase.SENT, {"accepted": 0, "done": 0, "boots": 2}, Phase.IN_DOUBT),
        (Phase.SENT, {"accepted": 0, "done": 0}, Phase.IN_DOUBT),
        (Phase.RUNNING, {"accepted": 7, "boots": 2}, Phase.IN_DOUBT),
        (Phase.RUNNING, {"accepted": 7, "done": 7, "boots": 2}, Phase.DONE),
        (Phase.RUNNING, {"accepted": 7, "done": 7, "result": Result.FAILED}, Phase.IN_DOUBT),
        (Phase.RUNNING, {"accepted": 7, "done": 7, "result": 99}, Phase.IN_DOUBT),
        (Phase.RUNNING, {}, Phase.IN_DOUBT),
        (Phase.IN_DOUBT, {"accepted": 7}, Phase.IN_DOUBT),
        (Phase.IN_DOUBT, {"accepted": 7, "done": 7}, Phase.DONE),
    ],
)
def test_the_echo_settles_a_command(phase, echo, expected):
    assert next_phase(COMMAND, phase, {"accepted": 6, "done": 6, "result": 1, "boots": 1} | echo) is expected


def test_the_sequence_number_is_written_last_and_alone():
    assert writes_owed(DeviceState(offline="", command=COMMAND, phase=Phase.SENT), LOAD_STATION) == (
        {"acknowledge": 0, "action": 2, "pallet": "F1-1", "part": "", "bay": 0, "prepared": 7}
        | {"prepared_boots": 1},
        {"sequence": 7},
    )


@pytest.mark.parametrize(
    ("offline", "phase"), [("cut", Phase.SENT), ("", Phase.RUNNING), ("", Phase.IN_DOUBT)]
)
def test_nothing_is_sent_unread_or_twice(offline, phase):
    assert writes_owed(DeviceState(offline=offline, command=COMMAND, phase=phase), LOAD_STATION) == ()


def test_sequence_numbers_wrap_past_zero():
    assert next_sequence(DeviceState({"accepted": 65535})) == 1


def test_a_plc_that_restarts_mid_command_is_held_while_the_rest_runs(open_shop):
    shop = open_shop({"body": 6}, {"A1": "body", "A2": "body"})
    shop.run_until(lambda: shop.shows("A1", "pallet_on_table"))
    plc = shop.floor.plcs["A1"]
    shop.floor.restart("A1", retentive=False)
    shop.run_until(lambda: shop.finished("body") == 6)
    assert plc.status["accepted"] == 0
    assert 'failed, or its PLC has forgotten it: "Cut body on F1-1"' in shop.alarms()["A1"]
