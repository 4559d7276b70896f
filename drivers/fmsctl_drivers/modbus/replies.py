"""What came back over the wire. pymodbus drops a reply that does not fit its request, and gives no reason."""

import struct
from collections import deque

HEADER = struct.Struct(">HHHB")  # Transaction id, protocol id, length, unit id.
NOT_MODBUS = "it answers, but not in Modbus TCP. Check the port, and that it is not set to RTU over TCP"


class Replies:
    def __init__(self) -> None:
        self.numbered = True  # Whether replies carry their request's transaction id. Some always carry 0.
        self._sent = self._heard = b""
        self._given_up: deque[int] = deque(maxlen=64)  # Transaction ids, whose replies may still come.

    def note(self, sending: bool, data: bytes) -> bytes:
        """pymodbus calls this with every packet, as its `trace_packet`."""
        if sending:
            self._sent, self._heard = data, b""
        else:
            self._heard = data
            self.numbered = self.numbered and not data.startswith(b"\0\0")
        return data

    def give_up(self) -> str:
        """Why the last request got no reply that could be used. Blank if none came."""
        asked, _, _, unit = HEADER.unpack_from(self._sent)
        late, data = set(self._given_up), self._heard
        self._given_up.append(asked)
        while data:
            if len(data) < HEADER.size:
                return NOT_MODBUS
            transaction, protocol, length, answering = HEADER.unpack_from(data)
            if protocol or length < 2:
                return NOT_MODBUS
            if transaction in (asked, 0) and unit not in (0, answering):
                return (
                    f"it answers as unit {answering}, not as unit {unit}. Set its id in units to {answering}"
                )
            if transaction in (asked, 0):
                return "its reply is cut off, or is for another function. Check the gateway's serial settings"
            if transaction not in late:
                return (
                    f"it answers request number {asked} with the transaction id {transaction}, so its "
                    "replies cannot be trusted. Ask its maker for firmware that repeats the id"
                )
            data = data[HEADER.size - 1 + length :]
        return ""
