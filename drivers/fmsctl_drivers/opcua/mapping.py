"""An OPC UA link's signal map. By default a signal is the variable with the string id `<device>.<signal>`."""

import re
from contextlib import suppress
from typing import Any

from asyncua import ua
from pydantic import Field, field_validator

from fmsctl.devices.driver import DriverConfig
from fmsctl.devices.kinds import MACHINE, Signal
from fmsctl.devices.layout import Device
from fmsctl.plant.errors import InputError
from fmsctl_drivers.maps import ALL, Binding, Bindings, Bound, Tables, bind, each, may_share

NAMESPACE = "urn:fmsctl:cell"
NODE = "s={device}.{signal}"
UMATI = "http://opcfoundation.org/UA/MachineTool/"
# OPC 40501-1. Operation modes 1 and 3 are Automatic and AutoWithManualIntervention.
UMATI_CONDITION: dict[str, dict[str, Any]] = {
    "Monitoring/MachineTool/OperationMode": {"codes": {"1": "ready", "3": "ready", ALL: "down"}},
    "Monitoring/MachineTool/MachineryItemState/CurrentState": {
        "codes": {"Executing": "ready", "NotExecuting": "ready", ALL: "down"},
        "optional": True,
    },
    "Production/ActiveProgram/State/CurrentState": {"codes": {"Interrupted": "down", ALL: "ready"}},
}


class Keys(Binding):
    namespace: str = Field(NAMESPACE, min_length=1)
    node: str = NODE
    path: tuple[str, ...] = ()
    optional: bool = False
    umati: str = ""

    @field_validator("namespace", "node", mode="before")
    @classmethod
    def _no_index(cls, value: object) -> object:
        if re.fullmatch(r"\d+|nsu?=.*", str(value)):
            raise ValueError("namespace indexes move. Give the URI as namespace, and the id alone as node")
        return value

    @field_validator("node")
    @classmethod
    def _node_id(cls, node: str) -> str:
        with suppress(ua.UaError, ValueError):
            identifier = node_id(node, 0).Identifier
            fits = not isinstance(identifier, int) or 0 <= identifier < 1 << 32
            if fits and re.fullmatch(r"s=.+|[igb]=[^;]+", node):
                return node
        raise ValueError("a node id is like s=Name, i=1234, g=GUID or b=BASE64")

    def __str__(self) -> str:
        return "Objects/" + "/".join(self.path) if self.path else f"nsu={self.namespace};{self.node}"


def node_id(node: str, namespace_index: int) -> ua.NodeId:
    identifier = node[2:] if node.startswith("s=") else ua.NodeId.from_string(node).Identifier
    return ua.NodeId(identifier, ua.Int16(namespace_index))  # type: ignore[arg-type]


def bind_nodes(config: DriverConfig, tables: Tables) -> Bindings[Keys]:
    bindings = bind(config, tables, Keys, _expand)
    machines = {name for name, device in config.devices.items() if device.kind is MACHINE}
    for who, table in tables.items():
        if "umati" in table and who not in {ALL, MACHINE.name, *machines}:
            raise InputError(f"{config.where}: map.{who}: umati is for a machine.")
    owners: dict[tuple[str, str], Bound[Keys]] = {}
    for bound in each(bindings):
        owner = owners.setdefault((bound.keys.namespace, str(bound.keys)), bound)
        if owner is not bound and not may_share(owner, bound):
            raise InputError(f"{config.where}: {owner} and {bound} are both {bound.keys}. Give each its own.")
        if all(other.keys.optional for other in bindings[bound.device.name][bound.signal.name]):
            raise bound.refusal("optional is for one of several bindings of condition.")
    return bindings


def _expand(device: Device, signal: Signal, layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    def filled(value: Any) -> Any:
        if isinstance(value, str):
            return value.replace("{device}", device.name).replace("{signal}", signal.name)
        return list(map(filled, value)) if isinstance(value, list) else value

    keys: dict[str, Any] = {"node": NODE}
    for layer in layers:
        keys |= ({"path": []} if "node" in layer else {}) | layer
    if isinstance(keys.get("path"), str):
        keys["path"] = keys["path"].strip("/").removeprefix("Objects/").split("/")
    keys = {key: filled(value) for key, value in keys.items()}
    if not (keys.get("umati") and device.kind is MACHINE and signal.name == "condition"):
        return [keys]
    standard = [
        {"namespace": UMATI, "path": ["Machines", keys["umati"], *path.split("/")], **more}
        for path, more in UMATI_CONDITION.items()
    ]
    return [*standard, keys] if layers[-1].keys() - {"umati"} else standard
