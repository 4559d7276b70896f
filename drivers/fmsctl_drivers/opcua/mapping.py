"""An OPC UA link's signal map. By default a signal is the variable with the string id `<device>.<signal>`."""

import re
from contextlib import suppress
from typing import Any

from asyncua import ua
from pydantic import Field, field_validator

from fmsctl.devices.driver import DriverConfig
from fmsctl.devices.kinds import MACHINE, MAGAZINE, Signal
from fmsctl.devices.layout import Device, magazine_of
from fmsctl.plant.errors import InputError
from fmsctl_drivers.maps import ALL, Binding, Bound, Tables, bind, each, may_share
from fmsctl_drivers.opcua import umati

NAMESPACE = "urn:fmsctl:cell"
NODE = "s={device}.{signal}"
FROM_TOOL_LIST = ("tools", "wear", "revision")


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


class NodeMap:
    """Our own signals, and the standard's nodes for the devices that have `umati`."""

    def __init__(self, config: DriverConfig, tables: Tables) -> None:
        self._machines = {
            n: name for n, d in config.devices.items() if (name := _umati_name(config, tables, d))
        }
        self.states: dict[str, dict[str, Bound[Keys]]] = {}  # By machine, and by path.
        self.tools: dict[str, Keys] = {}  # By magazine.
        for name, device in config.devices.items():
            if name in self._machines and device.is_a(MACHINE):
                self.states[name] = {path: self._standard(device, path, config.where) for path in umati.PATHS}
            elif name in self._machines:
                self.tools[name] = self._standard(device, umati.TOOLS, config.where).keys
            elif device.kind.watched:
                raise InputError(
                    f'{config.where}: "{name}" is in without_plc too. Remove it from one of the two, '
                    "or give it umati in the map, to watch it."
                )
        for who, table in tables.items():
            if "umati" in table and who not in {ALL, MACHINE.name, MAGAZINE.name, *self._machines}:
                raise InputError(f"{config.where}: map.{who}: umati is for a machine or its magazine.")
            if who in config.devices and config.devices[who].kind.watched and table.keys() - {"umati"}:
                raise InputError(f"{config.where}: map.{who}: it has no PLC, so umati is its only key.")
        self.bindings = bind(config, tables, Keys, self._expand)
        owners: dict[tuple[str, str], Bound[Keys]] = {}
        for bound in each(self.bindings):
            owner = owners.setdefault((bound.keys.namespace, str(bound.keys)), bound)
            if owner is not bound and not may_share(owner, bound):
                raise InputError(
                    f"{config.where}: {owner} and {bound} are both {bound.keys}. Give each its own."
                )
            own = self.bindings[bound.device.name][bound.signal.name]
            if all(other.keys.optional for other in own) and not self.is_standard(
                bound.device, bound.signal.name
            ):
                raise bound.refusal("optional is for one of several bindings of condition.")

    def is_standard(self, device: Device, signal: str) -> bool:
        """Whether the signal comes from the standard's nodes, wholly or in part."""
        if device.name not in self._machines:
            return False
        return device.kind.watched or (
            signal == "condition" if device.is_a(MACHINE) else signal in FROM_TOOL_LIST
        )

    def address(self, device: Device, signal: Signal) -> str:
        places = [str(bound.keys) for bound in self.bindings[device.name][signal.name]]
        if self.is_standard(device, signal.name):
            places.insert(
                0, str(self.tools.get(device.name) or f"Objects/Machines/{self._machines[device.name]}")
            )
        return "; ".join(places)

    def _standard(self, device: Device, path: str, where: str) -> Bound[Keys]:
        names = ("Machines", self._machines[device.name], *path.split("/"))
        keys = Keys(namespace=umati.MACHINE_TOOL, path=names, optional=path not in umati.REQUIRED)
        return Bound(device, Signal(path, ""), keys, where)

    def _expand(self, device: Device, signal: Signal, layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """With `umati`, our own `condition` node is read too, but only if the map names it."""
        if self.is_standard(device, signal.name) and (
            device.kind.watched or signal.name != "condition" or not layers[-1].keys() - {"umati"}
        ):
            return []
        keys: dict[str, Any] = {"node": NODE}
        for layer in layers:
            keys |= ({"path": []} if "node" in layer else {}) | layer
        if isinstance(keys.get("path"), str):
            keys["path"] = keys["path"].strip("/").removeprefix("Objects/").split("/")
        return [{key: _filled(value, device.name, signal.name) for key, value in keys.items()}]


def _umati_name(config: DriverConfig, tables: Tables, device: Device) -> str:
    """The device's name under Objects/Machines, or blank. A magazine with no PLC uses its machine's name."""
    machine = device.name.removeprefix(magazine_of("")) if device.is_a(MAGAZINE) else device.name
    whose = [MAGAZINE.name, device.name] if device.is_a(MAGAZINE) else []
    if device.is_a(MACHINE) or device.kind.watched:
        whose = [ALL, MACHINE.name, machine, *whose]
    own = [tables[who] for who in whose if who in tables]
    for part in ("status", "condition"):
        entries = (entry for who in whose for entry in _listed(tables.get(who, {}).get(part)))
        own += [entry for entry in entries if isinstance(entry, dict)]
    name = next((table["umati"] for table in reversed(own) if "umati" in table), "")
    if not isinstance(name, str):
        raise InputError(f'{config.where}: map.{device.name}: umati is a name, like umati = "Mill 1".')
    return str(_filled(name, machine, "condition"))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _filled(value: Any, device: str, signal: str) -> Any:
    if isinstance(value, str):
        return value.replace("{device}", device).replace("{signal}", signal)
    return [_filled(one, device, signal) for one in value] if isinstance(value, list) else value
