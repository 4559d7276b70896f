"""Turns the `links` settings into links, with drivers found through entry points."""

from collections.abc import Collection, Mapping
from importlib.metadata import entry_points
from pathlib import Path

from fmsctl.devices.driver import DriverConfig, PlantClock
from fmsctl.devices.layout import devices_of
from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.model import Plant
from fmsctl.supervisor.link import Link
from fmsctl.supervisor.settings import LinkSettings


def make_links(
    settings: Mapping[str, LinkSettings],
    file: Path,
    plant: Plant,
    clock: PlantClock,
    without_plc: Collection[str] = (),
) -> dict[str, Link]:
    """Every device that has a PLC must be on exactly one link, and every server have one."""
    devices, drivers = devices_of(plant), entry_points(group="fmsctl.drivers")
    for device in without_plc:
        if device not in devices:
            raise InputError(f"{file}: without_plc: {unknown('device', device, devices)}")
    named = {*without_plc, *(device for link in settings.values() for device in link.devices or ())}
    owners: dict[str, str] = {}
    configs = {}
    for name, link in settings.items():
        where = f"{file}, [links.{name}]"
        if link.driver not in drivers.names:
            raise InputError(f"{where}: {unknown('driver', link.driver, drivers.names)}")
        own = link.devices or [device for device in devices if device not in named]
        for device in own:
            if device not in devices:
                raise InputError(f"{where}: {unknown('device', device, devices)}")
            if device in without_plc:
                raise InputError(f'{where}: "{device}" is in without_plc too. Remove it from one of the two.')
            if device in owners:
                raise InputError(f'{where}: "{device}" is already on the link "{owners[device]}".')
            owners[device] = name
        options = link.model_extra or {}
        config = DriverConfig(
            where, options, file.parent, {device: devices[device] for device in own}, plant, clock
        )
        configs[name] = config
    if missing := [device for device in devices if device not in owners and device not in without_plc]:
        raise InputError(f"{file}: no link has {', '.join(missing)}. Add each to a link, or to without_plc.")
    links: dict[str, Link] = {}
    for name, config in configs.items():
        driver = drivers[settings[name].driver].load()(config)
        if twins := [other for other, link in links.items() if link.driver.server == driver.server]:
            raise InputError(
                f'{config.where}: the link "{twins[0]}" goes to {driver.server} too. '
                "PLCs allow few connections, so put the devices on one link."
            )
        links[name] = Link(driver, config.devices)
    return links
