"""PLC programs are written against these. A change here breaks them."""

from pathlib import Path

import pytest

from fmsctl.devices.kinds import KINDS, MAGAZINE
from fmsctl.devices.layout import Device
from fmsctl_drivers.modbus.registers import holding_registers, input_registers
from fmsctl_drivers.opcua.nodes import NAMESPACE, node_id

STATUS = "signature=0 heartbeat=1 boots=2 condition=3 accepted=4 done=5 result=6 acknowledged=7 revision=8"
CONTROL = "host_heartbeat=0 sequence=1 acknowledge=2 action=3"
MAPS = {
    "machine": (0xF501, "pallet_in=9 pallet_on_table=17 pallet_out=25", "pallet=4 part=12 program=28", "cut"),
    "magazine": (0xF502, "tools=10000 wear=20000", "tool=4 pocket=20", "tool_in tool_out replace"),
    "cart": (0xF503, "pallet_here=9", "pallet=4 source=12 destination=28", "move"),
    "load_station": (0xF504, "pallet_here=9", "pallet=4 part=12 bay=28", "load unload scrap"),
    "forklift": (0xF505, "parts=10000 castings=20000", "part=4 bay=20", "bring"),
    "setup_station": (0xF506, "pallet_here=9", "pallet=4 setup=12", "set_up"),
    "wash": (0xF507, "pallet_here=9", "pallet=4 part=12", "wash"),
    "measuring": (0xF508, "pallet_here=9", "pallet=4 part=12", "measure"),
    "rack": (0xF509, "pallets=10000 setups=20000 loaded=30000", "", ""),
}


def addresses(fields):
    return " ".join(f"{name}={field.address}" for name, field in fields.items())


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_the_modbus_map_stays_as_published(kind):
    signature, reports, arguments, actions = MAPS[kind.name]
    device = Device("any", kind, table_rows=5)
    assert (kind.signature, " ".join(kind.actions)) == (signature, actions)
    assert addresses(input_registers(device)) == f"{STATUS} {reports}"
    assert addresses(holding_registers(device)) == f"{CONTROL} {arguments}".strip()


def test_text_is_utf8_with_the_high_byte_first():
    field = holding_registers(Device("any", MAGAZINE))["tool"]
    registers = field.encode("TØ7")
    assert registers == [0x54C3, 0x9837] + [0] * 14
    assert field.decode(registers, field.address) == "TØ7"


def test_the_opcua_map_stays_as_published():
    node = node_id(2, Device("magazine-A1", MAGAZINE), MAGAZINE.reports[0])
    assert (NAMESPACE, node.to_string()) == ("urn:fmsctl:cell", "ns=2;s=magazine-A1.tools")


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_the_manual_gives_every_signal_at_its_address(kind):
    sections = (Path(__file__).parents[2] / "docs" / "plc.md").read_text().split("\n### ")
    text = "".join(part for part in sections if part.startswith(("Every device\n", f"{kind.name}\n")))
    device = Device("any", kind, table_rows=5)
    for table, fields in (("input", input_registers(device)), ("holding", holding_registers(device))):
        for name, field in fields.items():
            assert f"| `{name}` | {table} {field.address} |" in text
