import asyncio

import pytest
from structlog.testing import capture_logs

from fmsctl.devices.kinds import Action, Result
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.tasks import run_together
from fmsctl.twin.live import LiveFloor
from tests.plants import small_floor

FETCH = ("cart-A", Action.MOVE, {"pallet": "F1-1", "source": "rack", "destination": "load-A"})
BRING = ("forklift-A", Action.BRING, {"part": "body", "bay": 1})
LOAD = ("load-A", Action.LOAD, {"pallet": "F1-1", "part": "body", "bay": 1})


def move(source, destination, pallet="F1-1", cart="cart-A"):
    return cart, Action.MOVE, {"pallet": pallet, "source": source, "destination": destination}


def cut(machine):
    return machine, Action.CUT, {"pallet": "F1-1", "part": "body", "program": "body"}


def tool_in(machine, tool, pocket=0):
    return f"magazine-{machine}", Action.TOOL_IN, {"tool": tool, "pocket": pocket}


def send(floor, device, action, arguments):
    plc = floor.plcs[device]
    number = plc.status["accepted"] + 1
    floor.write(
        device, {"action": plc.device.kind.actions.index(action) + 1, **arguments, "prepared": number}
    )
    floor.write(device, {"prepared_boots": plc.status["boots"]})
    floor.write(device, {"sequence": number})


@pytest.fixture
def floor(small):
    return small_floor(small, {"body": 1}, {"A1": "body lid"}, lambda record: None)


@pytest.mark.parametrize(
    ("done", "under_way", "command", "foul"),
    [
        ([], [], move("rack", "B1"), "out of its reach"),
        ([], [], move("wash", "rack"), "the pallet is not there"),
        ([], [], move("rack", "cart-A"), "no place for a pallet"),
        ([FETCH], [], move("rack", "load-A", "F1-2"), "has no room"),
        ([], [move("rack", "wash")], move("rack", "wash", "F1-2", "cart-B"), "has no room"),
        ([], [FETCH], move("rack", "wash", "F1-2"), "it is busy"),
        ([FETCH], [], LOAD, "no such container"),
        ([BRING, FETCH], [BRING], LOAD, "no such container"),
        (
            [BRING, move("rack", "load-A", "F2-1")],
            [],
            (*LOAD[:2], LOAD[2] | {"pallet": "F2-1"}),
            "wrong fixture",
        ),
        ([BRING, FETCH], [LOAD], BRING, "being taken from that bay"),
        ([BRING, FETCH], [LOAD], move("load-A", "A1"), "being worked on"),
        ([BRING, FETCH, LOAD], [], move("load-A", "A2"), "A2 has no b1"),
        (
            [BRING, FETCH, LOAD, move("load-A", "A1"), ("magazine-A1", Action.TOOL_OUT, {"tool": "b1"})],
            [],
            cut("A1"),
            "tools are missing",
        ),
        (
            [BRING, FETCH, LOAD, move("load-A", "wash")],
            [],
            ("wash", Action.WASH, {"pallet": "F1-1"}),
            "step is cut",
        ),
        (
            [BRING, FETCH, LOAD, move("load-A", "A1")],
            [cut("A1")],
            ("magazine-A1", Action.TOOL_OUT, {"tool": "l1"}),
            "a cycle is under way",
        ),
        ([], [], tool_in("A1", "r1"), "the magazine is full"),
        ([tool_in("A2", "r2")], [], tool_in("A2", "r1", pocket=3), "its pockets are not free"),
        ([], [tool_in("A2", "r1")], tool_in("B1", "r1"), "the tool setter is busy"),
    ],
)
def test_an_impossible_command_is_a_foul(floor, done, under_way, command, foul):
    for step in done:
        send(floor, *step)
        floor.advance(floor.now + 10)
    for step in under_way:
        send(floor, *step)
    assert not floor.fouls
    send(floor, *command)
    assert foul in floor.fouls[0]


def test_a_number_written_twice_runs_once(floor):
    send(floor, *FETCH)
    floor.advance(floor.now + 5)
    floor.write("cart-A", {"sequence": 1})
    assert (floor.plcs["cart-A"].job, floor.fouls) == (None, [])


def test_a_device_that_has_just_broken_down_refuses_without_a_foul(floor):
    floor.set_down("cart-A", True)
    send(floor, *FETCH)
    assert (floor.plcs["cart-A"].status["result"], floor.fouls) == (Result.REFUSED, [])


def test_a_floor_for_practice_refuses_an_impossible_command_and_goes_on(small, virtual):
    async def practise():
        live = LiveFloor(
            floor, Clock(plant_minute=floor.now, speed=60, source=asyncio.get_running_loop().time)
        )
        send(floor, *LOAD)
        send(floor, *FETCH)
        await run_together(live.run_for_practice(), asyncio.sleep(2))

    floor = small_floor(small, {"body": 1}, {}, lambda _: None)
    with capture_logs() as logs:
        virtual.run(practise())
    assert ["the pallet is not there" in entry["cause"] for entry in logs] == [True]
    assert [floor.plcs["load-A"].status[signal] for signal in ("result", "pallet_here")] == [
        Result.REFUSED,
        "F1-1",
    ]
