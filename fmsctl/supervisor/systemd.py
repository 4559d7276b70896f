"""Tells systemd that we are ready, and that the control loop turns. See sd_notify(3)."""

import asyncio
import os
import socket
from contextlib import suppress

from fmsctl.plant.fields import one_line
from fmsctl.supervisor.loop import Supervisor

PULSE_SECONDS = 1.0


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


async def keep_pulse(supervisor: Supervisor) -> None:
    """Wakes the loop, even on an idle floor, and feeds the watchdog only if it has then turned."""
    seconds = min(PULSE_SECONDS, int(os.environ.get("WATCHDOG_USEC") or 0) / 3e6 or PULSE_SECONDS)
    notify("READY=1")
    try:
        while True:
            before = supervisor.turned_at
            supervisor.wake()
            await asyncio.sleep(seconds)
            if supervisor.turned_at != before:
                trouble = supervisor.storage_fault or next((alarm.text for alarm in supervisor.troubles), "")
                notify(f"WATCHDOG=1\nSTATUS={one_line(trouble) or f'Mode: {supervisor.state.mode}'}")
    finally:
        notify("STOPPING=1")
