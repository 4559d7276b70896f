"""Serves the API on the daemon's own event loop."""

import asyncio
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn

from fmsctl.planning.methods import Method
from fmsctl.plant.errors import InputError
from fmsctl.supervisor.loop import Supervisor
from fmsctl.web.api import make_api


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the daemon's to handle."""
        yield


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise InputError(
            f"The console cannot listen on {host}, port {port}: {cause}. Choose another port."
        ) from None


def address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


async def serve(
    supervisor: Supervisor, listener: socket.socket, method: Method, reload: Callable[[], None]
) -> None:
    """Until cancelled; then it lets open requests finish."""
    stopping = asyncio.Event()
    config = uvicorn.Config(
        make_api(supervisor, stopping, method, reload),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=2,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        stopping.set()
        server.should_exit = True
        await serving
