"""Each key of a Modbus map, against registers that are spelt out."""

import pytest

from fmsctl.devices.driver import DeviceError
from fmsctl.plant.errors import InputError
from tests.drivers.hurry import hurried, until
from tests.drivers.links import connected, example, link_to, running
from tests.drivers.modbus_plc import modbus_plc, words

AT = {"address": 500, "address_base": 0}
LOW_WORD, LOW_BYTE = {"word_order": "low_first"}, {"byte_order": "low_first"}
STATES = {"1": "ready", "0": "down"}
PALLETS = {str(n): name for n, name in enumerate([f"F1-{n}" for n in range(1, 6)], start=11)}
PALLETS |= {str(20 + n): f"F2-{n}" for n in range(1, 5)}
RESULTS = {"10": "done", "20": "refused", "30": "failed"}
ACTIONS = {"LD": "load", "UL": "unload", "SC": "scrap"}

# The signal and its keys; what lies at 500; and our value.
READ = [
    ("wash.boots", {"address": 30501, "address_base": 30001}, [7], 7),
    ("wash.boots", {"address": 401, "address_base": 1, "shift": 100}, [7], 7),
    ("wash.boots", {"table": "holding"}, [7], 7),
    ("wash.boots", {"type": "uint32"}, [0x0102, 0x0304], 0x01020304),
    ("wash.boots", {"type": "uint32"} | LOW_WORD, [0x0304, 0x0102], 0x01020304),
    ("wash.boots", {"type": "uint32"} | LOW_BYTE, [0x0201, 0x0403], 0x01020304),
    ("wash.boots", {"type": "uint32"} | LOW_WORD | LOW_BYTE, [0x0403, 0x0201], 0x01020304),
    ("wash.boots", {"type": "int32"}, [0xFFFF, 0xFFFE], -2),
    ("wash.boots", {"type": "float32"} | LOW_WORD, [0, 0x4228], 42),
    ("wash.done", {"type": "int16"}, [0xFFFF], 65535),
    ("wash.condition", {"table": "discrete", "codes": STATES}, [0], 2),
    ("wash.condition", {"table": "coil", "codes": {"true": "ready", "false": "down"}}, [1], 1),
    ("wash.condition", {"bit": 15, "codes": STATES}, [0x8000], 1),
    ("wash.condition", {"bit": 0, "codes": STATES}, [0xFFFE], 2),
    ("wash.condition", {"type": "int16", "codes": {"-1": "down", "*": "ready"}}, [0xFFFF], 2),
    ("wash.condition", {"codes": {"3": "ready", "*": "down"}}, [99], 2),
    ("wash.condition", {"type": "text", "text_bytes": 6, "codes": {"RUN": "ready"}}, words("RUN   ", 3), 1),
    ("wash.result", {"codes": RESULTS}, [30], 3),
    ("wash.result", {"codes": RESULTS}, [0], 0),
    ("wash.pallet_here", {"type": "uint16", "codes": PALLETS}, [22], "F2-2"),
    ("wash.pallet_here", {"type": "uint16", "codes": PALLETS}, [0], ""),
    ("wash.pallet_here", {"text_bytes": 5}, words("F1-1 x", 3), "F1-1"),
    ("wash.pallet_here", {"text_bytes": 8}, words("F1-1\0old", 4), "F1-1"),
    ("wash.pallet_here", {"text_bytes": 4} | LOW_BYTE | LOW_WORD, words("1F1-", 2), "F1-1"),
    ("forklift-A.castings", {"type": "uint32"} | LOW_WORD, [3, 0, 4, 0], (3, 4)),
    ("magazine-A1.wear", {"scale": -1, "offset": 100}, [100, 25] * 4, (0, 75) * 4),
    ("magazine-A1.wear", {"scale": 0.1}, [1000, 333] * 4, (100, 33) * 4),
    ("rack.loaded", {"table": "discrete"}, [1, 0, 0, 0, 0, 0, 0, 1, 1], (1, 0, 0, 0, 0, 0, 0, 1, 1)),
]
WRITTEN = [
    ("wash.sequence", {"type": "int16"}, [40_000], 40_000),
    ("wash.sequence", {"type": "int32"} | LOW_WORD, [40_000, 0], 40_000),
    ("wash.sequence", {"type": "float32"}, [0x4228, 0], 42),
    ("wash.sequence", LOW_BYTE, [0x0201], 0x0102),
    ("wash.action", {"table": "coil"}, [1], 1),
    ("wash.action", {"codes": {"70": "wash"}}, [70], 1),
    ("load-A.action", {"type": "text", "text_bytes": 2, "codes": ACTIONS}, words("UL", 1), 2),
    ("load-A.bay", {"type": "int16", "offset": 1}, [0xFFFF], 0),
    ("load-A.bay", {"scale": 0.1}, [20], 2),
    ("wash.pallet", {"type": "uint16", "codes": PALLETS}, [13], "F1-3"),
    ("wash.pallet", {"type": "uint16", "codes": PALLETS}, [0], ""),
    ("wash.part", {"text_bytes": 6} | LOW_BYTE, words("il\0d", 3), "lid"),
]


def laid_out(plc, name, keys, table, registers):
    device, signal = name.split(".")
    plc.put(1, keys.get("table", table), 500, *registers)
    return device, signal, plc.link(devices=[device], map={device: {signal: AT | keys}})


@pytest.mark.parametrize(("name", "keys", "registers", "ours"), READ)
@hurried
async def test_a_signal_is_read(small, name, keys, registers, ours):
    async with modbus_plc(small) as plc:
        device, signal, settings = laid_out(plc, name, keys, "input", registers)
        async with connected(small, settings) as link:
            assert await link.value(device, signal) == ours


@pytest.mark.parametrize(("name", "keys", "registers", "ours"), WRITTEN)
@hurried
async def test_a_signal_is_written(small, name, keys, registers, ours):
    async with modbus_plc(small) as plc:
        device, signal, settings = laid_out(plc, name, keys, "holding", [9] * len(registers))
        async with connected(small, settings) as link:
            await link.write(device, **{signal: ours})
            assert await link.value(device, signal) == ours
    assert plc.get(1, keys.get("table", "holding"), 500, len(registers)) == tuple(registers)


@pytest.mark.parametrize(
    ("name", "keys", "registers", "fault"),
    [
        ("wash.condition", {"codes": STATES}, [9], 'condition shows "9", which its codes do not list'),
        ("wash.boots", {"type": "float32"}, [0x7FC0, 0], "boots reads as nan. Check its type and word order"),
    ],
)
@hurried
async def test_a_value_that_means_nothing_is_a_fault(small, name, keys, registers, fault):
    async with modbus_plc(small) as plc:
        device, signal, settings = laid_out(plc, name, keys, "input", registers)
        async with connected(small, settings) as link:
            with pytest.raises(DeviceError, match=fault):
                await link.read(device, signal)


@hurried
async def test_nothing_of_a_command_is_written_if_a_part_of_it_does_not_fit(small):
    async with modbus_plc(small, "wash") as plc, connected(small, plc.link()) as link:
        with pytest.raises(DeviceError, match="part is too short"):
            await link.write("wash", action=1, part="x" * 33)
    assert plc.writes == []


@hurried
async def test_the_manual_s_plc_with_only_holding_registers(small):
    async with modbus_plc(small) as plc:
        plc.add("wash", status="holding", status_shift=100)
        plc.put(1, "holding", 200, 0, 0)
        plc.put(1, "coil", 16, 1)
        plc.put(1, "holding", 109, *words("F1-2", 2))
        plc.heartbeats = [(1, "holding", 200)]
        async with running(small, plc.link(**example("only holding registers", "handling"))) as reports:
            await reports.shows("wash", condition=1, pallet_here="F1-2")
            plc.put(1, "coil", 16, 0)
            await reports.shows("wash", condition=2)
            wash = reports.link.devices["wash"]
            heartbeat = wash.kind.signals["heartbeat"]
            assert reports.link.driver.address(wash, heartbeat) == "unit 1, holding 201-202"
            assert (await reports.link.driver.read(wash, [heartbeat]))["heartbeat"] < 0x10000
    assert {request.function for request in plc.requests} == {1, 3, 16}


@hurried
async def test_devices_share_a_unit_its_heartbeats_and_its_emergency_stop(small):
    common = AT | {"shift": 0}
    conditions = [{}, common | {"address": 501, "bit": 2, "codes": {"0": "ready", "1": "down"}}]
    signals = {"heartbeat": common, "host_heartbeat": common | {"table": "coil"}, "condition": conditions}
    async with modbus_plc(small) as plc:
        plc.add("wash", unit=9)
        plc.add("measure", unit=9, shift=100)
        plc.put(9, "input", 500, 0, 0)
        plc.put(9, "coil", 500, 0)
        plc.heartbeats = [(9, "input", 500)]
        settings = plc.link(units={"wash": 9, "measure": 9}, map={"*": signals, "measure": {"shift": 100}})
        async with running(small, settings) as reports:
            for own, stop, wash, measure in [(2, 0, 1, 2), (1, 4, 2, 2), (1, 3, 1, 1)]:
                plc.put(9, "input", 103, own)
                plc.put(9, "input", 501, stop)
                await reports.shows("wash", condition=wash)
                await reports.shows("measure", condition=measure)
            await until(lambda: plc.get(9, "coil", 500) == (1,))
            await until(lambda: plc.get(9, "coil", 500) == (0,))


def test_the_narrower_key_wins(small):
    tables = {
        "*": {"shift": 100, "control": {"shift": 400}},
        "machine": {"shift": 200, "done": {"shift": 500}},
        "A2": {"shift": 300, "done": {"shift": 600}},
    }
    link = link_to(
        small, {"driver": "modbus", "host": "127.0.0.1", "devices": ["wash", "A1", "A2"], "map": tables}
    )
    shifts = [
        int(link.driver.address(device, device.kind.signals[name]).split()[-1]) - default
        for name, default in {"signature": 0, "host_heartbeat": 0, "done": 5}.items()
        for device in link.devices.values()
    ]
    assert shifts == [100, 200, 300, 400, 400, 400, 100, 500, 600]


def refusal(plant, **options):
    settings = {"driver": "modbus", "host": "127.0.0.1", "devices": ["load-A", "wash"]} | options
    with pytest.raises(InputError, match=r"^\[links.test\]") as caught:
        link_to(plant, settings)
    return str(caught.value)


@pytest.mark.parametrize(
    ("signal", "keys", "fault"),
    [
        ("done", AT | {"address": 4}, "load-A.accepted (unit 1, input 4) and load-A.done (unit 1, input 4)"),
        ("done", {"type": "uint32"}, "overlap"),
        ("sequence", {"table": "input"}, "the input table is read-only"),
        ("action", {"table": "discrete"}, "the discrete table is read-only"),
        ("done", {"address": 500}, "set address_base"),
        ("done", {"address": 5, "address_base": 30001}, "outside 0 to 65535"),
        ("pallet_here", AT | {"address": 65530}, "outside 0 to 65535"),
        ("done", {"table": "coil"}, "it needs 16 bits"),
        ("boots", {"bit": 1}, "it needs 16 bits"),
        ("condition", {"table": "coil", "type": "int16"}, "takes no type or bit"),
        ("condition", {"bit": 16}, "less than or equal to 15"),
        ("condition", {"bit": 1}, "cannot hold 2"),
        ("condition", {"codes": {"1": "redy"}}, 'Did you mean "ready"?'),
        ("condition", {"codes": {"-1": "down", "*": "ready"}}, "cannot hold -1"),
        ("condition", {"bit": 2, "codes": {"4": "down", "*": "ready"}}, "cannot hold 4"),
        ("condition", {"codes": {"0x10": "down", "*": "ready"}}, '"0x10" cannot be a code'),
        ("condition", {"codes": {"FAULT": "down", "*": "ready"}}, '"FAULT" cannot be a code'),
        ("condition", {"type": "text"}, "it needs text_bytes"),
        ("action", {"bit": 1}, "bit is only for reading"),
        ("action", {"table": "coil"}, "cannot hold 2"),
        ("action", {"codes": {"1": "load", "2": "unload"}}, '"scrap" has no code'),
        ("action", {"codes": {"1": "load", "2": "unload", "*": "scrap"}}, "exactly one code"),
        ("pallet", {"type": "uint16"}, "it needs codes"),
        ("pallet", {"type": "uint16", "codes": {"1": "F1-1"}}, '"F1-2" has no code'),
        ("pallet", {"text_bytes": 3}, 'too short for "F1-1"'),
        ("pallet_here", {"text_bytes": 3}, 'too short for "F1-1"'),
        ("pallet_here", {"type": "uint16", "codes": {"1": 1}}, "must be a name"),
        ("bay", {"offset": 1}, "cannot hold -1"),
        ("bay", {"scale": 0}, "scale cannot be 0"),
        ("part", {"scale": 2}, "are for numbers"),
        ("sequence", {"offset": 1}, "take no codes, scale or offset"),
        ("done", {"adress": 1}, 'Did you mean "address"?'),
        ("done", {"node": "s=Done"}, 'no setting "node"'),
        ("done", 5, "must be a table"),
        ("done", [{}], "must be a table"),
    ],
)
def test_a_map_that_cannot_work_is_refused_by_the_signal_s_name(small, signal, keys, fault):
    message = refusal(small, map={"load-A": {signal: keys}})
    assert f"load-A.{signal}" in message
    assert fault in message


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"map": {"wahs": {}}}, 'Did you mean "wash"?'),
        ({"map": {"machine": {}}}, 'no device or kind on this link "machine"'),
        ({"map": {"wash": {"conditon": {}}}}, 'Did you mean "condition"?'),
        ({"map": {"wash": {"status": {"table": "holding"}}}}, "wash.signature (unit 2, holding 0) and"),
        ({"units": {"wash": 1}}, "and wash.signature (unit 1, input 0) overlap"),
        ({"units": {"rack": 5}}, 'no device on this link "rack"'),
        ({"units": {"wash": 256}}, "units.wash"),
    ],
)
def test_a_link_that_cannot_work_is_refused(small, options, fault):
    assert fault in refusal(small, **options)
