"""`fmsctl plc`: a PLC program to fill in, its tag list, and the settings that match."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from shlex import quote
from typing import Any

import tomli_w

from fmsctl.cli.inputs import names_in
from fmsctl.devices.layout import devices_of
from fmsctl.devices.optional import Option, with_options
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.export import csv_of
from fmsctl.plant.reading.files import write_whole
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.supervisor.drivers import chosen, chosen_for
from fmsctl.supervisor.settings import ALL
from fmsctl_drivers.plc.lists import code_rows, link_of, tag_rows
from fmsctl_drivers.plc.structured_text import program_of
from fmsctl_drivers.plc.tags import Layout, packed_tags, plain_tags

NOTES = {
    "modbus": "# Addresses count from 0, as in tags.csv.\n",
    "opcua": "# Node ids differ by server: correct `node`, and add `namespace`. Then turn security on.\n",
}


def run_plc(
    folder: Path | None,
    out: Path,
    layout: Layout,
    address: str,
    registers: int,
    only: list[str],
    without_plc: list[str],
    optional: Mapping[str, list[str]],
) -> None:
    folder = folder or TORINO
    plant = read_plant(folder)
    everything = devices_of(plant)
    if (
        not (found := re.fullmatch(r"[\w.-]+(?::(\d{1,5}))?", address))
        or not 0 < int(found[1] or 1) <= 0xFFFF
    ):
        raise InputError("--address: give the PLC's host, or host:port.")
    words = {ALL, *everything, *(device.kind.name for device in everything.values())}
    wanted, unwanted = (
        {
            name
            for who in names_in(lists, flag, "device or kind", words)
            for name in chosen(who, everything, flag)
        }
        for flag, lists in (("--devices", only or [ALL]), ("--without-plc", without_plc))
    )
    if not (own := {name: device for name, device in everything.items() if name in wanted - unwanted}):
        raise InputError("--without-plc leaves no device for this PLC.")
    options = {}
    for option in Option:
        flag = f"--{option}".replace("_", "-")
        names = []
        for who in names_in(optional[option], flag, "device or kind", words):
            if own.keys().isdisjoint(chosen(who, everything, flag)):
                raise InputError(f'{flag}: this PLC does not run "{who}". Check --devices and --without-plc.')
            names += chosen_for(option, who, own, flag)
        options[option] = list(dict.fromkeys(names))
    devices = [
        with_options(device, [o for o in Option if name in options[o]]) for name, device in own.items()
    ]
    tags = packed_tags(plant, devices, registers) if layout == "modbus" else plain_tags(devices)

    inside = Path.cwd() in (folder.resolve(), *folder.resolve().parents)
    settings: dict[str, Any] = {
        "plant": os.path.relpath(folder, out) if inside else str(folder.resolve()),
        "state_dir": "state",
        "shadow": True,
        **({"without_plc": [ALL]} if len(own) < len(everything) else {}),
        **(
            {"optional_signals": used}
            if (used := {str(o): names for o, names in options.items() if names})
            else {}
        ),
    }
    files = {
        "cell.st": program_of(plant.name, tags),
        "tags.csv": csv_of(tag_rows(tags), plant.habits),
        **({"codes.csv": csv_of(code_rows(tags), plant.habits)} if any(tag.codes for tag in tags) else {}),
        "fmsctl.toml": f"{tomli_w.dumps(settings)}\n{NOTES[layout]}{_link_text(link_of(tags, address))}",
    }
    _write_new(out, files)
    print(f"Wrote {', '.join(files)} in {out}/, for {len(own)} of the plant's {len(everything)} devices.")
    if layout == "modbus":
        used_in = (sum(tag.registers for tag in tags if tag.table == table) for table in ("input", "holding"))
        print("They use {} input registers and {} holding registers, of unit 1.".format(*used_in))
        if any(tag.text_bytes < tag.signal.text_bytes for tag in tags):
            print(
                "To fit the registers, names have only the length that they need today. "
                "After you add names, run this command again."
            )
    print('Fill in the places in cell.st that say "FILL IN", load it, and then:')
    print(f"  fmsctl probe --config {quote(str(out / 'fmsctl.toml'))}")


def _write_new(out: Path, files: Mapping[str, str]) -> None:
    if there := [name for name in files if (out / name).exists()]:
        raise InputError(f"{out / there[0]} is there already, and may hold your own work. Name a new folder.")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}.") from None
    for name, text in files.items():
        write_whole(out / name, text)


def _link_text(link: dict[str, Any]) -> str:
    """A line for each signal. tomli-w would give each a table of its own."""

    def inline(value: object) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key_of(key)} = {inline(item)}" for key, item in value.items()) + " }"
        if isinstance(value, list):
            return f"[{', '.join(map(inline, value))}]"
        return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()

    def key_of(name: str) -> str:
        return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")

    tables = {f"links.plc.map.{key_of(who)}": table for who, table in link["map"].items()}
    return "\n".join(
        f"[{title}]\n" + "".join(f"{key} = {inline(value)}\n" for key, value in table.items() if key != "map")
        for title, table in {"links.plc": link, **tables}.items()
    )
