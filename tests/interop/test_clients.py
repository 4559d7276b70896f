"""Independent clients against our mock PLCs. Addresses and encodings are those of docs/signals.md."""

import json
import re
import struct
import tomllib

import pytest

from tests.interop.peers import PLANT, node
from tests.interop.programs import FMSCTL, output_of, records, started

INPUT, HOLDING = "3:hex", "4"
SIGNATURE, ACCEPTED, PALLET_HERE, SHELVES = 0, 4, 9, 10000
SEQUENCE, ACTION = 1, 3
MOVE, TOOL_OUT, READY, DONE = 1, 2, 1, 1


@pytest.fixture
def mock(tmp_path):
    settings = tmp_path / "fmsctl.toml"
    with started(tmp_path / "mock.log", *FMSCTL, "mock", PLANT, "--write-config", settings) as program:
        program.until(lambda: "listening" in program.output)
        yield program, tomllib.loads(settings.read_text())["links"]


def registers_of(text, size_bytes):
    return struct.unpack(f">{size_bytes // 2}H", text.encode().ljust(size_bytes, b"\0"))


class Mbpoll:
    def __init__(self, link, device):
        unit = link["devices"].index(device) + 1
        self._command = ("mbpoll", "-0", "-1", "-o10", f"-a{unit}", f"-p{link['port']}", link["host"])

    def read(self, address, count):
        printed = output_of(*self._command, f"-t{INPUT}", f"-r{address}", f"-c{count}")
        return tuple(int(value, 16) for value in re.findall(r"^\[\d+\]:\s+(\w+)", printed, re.MULTILINE))

    def write(self, address, *values):
        output_of(*self._command, f"-t{HOLDING}", f"-r{address}", *map(str, values))


def test_mbpoll_moves_a_pallet_from_the_rack_to_the_load_station(mock):
    program, links = mock
    cart, rack, station = (Mbpoll(links["modbus"], name) for name in ("cart-A", "rack", "load-A"))
    pallet, blank = registers_of("F1-1", 16), registers_of("", 16)
    assert [device.read(SIGNATURE, 1) for device in (cart, rack, station)] == [
        (0xF503,),
        (0xF509,),
        (0xF504,),
    ]
    assert rack.read(SHELVES, 16) == pallet + registers_of("F1-2", 16)
    assert cart.read(ACCEPTED, 2) == (0, 0)

    cart.write(ACTION, MOVE, *pallet, *registers_of("rack", 32), *registers_of("load-A", 32), 1, 1)
    cart.write(SEQUENCE, 1)
    program.until(lambda: cart.read(ACCEPTED, 2) == (1, 1))

    assert cart.read(ACCEPTED, 3) == (1, 1, DONE)
    assert station.read(PALLET_HERE, 8) == pallet
    assert rack.read(SHELVES, 16) == blank + registers_of("F1-2", 16)


def test_a_node_opcua_client_has_a_tool_taken_out(mock, tmp_path):
    _, links = mock

    def magazine(*command):
        printed = output_of(*node(tmp_path, "client.js"), links["opcua"]["url"], "magazine-A1", *command)
        [[signals]] = records(printed, "signals")
        return json.loads(signals)

    before = magazine()
    assert (before["signature"], before["condition"], before["accepted"]) == (0xF502, READY, 0)
    assert len(before["tools"]) == len(before["wear"]) == 6
    pocket = before["tools"].index("fräser-ø8") + 1

    after = magazine(str(TOOL_OUT), json.dumps({"tool": "fräser-ø8", "pocket": pocket}))

    assert (after["accepted"], after["done"], after["result"], after["acknowledged"]) == (1, 1, DONE, 1)
    assert after["tools"] == ["" if tool == "fräser-ø8" else tool for tool in before["tools"]]
    assert after["revision"] != before["revision"]
