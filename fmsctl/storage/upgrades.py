"""Reads events and snapshots of format 1 as today's. The stored rows stay as they are.

Format 1 knew one piece on a pallet and one route. It did not store a command's minutes or a cycle's tool
wear, so those come from the plant's files, as they did then.
"""

from typing import Any

from fmsctl.control.state.model import State
from fmsctl.plant.model import Plant

Fields = dict[str, Any]

ROUTE = ("load", "cut", "wash", "measure", "unload")
STATED_MINUTES = {
    **dict.fromkeys(("tool_in", "tool_out", "replace"), "tool_change"),
    "move": "cart_move",
    "bring": "container_change",
    "set_up": "fixture_setup",
    "scrap": "unload",
    **{step: step for step in ROUTE},
}


def upgraded_event(kind: str, old: Fields, state: State) -> Fields:
    """`state` is as it was just before the event."""
    match kind:
        case "CommandIssued":
            return {"command": _command(old["command"], state.plant)}
        case "PlanAdopted":
            return {"plan": old["schedule"] | {"trouble": old.get("trouble", "")}}
        case "PartSpoilt":
            return old | {"serial": _serial_on(state, old["pallet"])}
        case "PalletIdentified":
            return {
                "pallet": old["pallet"],
                "setups": {1: old["setup"]},
                "loaded": [1] * (old["step"] == "scrap"),
            }
        case "PalletCorrected":
            held = state.pallets[old["pallet"]].loads.get(1) if old["pallet"] in state.pallets else None
            serial = held.serials[0] if held and held.operation == old["part"] else 0
            load = (
                _load(old["part"], serial, old["step"]) if old["step"] not in ("identify", "load") else None
            )
            return old | {"face": 1, "load": load, "identified": old["step"] != "identify"}
    return old


def upgraded_kind(kind: str, old: Fields) -> str:
    return "PalletForgotten" if kind == "PalletIdentified" and old["step"] == "identify" else kind


def upgraded_snapshot(old: Fields, plant: Plant) -> Fields:
    devices = {name: _device(device, plant) for name, device in old["devices"].items()}
    commands = (device["command"] for device in old["devices"].values() if device["command"])
    loading = {c["arguments"]["pallet"]: c["arguments"]["part"] for c in commands if c["action"] == "load"}
    plan = old["plan"]
    return {name: value for name, value in old.items() if name != "pending_plan"} | {
        "devices": devices,
        "pallets": {name: _pallet(pallet, loading.get(name, "")) for name, pallet in old["pallets"].items()},
        "plan": plan["schedule"] | {"trouble": plan["trouble"]} if plan else {},
        "plan_request": plan,
        "pending_request": old["pending_plan"],
        "last_serial": old["last_command_id"],  # A part's serial was the id of the command that loaded it.
    }


def _serial_on(state: State, pallet: str) -> int:
    load = state.pallets[pallet].loads.get(1) if pallet in state.pallets else None
    return load.serials[0] if load else 0


def _load(part: str, serial: int, step: str, *, spoilt: bool = False) -> Fields:
    steps = ROUTE[ROUTE.index("unload" if step == "scrap" else step) :]
    bad = [serial] if spoilt or step == "scrap" else []
    return {"operation": part, "part": part, "serials": [serial], "steps": steps, "spoilt": bad}


def _command(old: Fields, plant: Plant) -> Fields:
    action, part = old["action"], old["arguments"].get("part", "")
    work: Fields = {"step": action if action in ROUTE else ""}
    if action == "cut":
        minutes = plant.operations[part].minutes if part in plant.operations else 0
        work |= {"minutes": minutes, "pieces": {part: 1}, "wear": plant.wear.get(part, {})}
    else:
        work["minutes"] = getattr(plant.minutes, STATED_MINUTES[action]) * (2 if action == "replace" else 1)
    if action == "load":
        work |= {
            "load": _load(part, old["id"], "load"),
            "forklift": old["device"].replace("load-", "forklift-", 1),
        }
    return old | {"work": work}


def _device(old: Fields, plant: Plant) -> Fields:
    broken = old["signals"].get("condition", 1) != 1
    if old["offline"]:
        health = "long_no_link" if old["written_off"] or broken else "no_link"
    elif broken:
        health = "broken"
    elif old["overdue"] or old["phase"] == "in_doubt":
        health = "long_stuck" if old["written_off"] else "stuck"
    else:
        health = "refusing" if old["written_off"] else "working"
    return old | {"health": health, "command": old["command"] and _command(old["command"], plant)}


def _pallet(old: Fields, being_loaded: str) -> Fields:
    part = old["part"] or being_loaded
    loaded = (part and old["step"] != "identify") or old["step"] == "scrap"
    loads = {1: _load(part, old["serial"], old["step"], spoilt=old["spoilt"])} if loaded else {}
    return old | {
        "setups": [] if old["step"] == "identify" and not old["setup"] else [old["setup"]],
        "loads": loads,
    }
