"""`fmsctl probe`: every signal, with its value or its fault."""

import asyncio
import json
import sys
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

from fmsctl.cli.tables import show
from fmsctl.plant.errors import some_of
from fmsctl.plant.reading.access import checked_for_the_owner_of
from fmsctl.plant.reading.files import content_of
from fmsctl.plant.reading.folder import read_plant
from fmsctl.supervisor.drivers import wire
from fmsctl.supervisor.probe import Finding, probe
from fmsctl.supervisor.settings import read_settings


def run_probe(file: Path, *, as_json: bool) -> None:
    settings = read_settings(file)
    settings.log.configure()
    with checked_for_the_owner_of(settings.state_dir, file):
        content_of(file)
        plant = read_plant(settings.plant)

    watched: set[str] = set()

    async def probe_all() -> list[Finding]:
        with checked_for_the_owner_of(settings.state_dir, file):
            links = wire(settings, file, plant, settings.clock.clock(plant.calendar)).links
        watched.update(name for link in links.values() for name, d in link.devices.items() if d.kind.watched)
        results = await asyncio.gather(*(probe(name, link, plant) for name, link in links.items()))
        return [finding for findings in results for finding in findings]

    findings = asyncio.run(probe_all())
    ok = not any(finding.fault for finding in findings)
    if as_json:
        print(json.dumps({"ok": ok, "signals": [asdict(finding) for finding in findings]}))
    else:
        _print(findings, watched)
    sys.exit(not ok)


def _tool_lists(findings: list[Finding], watched: Collection[str]) -> dict[str, list[str]]:
    """By watched magazine: a line for each tool, to compare with the machine's panel."""
    tables = {(f.device, f.signal): f.value for f in findings if isinstance(f.value, tuple) and not f.fault}
    return {
        name: [
            f"  {pocket}: {tool} ({wear}% worn)"
            for pocket, (tool, wear) in enumerate(zip(tools, tables[name, "wear"], strict=True), start=1)
            if tool
        ]
        for name in watched
        if (tools := tables.get((name, "tools"))) and (name, "wear") in tables
    }


def _print(findings: list[Finding], watched: Collection[str]) -> None:
    """One cause can fail hundreds of signals, so each is spelt out once, at the end."""
    causes: dict[str, list[str]] = defaultdict(list)
    rows: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
    lists = _tool_lists(findings, watched)
    for finding in findings:
        name = f"{finding.device}.{finding.signal}"
        value = json.dumps(finding.value, ensure_ascii=False)
        if finding.fault:
            causes[finding.fault].append(name)
            value = f"FAULT {list(causes).index(finding.fault) + 1}"
        elif finding.device in lists and finding.signal in ("tools", "wear"):
            value = "listed below"
        rows[finding.link].append((name, finding.address, value))
    for link, lines in rows.items():
        left, middle, _ = (max(map(len, column)) for column in zip(*lines, strict=True))
        show(f"Link {link}", *(f"  {n:{left}}  {a:{middle}}  {value}" for n, a, value in lines), "")
    for name, tools in sorted(lists.items()):
        show(f"Tools of {name}, by pocket", *tools, "")
    for number, (cause, names) in enumerate(causes.items(), start=1):
        show(f"FAULT {number}: {cause}.", f"  {some_of(names)}")
    failed = sum(map(len, causes.values()))
    show(f"{failed} of {len(findings)} signals fail." if failed else f"All {len(findings)} signals are good.")
