"""The default OPC UA map: one variable for each signal, with the string id `<device>.<signal>`."""

from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import Signal, Value
from fmsctl.devices.layout import Device

NAMESPACE = "urn:fmsctl:cell"


def node_id(namespace_index: int, device: Device, signal: Signal) -> ua.NodeId:
    return ua.NodeId(ua.String(f"{device.name}.{signal.name}"), ua.Int16(namespace_index))


def variant(signal: Signal, value: Value) -> ua.Variant:
    kind = ua.VariantType.String if signal.text_bytes else ua.VariantType.UInt16
    return ua.Variant(list(value) if isinstance(value, tuple) else value, kind)


def value_of(signal: Signal, data: ua.DataValue) -> Value:
    if data.StatusCode is not None and not data.StatusCode.is_good():
        raise DeviceError(f"{signal.name} reads as {data.StatusCode.name}")
    raw = data.Value.Value if data.Value else None
    if signal.table and isinstance(raw, list):
        return tuple(_cell(signal, cell) for cell in raw)
    if signal.table:
        raise DeviceError(f"{signal.name} is not an array")
    return _cell(signal, raw)


def _cell(signal: Signal, raw: object) -> int | str:
    if signal.text_bytes and isinstance(raw, str | None):
        return raw or ""
    if not signal.text_bytes and isinstance(raw, int):
        return raw
    raise DeviceError(f"{signal.name} is not {'a string' if signal.text_bytes else 'an integer'}")
