"""The MTConnect driver. It reads `current` once, and then every observation in turn from `sample`."""

import asyncio
import math
import ssl
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element

from pydantic import Field, PositiveFloat

from fmsctl.devices.driver import DeviceError, DriverConfig, Watching
from fmsctl.devices.kinds import MACHINE, Reading, Signal
from fmsctl.devices.layout import Device, magazine_of
from fmsctl.plant.errors import InputError, some_of, unknown, validated
from fmsctl.plant.fields import Section
from fmsctl.plant.reading.access import as_the_service_reads
from fmsctl_drivers.mtconnect.agent import Agent, ReplyError, open_agent
from fmsctl_drivers.mtconnect.assets import ToolName, tools_in
from fmsctl_drivers.mtconnect.machine import Machine
from fmsctl_drivers.mtconnect.streams import Streams, streams_of
from fmsctl_drivers.runs import Motion
from fmsctl_drivers.tool_lists import Pockets

STREAMS, ASSETS = "MTConnectStreams", "MTConnectAssets"
PER_SAMPLE, MOST_SAMPLES = 1000, 150  # Observations, and requests in a row to catch up.
ASSET_SECONDS = 10  # Between reads of the tools, if the agent announces no change.
ITEMS = {
    "condition": "Execution, ControllerMode, EmergencyStop, conditions",
    "alarm": "conditions",
    "program": "Program",
    "programs": "Program",
    "tool": "ToolNumber",
    "tools": "CuttingTool assets",
    "wear": "CuttingTool assets",
}

Key = tuple[str, str]  # A device's name and uuid, at the agent.


class Options(Section):
    url: str
    names: dict[str, str] = Field(default_factory=dict)  # By machine: its name or uuid at the agent.
    tools_by: ToolName = "number"
    executions: dict[str, Literal["running", "paused", "completed", "aborted", "idle"]] = Field(
        default_factory=dict
    )
    poll_seconds: PositiveFloat = 0.5
    timeout_seconds: PositiveFloat = 4
    trusted_file: Path | None = None


class MtconnectDriver:
    watching = Watching.ONLY
    _agent: Agent

    def __init__(self, config: DriverConfig) -> None:
        self.server = _checked_url(str(config.options.get("url")), config.where)
        self._options = options = validated(Options, config.options, config.where)
        self._trust = _trust(self.server, options.trusted_file, config)
        self._devices = config.devices
        executions = {name.upper(): Motion[motion.upper()] for name, motion in options.executions.items()}
        self._machines = {_machine_of(d): Machine(config.clock, executions) for d in config.devices.values()}
        for name in options.names.keys() - self._machines.keys():
            raise InputError(
                f"{config.where}: names: {unknown('machine on this link', name, self._machines)}"
            )
        rows = {
            _machine_of(device): device.table_rows for device in config.devices.values() if device.table_rows
        }
        self._pockets = {name: Pockets(config.plant, rows.get(name, 0)) for name in self._machines}
        self._keys: dict[str, Key | str] = {}  # By machine; or why the agent has none for it.
        # The agent's instance, its next sequence number and its buffer size.
        self._place: tuple[str, int, int] | None = None
        # The assets or why they are missing, the count of changes when they were read, and that time.
        self._assets: tuple[Element | str, int, float] = ("", 0, -math.inf)
        self._polled_at = -math.inf

    def address(self, device: Device, signal: Signal) -> str:
        machine = _machine_of(device)
        return f"{self._options.names.get(machine, machine)}: {ITEMS.get(signal.name, 'Execution')}"

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """Continues where the last connection ended, if the agent still has those observations."""
        self._polled_at, self._assets = -math.inf, ("", 0, -math.inf)
        try:
            async with open_agent(self.server, self._options.timeout_seconds, self._trust) as self._agent:
                yield
        finally:
            for machine in self._machines.values():
                machine.look_away()

    async def changes(self) -> Collection[str]:
        await asyncio.sleep(self._options.poll_seconds)
        return self._devices

    async def read(self, device: Device, signals: Sequence[Signal]) -> Reading:
        """One poll serves all of the link's devices."""
        name, now = _machine_of(device), asyncio.get_running_loop().time
        if now() - self._polled_at >= self._options.poll_seconds / 2:
            try:
                await self._poll()
            except ReplyError as error:
                raise ConnectionError(f"{self.server}: {error}") from None
            self._polled_at = now()
        if isinstance(key := self._keys[name], str):
            raise DeviceError(key)
        if not device.is_a(MACHINE):
            self._machines[name].panel()  # The tools of a machine that cannot be read may be out of date.
            reading = dict(await self._tools(name, key, now()))
        elif (reading := self._machines[name].reading())["tool"]:
            reading["tool"] = self._pockets[name].name_of(str(reading["tool"]))
        return {signal.name: reading[signal.name] for signal in signals}

    async def write(self, device: Device, values: Reading) -> None:
        raise DeviceError("MTConnect can only be read. Give the device a PLC on another link, or none")

    async def _poll(self) -> None:
        for _ in range(MOST_SAMPLES if self._place else 0):
            if not (sample := await self._sample()):
                break
            if sample.next > sample.last:
                return
        await self._start_again()

    async def _sample(self) -> Streams | None:
        """None after a gap: the agent has restarted, or has dropped what we have not read."""
        assert self._place is not None
        instance, start, buffer_size = self._place
        try:
            query = {"from": start, "count": max(1, min(PER_SAMPLE, buffer_size - 1))}
            sample = streams_of(await self._agent.get("sample", STREAMS, **query))
        except ReplyError:
            return None
        stuck = sample.next == start <= sample.last
        if sample.instance != instance or not sample.first <= start <= sample.next or stuck:
            return None
        for name, key in self._keys.items():
            if isinstance(key, tuple):
                self._machines[name].follow([o for o in sample.devices.get(key, ()) if o.sequence >= start])
            elif any(self._wanted(name) in other for other in sample.devices):
                return None  # The agent now has this machine.
        self._place = instance, sample.next, buffer_size
        return sample

    async def _start_again(self) -> None:
        current = streams_of(await self._agent.get("current", STREAMS))
        same_agent = bool(self._place and self._place[0] == current.instance)
        for name, machine in self._machines.items():
            self._keys[name] = key = self._key_of(name, current)
            machine.start_from(current.devices[key] if isinstance(key, tuple) else (), same_agent=same_agent)
        self._place = current.instance, current.next, current.buffer_size

    def _wanted(self, machine: str) -> str:
        return self._options.names.get(machine, machine)

    def _key_of(self, machine: str, current: Streams) -> Key | str:
        """From version 1.7, the agent lists itself as a device too."""
        machines = [key for key, own in current.devices.items() if any(o.kind == "Execution" for o in own)]
        found = [key for key in current.devices if self._wanted(machine) in key]
        if not (found or self._options.names) and len(self._machines) == 1:
            found = machines
        if len(found) == 1:
            return found[0]
        names = some_of([name for name, _ in machines or current.devices]) or "no device"
        return (
            f'the agent has no device "{self._wanted(machine)}", or several. It has {names}. '
            "Choose one with the key names"
        )

    async def _tools(self, name: str, key: Key, now: float) -> Reading:
        changes = sum(machine.asset_changes for machine in self._machines.values())
        assets, read_after, read_at = self._assets
        if changes != read_after or now - read_at >= ASSET_SECONDS:
            try:
                assets = await self._all_assets()
            except ReplyError as error:
                assets = f"its tools cannot be read: {error}"
            except ConnectionError:  # If the whole agent is gone, the next poll shows that.
                assets = "the agent does not send its tools in time. Raise timeout_seconds"
            self._assets = assets, changes, asyncio.get_running_loop().time()
        if isinstance(assets, str):
            raise DeviceError(assets)
        listed = list(tools_in(assets, key[1], self._options.tools_by))
        tables = self._pockets[name].tables(listed, now, cutting=self._machines[name].cutting)
        if not listed and tables["tools"] == ("",) * self._devices[magazine_of(name)].table_rows:
            raise DeviceError(
                "the agent lists no tools for it. If the machine never sends them, "
                "take its magazine off this link"
            )
        return tables

    async def _all_assets(self) -> Element:
        """Version 1 has no assets under a device's name. By default, an agent sends only 100 assets."""
        request = "assets"
        try:
            root = await self._agent.get(request, ASSETS)
        except ReplyError:
            if not urlsplit(self.server).path:
                raise
            root = await self._agent.get(request := "../assets", ASSETS)
        held = root.findall("Header")[0].get("assetCount", "")
        if held.isdecimal() and len(held) < 10 and int(held) > len(root.findall("Assets/*")):
            return await self._agent.get(request, ASSETS, count=int(held))
        return root


def _machine_of(device: Device) -> str:
    return device.name if device.is_a(MACHINE) else device.name.removeprefix(magazine_of(""))


def _checked_url(url: str, where: str) -> str:
    """No message repeats the URL, because it may hold a password."""
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = (
            not (parts.query or parts.fragment or "@" in url)
            and url.isprintable()
            and " " not in parts.netloc
        )
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and plain:
            base, _, last = url.rstrip("/").rpartition("/")
            return base if last in ("current", "probe", "sample") and parts.path else url.rstrip("/")
    raise InputError(f"{where}: url must be like http://host:5000, with no login in it.")


def _trust(url: str, file: Path | None, config: DriverConfig) -> ssl.SSLContext | None:
    if not url.lower().startswith("https"):
        if file:
            raise InputError(f"{config.where}: trusted_file is for a url that begins with https.")
        return None
    try:
        return ssl.create_default_context(
            cafile=file and as_the_service_reads(config.folder / file, secret=True)
        )
    except OSError:
        raise InputError(f"{config.where}: trusted_file: {file} is not a certificate in PEM form.") from None
