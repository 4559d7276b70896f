"""What the connections of all protocols have in common."""

import asyncio
import socket
import struct
from contextlib import suppress
from typing import cast

# Seconds to wait before each new try of a request that found the server busy.
BUSY_RESTS = (0.02, 0.1, 0.2, 0.4, 0.8)


def reset(transport: asyncio.BaseTransport | None) -> None:
    """After an ordinary close the kernel goes on sending, so an old write could arrive minutes later."""
    if transport:
        with suppress(OSError):
            no_lingering = struct.pack("ii", 1, 0)
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_lingering)
        cast(asyncio.Transport, transport).abort()
