"""PLC programs are written against these. A change here breaks them."""

from pathlib import Path

import pytest

from fmsctl.devices.driver import DriverConfig
from fmsctl.devices.kinds import KINDS, MAGAZINE
from fmsctl.devices.layout import Device, devices_of
from fmsctl_drivers.modbus.registers import default_fields
from fmsctl_drivers.opcua.client import OpcUaDriver
from fmsctl_drivers.signals_page import signals_page
from tests.plants import pallet_system

STATUS = "signature=0 heartbeat=1 boots=2 condition=3 accepted=4 done=5 result=6 acknowledged=7 revision=8"
CONTROL = "host_heartbeat=0 sequence=1 acknowledge=2 action=3"
MAPS = {
    "machine": (
        0xF501,
        "pallet_in=9 pallet_on_table=17 pallet_out=25",
        "pallet=4 part=12 program=28 prepared=44 prepared_boots=45",
        "cut",
    ),
    "magazine": (
        0xF502,
        "tools=10000 wear=20000",
        "tool=4 pocket=20 prepared=21 prepared_boots=22",
        "tool_in tool_out replace",
    ),
    "cart": (
        0xF503,
        "pallet_here=9",
        "pallet=4 source=12 destination=28 prepared=44 prepared_boots=45",
        "move",
    ),
    "load_station": (
        0xF504,
        "pallet_here=9",
        "pallet=4 part=12 bay=28 prepared=29 prepared_boots=30",
        "load unload scrap",
    ),
    "forklift": (
        0xF505,
        "parts=10000 castings=20000",
        "part=4 bay=20 prepared=21 prepared_boots=22",
        "bring",
    ),
    "setup_station": (0xF506, "pallet_here=9", "pallet=4 setup=12 prepared=20 prepared_boots=21", "set_up"),
    "wash": (0xF507, "pallet_here=9", "pallet=4 part=12 prepared=28 prepared_boots=29", "wash"),
    "measuring": (0xF508, "pallet_here=9", "pallet=4 part=12 prepared=28 prepared_boots=29", "measure"),
    "rack": (0xF509, "pallets=10000 setups=20000 loaded=30000", "", ""),
    "station": (0xF50A, "pallet_here=9", "pallet=4 part=12 prepared=28 prepared_boots=29", "work"),
}


def addresses(device, table):
    return " ".join(f"{name}={f.address}" for name, f in default_fields(device).items() if f.table == table)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_the_modbus_map_stays_as_published(kind):
    signature, reports, arguments, actions = MAPS[kind.name]
    device = Device("any", kind, table_rows=5)
    assert (kind.signature, " ".join(kind.actions)) == (signature, actions)
    assert addresses(device, "input") == f"{STATUS} {reports}"
    assert addresses(device, "holding") == f"{CONTROL} {arguments}".strip()


@pytest.mark.parametrize(
    ("name", "extras", "actions"),
    [
        ("M1", "quantity=46 program_2=47 quantity_2=63", "cut pass_out"),
        ("L1", "face=31 quantity=32 scrap=33 setup=34", "load unload scrap set_up"),
        ("washer", "part_2=30", "wash"),
    ],
)
def test_what_faces_and_pieces_add_comes_after_all_that_was_published(tmp_path, name, extras, actions):
    stations = [{"id": "L1", "kind": "load"}, {"id": "washer", "kind": "wash"}]
    parts = "part,minutes,fixture,setup\nhub,10,first,1\n"
    device = devices_of(pallet_system(tmp_path, stations=stations, parts=parts))[name]
    assert addresses(device, "holding") == f"{CONTROL} {MAPS[device.kind.name][2]} {extras}"
    assert " ".join(device.kind.actions) == actions


def test_a_plant_with_one_piece_on_a_pallet_needs_no_new_signal(torino):
    assert {device.kind for device in devices_of(torino).values()} < set(KINDS)


def test_text_is_utf8_with_the_high_byte_first():
    field = default_fields(Device("any", MAGAZINE))["tool"]
    registers = field.encode(["TØ7"])
    assert registers == [0x54C3, 0x9837] + [0] * 14
    assert field.decode(registers) == ["TØ7"]


def test_the_opcua_map_stays_as_published(small):
    device = Device("magazine-A1", MAGAZINE)
    options = {"url": "opc.tcp://127.0.0.1:4840/", "security": "none"}
    driver = OpcUaDriver(DriverConfig("test", options, Path(), {device.name: device}, small, None))
    assert driver.address(device, MAGAZINE.reports[0]) == "nsu=urn:fmsctl:cell;s=magazine-A1.tools"


def test_the_manual_is_what_make_docs_writes():
    assert (Path(__file__).parents[2] / "docs" / "signals.md").read_text() == signals_page() + "\n"
