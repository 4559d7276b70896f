"""`fmsctl probe` at PLCs with the usual mistakes. The conformance suite runs it on the mocks."""

import asyncio
import json
from contextlib import suppress

import pytest
from asyncua import ua

from fmsctl.devices.layout import devices_of
from fmsctl.supervisor.probe import probe
from tests.drivers.hurry import hurried, now
from tests.drivers.links import dead, link_to, settings_file
from tests.drivers.modbus_plc import listening, modbus_plc, words
from tests.drivers.opcua_plc import READ_ONLY, Services, Type, opcua_plc

SECONDS = 10  # Of the hurried clock, which the computer's load does not move.


async def faults_at(plant, settings):
    began = now()
    findings = await probe("plc", link_to(plant, settings), plant)
    assert now() - began < SECONDS
    assert all(finding.fault or finding.value is not None for finding in findings)
    return {f"{finding.device}.{finding.signal}": finding.fault for finding in findings if finding.fault}


@pytest.mark.parametrize(
    ("options", "mistake", "signal", "cause"),
    [
        ({"units": {"wash": 2, "measure": 1}}, None, "signature", "that of a measuring"),
        ({"units": {"wash": 9}}, None, "signature", "no such address"),
        ({"map": {"wash": {"shift": 1}}}, None, "signature", "one address down: check address_base"),
        ({"map": {"wash": {"byte_order": "low_first"}}}, None, "signature", "change byte_order"),
        ({}, lambda plc: plc.silent.add(1), "signature", "unit 1 does not answer"),
        ({}, lambda plc: plc.heartbeats.pop(0), "heartbeat", "Check that the PLC is in run"),
        ({}, lambda plc: plc.put(1, "input", 3, 7), "condition", "Add codes for the PLC's states"),
        ({}, lambda plc: plc.put(1, "input", 9, *words("1F1-", 2)), "pallet_here", "the byte order"),
        ({}, lambda plc: plc.memory[1, "holding"].pop(28), "prepared", "reading holding 28"),
    ],
)
@hurried
async def test_it_names_the_likely_cause_over_modbus(small, options, mistake, signal, cause):
    async with modbus_plc(small, "wash", "measure", "setup") as plc:
        if mistake:
            mistake(plc)
        faults = await faults_at(small, plc.link(**options))
    assert cause in faults[f"wash.{signal}"]
    assert signal == "signature" or len(faults) == 1
    assert not any(name.startswith("setup") for name in faults)
    assert plc.writes == []


@hurried
async def test_it_names_each_signal_s_own_cause_over_opcua(small):
    plc = opcua_plc(small, "measure", "setup")
    plc.add("wash", without=["done"], accepted=ua.Variant(0, Type.Byte))
    async with plc.serving():
        await plc.set("wash.pallet_here", "", "BadSensorFailure")
        read_only = ua.DataValue(ua.Variant(READ_ONLY, Type.Byte))
        await plc.set_attribute("wash.sequence", ua.AttributeIds.UserAccessLevel, read_only)
        plc.heartbeats.remove("measure.heartbeat")
        faults = await faults_at(small, plc.link(map={"setup": {"boots": {"namespace": "urn:cell"}}}))
    causes = {
        "measure.heartbeat": "it does not change",
        "setup.boots": 'no namespace "urn:cell"',
        "wash.accepted": "it needs 16 bits",
        "wash.done": "the server has no such node",
        "wash.pallet_here": "bad quality: BadSensorFailure",
        "wash.sequence": "is read-only",
    }
    assert {name: causes.get(name, "?") in fault for name, fault in faults.items()} == dict.fromkeys(
        causes, True
    )
    assert plc.writes == []


def answering(reply):
    async def talk(reader, writer):
        with suppress(ConnectionError):
            while await reader.read(1000) and reply is not None:
                writer.write(reply)
        writer.close()

    return lambda: listening(talk)


SERVERS = {
    "dead": dead,
    "silent": answering(b""),
    "hanging up": answering(None),
    "of another protocol": answering(b"HTTP/1.1 400 Bad Request\r\n\r\n"),
}


def link_at(driver, port, **options):
    if driver == "modbus":
        return {"driver": driver, "host": "127.0.0.1", "port": port} | options
    return {"driver": driver, "url": f"opc.tcp://127.0.0.1:{port}/", "security": "none"} | options


def signals_of(plant):
    return {
        f"{name}.{signal}" for name, device in devices_of(plant).items() for signal in device.kind.signals
    }


@pytest.mark.parametrize(("driver", "seconds"), [("opcua", 4), ("modbus", 1), ("modbus", 0.4)])
@pytest.mark.parametrize("server", SERVERS.values(), ids=SERVERS)
@hurried
async def test_every_signal_fails_within_seconds_at_a_server_that_is(small, server, driver, seconds):
    async with server() as port:
        faults = await faults_at(
            small, link_at(driver, port, devices=devices_of(small), timeout_seconds=seconds)
        )
    assert faults.keys() == signals_of(small)
    assert "Check" in faults["A1.signature"]


@pytest.mark.parametrize(
    "reads", [0, 3, 9, 21], ids=["at once", "while finding", "while reading", "at the end"]
)
@hurried
async def test_it_fails_within_seconds_at_an_opcua_server_that_freezes(small, reads):
    class Freezing(Services):
        async def read(self, params):
            return await (asyncio.Future() if self.plc.reads >= reads else super().read(params))

    async with opcua_plc(small, *devices_of(small), services=Freezing).serving() as plc:
        faults = await faults_at(small, plc.link())
    assert "does not answer" in faults["rack.heartbeat"]


@hurried
async def test_it_fails_within_seconds_at_a_gateway_that_freezes(small):
    async with modbus_plc(small, *devices_of(small)) as plc:
        plc.late = lambda _: len(plc.requests) > 10
        faults = await faults_at(small, plc.link())
    assert "has stopped answering" in faults["rack.signature"]


async def test_the_command_lists_every_signal_and_spells_each_cause_out_once(
    small, small_folder, fmsctl, monkeypatch
):
    monkeypatch.setattr("fmsctl.supervisor.probe.GRACE_SECONDS", 60)
    async with modbus_plc(small, *devices_of(small)) as plc:
        unit = plc.devices.index("wash") + 1
        plc.put(1, "input", 9, *words("F1-1", 2))
        plc.put(unit, "input", 3, 7)
        file = settings_file(small_folder, plc.link(timeout_seconds=60))
        code, out, _ = await asyncio.to_thread(fmsctl, "probe", "--config", file)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 1
    assert {line.split()[0] for line in lines if " unit " in line} == signals_of(small)
    assert 'A1.pallet_in unit 1, input 9-16 "F1-1"' in lines
    assert f"wash.condition unit {unit}, input 3 FAULT 1" in lines
    assert lines[-3].startswith("FAULT 1: condition is 7")
    assert lines[-2:] == ["wash.condition", f"1 of {len(signals_of(small))} signals fail."]


@pytest.mark.parametrize("driver", ["opcua", "modbus"])
async def test_the_command_exits_1_at_a_dead_server(small, small_folder, fmsctl, driver):
    async with dead() as port:
        file = settings_file(small_folder, link_at(driver, port))
        code, out, _ = await asyncio.to_thread(fmsctl, "probe", "--config", file, "--json")
    result = json.loads(out)
    assert (code, result["ok"], len(result["signals"])) == (1, False, len(signals_of(small)))
    assert all(f":{port} does not answer" in signal["fault"] for signal in result["signals"])
