"""The replies to `current` and `sample`."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from fmsctl_drivers.mtconnect.agent import NOT_AN_AGENT, ReplyError

UNAVAILABLE = "UNAVAILABLE"
CONDITION = "Condition"
EVENTS = frozenset(
    {"Execution", "ControllerMode", "Availability", "EmergencyStop", "Program", "ToolNumber"}
    | {"AssetChanged", "AssetRemoved", "AssetAdded"}
)


@dataclass(frozen=True)
class Observation:
    sequence: int
    item: str
    kind: str  # One of `EVENTS`, or `CONDITION`.
    value: str  # For a condition: NORMAL, WARNING, FAULT or UNAVAILABLE.
    component: str
    stamp: float | None  # In seconds, by the machine's clock.
    sub_type: str = ""
    code: str = ""  # For a condition: identifies the fault within its item.
    text: str = ""  # For a condition: the fault in words.


@dataclass(frozen=True)
class Streams:
    instance: str
    first: int
    next: int
    last: int
    buffer_size: int
    devices: dict[tuple[str, str], list[Observation]]  # By name and uuid. Each in the order of sequence.


def streams_of(root: Element) -> Streams:
    header = root.find("Header")
    assert header is not None
    devices = {
        (device.get("name", ""), device.get("uuid", "")): sorted(
            (
                _observation(element, group.tag, component.get("component", ""))
                for component in device
                for group in component
                for element in group
                if group.tag == CONDITION or element.tag in EVENTS
            ),
            key=lambda observation: observation.sequence,
        )
        for device in root.iter("DeviceStream")
    }
    first, following, last = (_number(header, f"{name}Sequence") for name in ("first", "next", "last"))
    return Streams(
        header.get("instanceId", ""), first, following, last, _number(header, "bufferSize"), devices
    )


def _observation(element: Element, group: str, component: str) -> Observation:
    text, get = " ".join((element.text or "").split()), element.get
    common = _number(element, "sequence"), get("dataItemId", "")
    if group != CONDITION:
        return Observation(
            *common, element.tag, text, component, _stamp(get("timestamp", "")), get("subType", "")
        )
    words = " ".join(filter(None, (get("nativeCode"), text))) or f"{get('type', '')} of {component}".lower()
    code = get("conditionId") or get("nativeCode", "")
    return Observation(
        *common,
        CONDITION,
        element.tag.upper(),
        component,
        _stamp(get("timestamp", "")),
        code=code,
        text=words,
    )


def _number(element: Element, name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,20}", text := element.get(name, "")):
        raise ReplyError(f"its reply has no {name} in {element.tag[:40]}. {NOT_AN_AGENT}")
    return int(text)


def _stamp(text: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
