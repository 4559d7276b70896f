"""What the frames of each protocol say about the handshake, under the default signal maps."""

import struct

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary

from fmsctl_drivers.modbus.registers import default_fields

NOTHING = "", {}


class ModbusWire:
    """A frame is a 7-byte header that ends with the unit, then the function and its data."""

    def __init__(self, devices):
        self._units = dict(enumerate(devices, start=1))

    async def frame(self, stream):
        head = await stream.readexactly(6)
        return head + await stream.readexactly(int.from_bytes(head[4:]))

    def key(self, frame):
        """The same for a request and its reply."""
        return frame[:2]

    def written(self, request):
        return self._signals(request, "holding", request[13:]) if request[7] == 16 else NOTHING

    def confirms(self, reply):
        return reply[7] == 16

    def shown(self, request, reply):
        return self._signals(request, "input", reply[9:]) if reply[7] == 4 else NOTHING

    def _signals(self, request, table, data):
        device, first = self._units[request[6]], int.from_bytes(request[8:10])
        words = dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), start=first))
        numbers = ((n, f) for n, f in default_fields(device).items() if f.table == table and not f.text_bytes)
        return device.name, {name: words[field.address] for name, field in numbers if field.address in words}


class OpcUaWire:
    """With security none, a message is a 24-byte header that ends with the request's id, then its body."""

    READ, WRITE, WRITTEN = (
        struct.pack("<BBH", 1, 0, getattr(ua.ObjectIds, f"{name}_Encoding_DefaultBinary"))
        for name in ("ReadRequest", "WriteRequest", "WriteResponse")
    )

    async def frame(self, stream):
        head = await stream.readexactly(8)
        return head + await stream.readexactly(int.from_bytes(head[4:], "little") - 8)

    def key(self, frame):
        return frame[20:24] if frame.startswith(b"MSGF") else None

    def written(self, request):
        if request[24:28] != self.WRITE:
            return NOTHING
        writes = _body(ua.WriteRequest, request).Parameters.NodesToWrite
        return _signals(writes, [write.Value for write in writes])

    def confirms(self, reply):
        return reply[24:28] == self.WRITTEN and all(
            result.is_good() for result in _body(ua.WriteResponse, reply).Results
        )

    def shown(self, request, reply):
        """Only for a read of one device. Those of all devices are the driver finding its nodes."""
        if request[24:28] != self.READ or request.count(b".accepted") != 1:
            return NOTHING
        nodes = _body(ua.ReadRequest, request).Parameters.NodesToRead
        return _signals(nodes, _body(ua.ReadResponse, reply).Results)


def _body(kind, frame):
    return struct_from_binary(kind, Buffer(frame[24:]))


def _signals(nodes, values):
    names = [node.NodeId.Identifier.rpartition(".") for node in nodes]
    return names[0][0], {name: data.Value.Value for (*_, name), data in zip(names, values, strict=True)}
