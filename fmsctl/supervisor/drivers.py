"""Turns the settings into links, with drivers found through entry points."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from fmsctl.devices.driver import DriverConfig, PlantClock, Watching
from fmsctl.devices.kinds import MACHINE, MAGAZINE
from fmsctl.devices.layout import Device, devices_of
from fmsctl.devices.optional import WITHDRAW, Option, can_have, with_options
from fmsctl.devices.watched import watched
from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.model import Plant
from fmsctl.supervisor.link import Link
from fmsctl.supervisor.settings import ALL, Settings


@dataclass(frozen=True)
class Wiring:
    links: dict[str, Link]
    without_plc: tuple[str, ...]

    @property
    def watched(self) -> tuple[str, ...]:
        return tuple(device.name for device in self._devices if device.kind.watched)

    @property
    def withdrawing(self) -> tuple[str, ...]:
        return tuple(device.name for device in self._devices if WITHDRAW in device.kind.control)

    @property
    def unread(self) -> set[str]:
        """The devices from which nothing is read."""
        return {*self.without_plc} - {*self.watched}

    @property
    def _devices(self) -> list[Device]:
        return [device for link in self.links.values() for device in link.devices.values()]


def wire(settings: Settings, file: Path, plant: Plant, clock: PlantClock) -> Wiring:
    """A device that has a PLC is on exactly one link that commands it. Another link may watch it."""
    devices, drivers = devices_of(plant), _drivers(settings, file)
    by_hand = [name for name in settings.without_plc if name != ALL]
    for device in by_hand:
        if device not in devices:
            raise InputError(f"{file}: without_plc: {unknown('device', device, devices)}")
    watching = {name: getattr(driver, "watching", None) for name, driver in drivers.items()}
    commanding = [link for name, link in settings.links.items() if watching[name] is not Watching.ONLY]
    named = {*by_hand, *(device for link in commanding for device in link.devices or ())}
    rest = [device for device in devices if device not in named]
    if ALL in settings.without_plc:
        by_hand, rest = [*by_hand, *rest], []
    options = _options_of(settings, devices, file)
    owners: dict[tuple[str, bool], str] = {}  # By device, and whether that link watches it.
    configs = {}
    for name, link in settings.links.items():
        where, only, own = f"{file}, [links.{name}]", watching[name] is Watching.ONLY, {}
        if not (link.devices or only) and ALL in settings.without_plc:
            raise InputError(f'{where}: with "*" in without_plc, a link must list its devices.')
        for device in link.devices or (plant.machines if only else rest):
            if device not in devices:
                raise InputError(f"{where}: {unknown('device', device, devices)}")
            if watches := only or device in by_hand:
                _check_watched(devices[device], watching[name], by_hand, where)
            if (device, watches) in owners:
                raise InputError(f'{where}: "{device}" is already on the link "{owners[device, watches]}".')
            owners[device, watches] = name
            own[device] = (
                watched(devices[device]) if watches else with_options(devices[device], options[device])
            )
        configs[name] = DriverConfig(where, link.model_extra or {}, file.parent, own, plant, clock)
    if missing := [device for device in devices if (device, False) not in owners and device not in by_hand]:
        raise InputError(f"{file}: no link has {', '.join(missing)}. Add each to a link, or to without_plc.")
    links: dict[str, Link] = {}
    for name, config in configs.items():
        driver = drivers[name](config)
        if twins := [other for other, link in links.items() if link.driver.server == driver.server]:
            raise InputError(
                f'{config.where}: the link "{twins[0]}" goes to {driver.server} too. '
                "PLCs allow few connections, so put the devices on one link."
            )
        links[name] = Link(driver, config.devices, fault_texts=_fault_texts(settings, config.devices))
    return Wiring(links, tuple(by_hand))


def _options_of(settings: Settings, devices: Mapping[str, Device], file: Path) -> dict[str, set[Option]]:
    """By device."""
    for who in settings.fault_texts:
        chosen(who, devices, f"{file}: fault_texts")
    options: dict[str, set[Option]] = {name: set() for name in devices}
    for option in Option:
        for who in getattr(settings.optional_signals, option):
            for device in chosen_for(option, who, devices, f"{file}: optional_signals.{option}"):
                options[device].add(option)
    return options


def chosen(who: str, devices: Mapping[str, Device], where: str) -> list[str]:
    """`who` is a device, a kind of device, or all."""
    if not (found := [name for name, device in devices.items() if who in (ALL, device.kind.name, name)]):
        names = [*devices, *(device.kind.name for device in devices.values())]
        raise InputError(f"{where}: {unknown('device or kind of device', who, names)}")
    return found


def chosen_for(option: Option, who: str, devices: Mapping[str, Device], where: str) -> list[str]:
    if not (able := [name for name in chosen(who, devices, where) if can_have(devices[name].kind, option)]):
        raise InputError(f'{where}: "{who}" cannot have this signal. Remove it from the list.')
    return able


def _drivers(settings: Settings, file: Path) -> dict[str, Any]:
    """By link."""
    known = entry_points(group="fmsctl.drivers")
    for name, link in settings.links.items():
        if link.driver not in known.names:
            raise InputError(f"{file}, [links.{name}]: {unknown('driver', link.driver, known.names)}")
    return {name: known[link.driver].load() for name, link in settings.links.items()}


def _check_watched(device: Device, watching: Watching | None, by_hand: Collection[str], where: str) -> None:
    watchable = device.is_a(MACHINE) or device.is_a(MAGAZINE)
    if watching is Watching.ONLY and not watchable:
        raise InputError(f'{where}: this driver watches machines and magazines. Remove "{device.name}".')
    if not (watching and watchable):
        raise InputError(
            f'{where}: "{device.name}" is in without_plc too. Remove it from one of the two lists.'
        )
    if device.is_a(MAGAZINE) and device.name not in by_hand:
        raise InputError(
            f'{where}: "{device.name}" has a PLC, which reports its tools. '
            "Remove it here, or add it to without_plc."
        )


def _fault_texts(settings: Settings, devices: Mapping[str, Device]) -> dict[str, dict[int, str]]:
    texts = settings.fault_texts
    return {
        name: texts.get(ALL, {}) | texts.get(device.kind.name, {}) | texts.get(name, {})
        for name, device in devices.items()
    }
