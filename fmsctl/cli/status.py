"""`fmsctl status` and `fmsctl replay`: the cell now, or at a past moment. Both read the journal."""

import json
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

from fmsctl.cli.tables import show, table
from fmsctl.control.alarms import alarms
from fmsctl.control.decide import decide
from fmsctl.control.dispatch.task_texts import wording
from fmsctl.control.state.model import State
from fmsctl.plant.errors import InputError
from fmsctl.storage.journal import is_running, read_journal
from fmsctl.supervisor.last_good import plant_in_use, settings_in_use
from fmsctl.web.pallet_view import pallet_view


def run_status(file: Path, at: datetime | None, *, as_json: bool) -> None:
    settings = settings_in_use(file)
    plant, state_dir = plant_in_use(settings), settings.state_dir
    with read_journal(state_dir) as journal:
        state, last = journal.recover(plant, plant.calendar.minute(at)) if at else journal.recover(plant)
    if state.day is None:
        raise InputError("The journal has nothing from before that time.")
    running = at is None and is_running(state_dir)
    now = max(last, settings.clock.clock(plant.calendar).now()) if running else last
    found = _status(state, plant.calendar.minute(at) if at else now)
    found["last_event"] = plant.calendar.moment(last).isoformat(timespec="seconds")
    if as_json:
        print(json.dumps(found if at else found | {"running": running}))
    else:
        _print(found, "" if at or running else " fmsctl is NOT RUNNING: this is its last recorded state.")
    sys.exit(not (at or running))


def _status(state: State, now: float) -> dict[str, Any]:
    waits = decide(state, now).waits

    def doing(name: str) -> str:
        if name in waits:
            return f"waits: {waits[name].text}"
        device, facts = state.devices[name], []
        if device.offline or device.down:
            facts.append(f"no link: {device.offline}" if device.offline else "down")
        if device.command:
            facts.append(wording(state, device.command))
        return "; ".join(facts) or "idle"

    return {
        "plant": state.plant.name,
        "time": state.plant.calendar.moment(now).isoformat(timespec="seconds"),
        "mode": state.mode,
        "devices": {name: doing(name) for name in state.layout},
        "pallets": {
            name: pallet_view(state, pallet).model_dump(
                include={"place", "setup", "part", "serial", "next_step", "faces"}
            )
            for name, pallet in state.pallets.items()
        },
        "waiting": {name: len(serials) for name, serials in sorted(state.waiting.items())},
        "stock": dict(sorted(state.stock.items())),
        "orders": {order.id: order.quantity for order in state.open_orders()},
        "alarms": [{"subject": a.subject, "text": a.text, "remedy": a.remedy} for a in alarms(state, now)],
    }


def _print(found: dict[str, Any], note: str) -> None:
    when, last = (found[key][:19].replace("T", " ") for key in ("time", "last_event"))
    loaded = [
        (name, pallet["place"], face["part"], len(face["pieces"]), face["next_step"])
        for name, pallet in found["pallets"].items()
        for face in pallet["faces"]
        if face["part"]
    ]
    waiting = ", ".join(f"{name} {count}" for name, count in found["waiting"].items())
    show(
        f"{found['plant']} at {when}, in mode {found['mode']}. The last event was at {last}.{note}",
        *(f"ALARM {alarm['subject']}: {alarm['text']} {alarm['remedy']}" for alarm in found["alarms"]),
        table(["Device", "Doing"], found["devices"].items()),
        table(["Pallet", "At", "Part", "Pieces>", "Next"], loaded),
        f"Stock: {', '.join(f'{part} {count}' for part, count in found['stock'].items()) or 'none'}.",
        *([f"Waiting for their next operation, after: {waiting}."] if waiting else []),
        f"Open: {sum(found['orders'].values())} products in {len(found['orders'])} orders.",
    )
