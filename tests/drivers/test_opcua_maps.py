"""Each key of an OPC UA map, against a server that is laid out so."""

from uuid import UUID

import pytest
from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl.plant.errors import InputError
from tests.drivers.hurry import hurried
from tests.drivers.links import connected, example, link_to, running
from tests.drivers.opcua_plc import CELL, WRITABLE, Type, opcua_plc

READY, DOWN = 1, 2
SIEMENS, VENDOR = "http://www.siemens.com/simatic-s7-opcua", "urn:vendor"
MACHINE_TOOL, MACHINERY = (f"http://opcfoundation.org/UA/{name}/" for name in ("MachineTool", "Machinery"))
GUID = "72962b91-fa75-4ae6-8d28-b404dc7daf63"
SEVEN = ua.Variant(7, Type.UInt16)
ACTIONS = {"LD": "load", "UL": "unload", "SC": "scrap"}


@hurried
async def test_the_manual_s_siemens_plc(small):
    plc, tables = opcua_plc(small, namespaces=[SIEMENS]), example("siemens")["map"]
    for name in ("A1", "A2"):
        plc.add(name, '"{}"."{}"', namespace=SIEMENS, numbers=Type.Int16, without=["condition"])
        path = ("PLC_1", "DataBlocksGlobal", name, "State")
        plc.nodes[name] = plc.variable(path, ua.Variant(3, Type.Int16), namespace=SIEMENS)
    async with plc.serving(), running(small, plc.link(map=tables)) as reports:
        for state, condition in [(7, DOWN), (4, READY), (0, DOWN), (3, READY)]:
            await plc.set("A2", state)
            await reports.shows("A2", condition=condition)
    assert [report["condition"] for report in reports.history["A1"]] == [READY]


@pytest.mark.parametrize(
    ("keys", "identifier"),
    [
        ({"node": "s=|var|PLC.GVL;{signal}"}, "|var|PLC.GVL;boots"),
        ({"node": "i=70000"}, 70_000),
        ({"node": f"g={GUID}"}, UUID(GUID)),
        ({"node": "b=AQI="}, b"\1\2"),
        ({"path": "Line/{device}/Starts"}, None),
        ({"path": "/Objects/Line/wash/Starts"}, None),
        ({"path": ["Line", "{device}", "Starts"]}, None),
    ],
    ids=str,
)
@hurried
async def test_a_node_is_found_in_its_namespace(small, keys, identifier):
    plc = opcua_plc(small, "wash", namespaces=[CELL, VENDOR])
    plc.variable(("Line", "wash", "Starts"), ua.Variant(0, Type.UInt16), identifier)
    plc.variable(("Line", "wash", "Starts"), SEVEN, identifier, namespace=VENDOR)
    tables = {"wash": {"boots": {"namespace": VENDOR} | keys}}
    async with plc.serving(), connected(small, plc.link(map=tables)) as link:
        assert await link.value("wash", "boots") == 7


def with_one(plant, name, variant):
    device, signal = name.split(".")
    plc = opcua_plc(plant)
    plc.add(device, **{signal: variant})
    return plc, device, signal


@pytest.mark.parametrize(
    ("name", "keys", "variant", "ours"),
    [
        ("wash.condition", {"codes": {"true": "ready", "false": "down"}}, ua.Variant(False), DOWN),
        ("wash.condition", {"codes": {"AUTO": "ready", "*": "down"}}, ua.Variant("AUTO  "), READY),
        ("wash.condition", {"codes": {"Idle": "ready"}}, ua.Variant(ua.LocalizedText("Idle")), READY),
        ("wash.pallet_here", {"codes": {"7": "F1-1"}}, SEVEN, "F1-1"),
        ("wash.pallet_here", {}, ua.Variant(None, Type.String), ""),
        ("forklift-A.castings", {}, ua.Variant([1, 2, 3], Type.Byte), (1, 2)),
        ("forklift-A.parts", {}, ua.Variant(["lid"], Type.String), ("lid", "")),
        ("magazine-A1.wear", {"scale": -100, "offset": 100}, ua.Variant([0.25] * 8, Type.Float), (75,) * 8),
    ],
)
@hurried
async def test_a_signal_is_read(small, name, keys, variant, ours):
    plc, device, signal = with_one(small, name, variant)
    async with plc.serving(), connected(small, plc.link(map={device: {signal: keys}})) as link:
        assert await link.value(device, signal) == ours


@pytest.mark.parametrize(
    ("name", "keys", "ours", "variant"),
    [
        ("load-A.action", {"codes": ACTIONS}, 2, ua.Variant("UL")),
        ("load-A.part", {"codes": {"1": "body", "2": "lid", "3": "ring"}}, "lid", ua.Variant(2, Type.Byte)),
        ("load-A.bay", {"scale": 2}, 1, ua.Variant(0.5, Type.Double)),
        ("load-A.host_heartbeat", {}, 3, ua.Variant(True)),
        ("load-A.host_heartbeat", {}, 65535, ua.Variant(-1, Type.SByte)),
    ],
)
@hurried
async def test_a_signal_is_written(small, name, keys, ours, variant):
    plc, device, signal = with_one(small, name, variant)
    async with plc.serving(), connected(small, plc.link(map={device: {signal: keys}})) as link:
        await link.write(device, **{signal: ours})
    assert [write.Value.Value for write in plc.writes] == [variant]


@pytest.mark.parametrize(
    ("name", "keys", "variant", "fault"),
    [
        ("wash.done", {}, ua.Variant(0, Type.Byte), "done is a Byte, but it needs 16 bits"),
        ("wash.done", {}, ua.Variant("7"), "done is text, not a number"),
        ("wash.done", {}, ua.Variant([7], Type.UInt16), "done is an array"),
        ("wash.done", {"path": "wash"}, SEVEN, "done is not a variable"),
        ("wash.done", {"path": "wash/Dne"}, SEVEN, 'done: under Objects/wash .* Did you mean "done"'),
        ("wash.done", {"namespace": "urn:cell"}, SEVEN, f'no namespace "urn:cell". It has .*{CELL}'),
        ("rack.loaded", {}, SEVEN, "loaded is not an array"),
        ("wash.pallet", {}, SEVEN, "pallet is a UInt16. Change its type, or give codes"),
        ("wash.action", {"path": "wash/boots"}, SEVEN, "action is read-only"),
        ("load-A.action", {}, ua.Variant(False), "action cannot hold 2"),
        ("wash.condition", {"codes": {"Fault": "down", "*": "ready"}}, SEVEN, '"Fault" cannot be a code'),
    ],
)
@hurried
async def test_a_node_that_cannot_carry_its_signal_is_a_fault(small, name, keys, variant, fault):
    plc, device, signal = with_one(small, name, variant)
    async with plc.serving(), connected(small, plc.link(map={device: {signal: keys}})) as link:
        with pytest.raises(DeviceError, match=fault):
            await link.read(device, signal)


@hurried
async def test_a_vendor_s_own_type_is_written_as_what_it_is_made_of(small):
    plc = opcua_plc(small)
    plc.add("wash", without=["action"])
    own = ua.NodeId(3004, 2)
    node = plc.variable(["Action"], ua.Variant(0, Type.Int32), "wash.action", access=WRITABLE, data_type=own)
    async with plc.serving(), connected(small, plc.link()) as link:
        await link.write("wash", action=1)
    assert plc.get(node) == 1


@hurried
async def test_an_optional_binding_is_left_out_only_if_the_server_lacks_it(small):
    plc = opcua_plc(small, "wash", "measure", namespaces=[CELL, VENDOR, SIEMENS])
    for namespace in (VENDOR, SIEMENS):
        plc.variable(["measure door"], ua.Variant(DOWN, Type.UInt16), namespace=namespace)
    tables = {"*": {"condition": [{}, {"path": ["{device} door"], "optional": True}]}}
    async with plc.serving(), connected(small, plc.link(map=tables)) as link:
        assert await link.value("wash", "condition") == READY
        with pytest.raises(DeviceError, match='several nodes are called "measure door"'):
            await link.read("measure")


def mill(plant, *, item_state=True, without=("condition",)):
    plc = opcua_plc(plant, namespaces=[MACHINERY, CELL, MACHINE_TOOL])
    plc.add("A1", without=without)

    def add(key, path, value):
        plc.nodes[key] = plc.variable(("Machines", "Mill 1", *path.split("/")), value, namespace=MACHINE_TOOL)

    add("mode", "Monitoring/MachineTool/OperationMode", ua.Variant(1, Type.Int32))
    add("program", "Production/ActiveProgram/State/CurrentState", ua.Variant(ua.LocalizedText("Running")))
    if item_state:
        executing = ua.Variant(ua.LocalizedText("Executing"))
        add("item", "Monitoring/MachineTool/MachineryItemState/CurrentState", executing)
    return plc


UMATI = {  # The last of each leaves it ready.
    "mode": {0: DOWN, 2: DOWN, 3: READY, 4: DOWN, 5: DOWN, 1: READY},
    "item": {"NotAvailable": DOWN, "NotExecuting": READY, "OutOfService": DOWN, "Executing": READY},
    "program": {"Initializing": READY, "Ended": READY, "Interrupted": DOWN, "Aborted": READY},
}


@pytest.mark.parametrize("item_state", [True, False], ids=["with MachineryItemState", "without"])
@hurried
async def test_the_manual_s_umati_machine(small, item_state):
    plc = mill(small, item_state=item_state)
    async with plc.serving(), connected(small, plc.link(**example("umati"))) as link:
        for node in UMATI if item_state else ("mode", "program"):
            for value, condition in UMATI[node].items():
                await plc.set(node, value if node == "mode" else ua.LocalizedText(value))
                assert await link.value("A1", "condition") == condition, value


@pytest.mark.parametrize(
    ("table", "condition"),
    [
        ({"umati": "Mill 1"}, READY),
        ({"condition": {"umati": "Mill 1"}}, READY),
        ({"umati": "Mill 1", "condition": {"node": "s=A1.condition"}}, DOWN),
    ],
    ids=str,
)
@hurried
async def test_beside_umati_our_own_condition_counts_only_if_it_is_mapped(small, table, condition):
    plc = mill(small, without=())
    async with plc.serving(), connected(small, plc.link(map={"A1": table})) as link:
        await plc.set("A1.condition", DOWN)
        assert await link.value("A1", "condition") == condition


@pytest.mark.parametrize(
    ("table", "named", "fault"),
    [
        ({"done": {"namespace": 3}}, "wash.done", "namespace indexes move"),
        ({"done": {"node": "ns=3;s=Done"}}, "wash.done", "namespace indexes move"),
        ({"done": {"node": "Done"}}, "wash.done", "a node id is like"),
        ({"done": {"node": "i=Done"}}, "wash.done", "a node id is like"),
        ({"done": {"node": "i=1;ns=3"}}, "wash.done", "a node id is like"),
        ({"done": {"node": "i=-1"}}, "wash.done", "a node id is like"),
        ({"done": {"node": "i=4294967296"}}, "wash.done", "a node id is like"),
        ({"done": {"node": "g=1"}}, "wash.done", "a node id is like"),
        ({"done": {"node": "s=wash.accepted"}}, "wash.accepted and wash.done", "Give each its own"),
        ({"node": "s={device}"}, "wash.signature and wash.heartbeat", "Give each its own"),
        ({"done": {"optional": True}}, "wash.done", "optional is for one of several"),
        ({"done": {"address": 5}}, "wash.done", 'no setting "address"'),
        ({"umati": "Mill 1"}, "map.wash", "umati is for a machine"),
    ],
    ids=str,
)
def test_a_map_that_cannot_work_is_refused_by_the_signal_s_name(small, table, named, fault):
    with pytest.raises(InputError) as caught:
        link_to(small, opcua_plc(small, "wash").link(url="opc.tcp://127.0.0.1:4840/", map={"wash": table}))
    assert named in str(caught.value)
    assert fault in str(caught.value)
