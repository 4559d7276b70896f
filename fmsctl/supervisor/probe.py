"""Reads every signal of a link once, for commissioning."""

import asyncio
from dataclasses import dataclass

from fmsctl.devices.driver import DeviceError, Driver
from fmsctl.devices.kinds import PALLET_SENSORS, Reading, Value, fault_in
from fmsctl.devices.layout import Device
from fmsctl.plant.model import Plant
from fmsctl.supervisor.causes import cause_of
from fmsctl.supervisor.link import Link

BEAT_SECONDS, LOOK_SECONDS = 2.5, 0.15
SLOW_SECONDS = 0.5  # A device that takes so long to fail is not asked again for each signal.
GRACE_SECONDS = 5  # For the rest of a link, once one of its signals has failed.


@dataclass
class Finding:
    device: str
    signal: str
    link: str
    address: str
    value: Value | None = None
    fault: str = ""


async def probe(name: str, link: Link, plant: Plant) -> list[Finding]:
    driver = link.driver
    found = {
        device: {
            signal.name: Finding(device.name, signal.name, name, driver.address(device, signal))
            for signal in device.kind.signals.values()
        }
        for device in link.devices.values()
    }
    cause, limit = "", asyncio.timeout(None)
    try:
        async with driver.connected(), limit:
            for device, findings in found.items():
                await _read(driver, device, findings, plant, limit)
            await _watch_heartbeats(
                driver, {d: own["heartbeat"] for d, own in found.items() if "heartbeat" in own}
            )
    except Exception as error:
        late = "not reached in time. Correct the other faults first"
        cause = late if limit.expired() else cause_of(error)
    everything = [finding for findings in found.values() for finding in findings.values()]
    for finding in everything:
        if finding.value is None or finding.signal == "heartbeat":
            finding.fault = finding.fault or cause
    return everything


async def _read(
    driver: Driver, device: Device, findings: dict[str, Finding], plant: Plant, limit: asyncio.Timeout
) -> None:
    """Read all signals at once. If that fails, read one at a time, to find which signal fails."""
    loop, signals = asyncio.get_running_loop(), list(device.kind.signals.values())
    batches = [signals]
    while batches:
        batch, began = batches.pop(0), loop.time()
        try:
            _note(device, await driver.read(device, batch), findings, plant)
        except DeviceError as error:
            if limit.when() is None:
                limit.reschedule(loop.time() + GRACE_SECONDS)
            if len(batch) > 1 and loop.time() - began < SLOW_SECONDS:
                batches += [[signal] for signal in batch]
            else:
                for signal in batch:
                    findings[signal.name].fault = cause_of(error)


def _note(device: Device, reading: Reading, findings: dict[str, Finding], plant: Plant) -> None:
    for signal, value in reading.items():
        findings[signal].value = value
        findings[signal].fault = fault_in(device.kind, signal, value)
        if signal in (*PALLET_SENSORS, "pallets"):
            for name in value if isinstance(value, tuple) else [value]:
                if name and name not in plant.pallets:
                    hint = "Check the plant's pallets, the address and the byte order"
                    findings[signal].fault = f"the plant has no pallet {name!r}. {hint}"


async def _watch_heartbeats(driver: Driver, beats: dict[Device, Finding]) -> None:
    loop = asyncio.get_running_loop()
    standing = {d: beat for d, beat in beats.items() if not beat.fault}
    end = loop.time() + BEAT_SECONDS
    while standing and loop.time() < end:
        await asyncio.sleep(LOOK_SECONDS)
        for device, beat in list(standing.items()):
            try:
                if (await driver.read(device, [device.kind.signals["heartbeat"]]))["heartbeat"] == beat.value:
                    continue
            except DeviceError as error:
                beat.fault = cause_of(error)
            del standing[device]
    for beat in standing.values():
        beat.fault = "it does not change. Check that the PLC is in run mode, and increases the heartbeat"
