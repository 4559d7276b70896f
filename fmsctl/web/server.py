"""Serves the API on the daemon's own event loop."""

import asyncio
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from fmsctl.plant.errors import InputError
from fmsctl.web.api import make_api
from fmsctl.web.desk import Desk

MOST_CONNECTIONS = 500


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


def address_of(listener: socket.socket, *, tls: bool = False) -> str:
    host, port, *_ = listener.getsockname()
    host = f"[{host}]" if ":" in host else host
    return f"{'https' if tls else 'http'}://{host}:{port}/"


def tls_context(certificate: Path, private_key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, private_key, password="")
    except OSError as error:
        cause = (
            "they must be a matching pair, in PEM, with no password"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise InputError(f"http: {certificate} and {private_key} cannot be used: {cause}.") from None
    return context


async def serve(desk: Desk, listener: socket.socket, tls: ssl.SSLContext | None = None) -> None:
    """Until cancelled; then it lets open requests finish."""
    config = uvicorn.Config(
        make_api(desk),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        limit_concurrency=MOST_CONNECTIONS,
        timeout_graceful_shutdown=2,
    )
    config.load()
    config.ssl = tls
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        desk.stopping.set()
        server.should_exit = True
        await serving
