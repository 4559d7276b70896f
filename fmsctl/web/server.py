"""Serves the API on the daemon's own event loop."""

import asyncio
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from fmsctl.control.alarms import Alarm
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.access import as_the_service_reads
from fmsctl.supervisor.logs import log
from fmsctl.supervisor.settings import HttpSettings
from fmsctl.web.api import make_api
from fmsctl.web.desk import Desk

MOST_CONNECTIONS, RETRY_SECONDS = 500, 2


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


def tls_of(web: HttpSettings) -> ssl.SSLContext | None:
    certificate, key = web.tls_certificate, web.tls_private_key
    return tls_context(certificate, key) if certificate and key else None


def tls_context(certificate: Path, private_key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        chain, key = (as_the_service_reads(path, secret=True) for path in (certificate, private_key))
        context.load_cert_chain(chain, key, password="")
    except OSError as error:
        cause = (
            "they must be a matching pair, in PEM, with no password"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise InputError(f"http: {certificate} and {private_key} cannot be used: {cause}.") from None
    return context


async def serve_once_free(desk: Desk, host: str, port: int, tls: ssl.SSLContext | None) -> None:
    """The cell works without its console meanwhile."""
    while True:
        try:
            listener = listen(host, port)
            break
        except InputError as error:
            remedy = "Or free that port. fmsctl runs the cell meanwhile, and keeps trying."
            desk.supervisor.troubles.report(Alarm("console", "console", str(error), remedy))
            await asyncio.sleep(RETRY_SECONDS)
    desk.supervisor.troubles.clear("console", "console")
    with listener:
        log.info("the console is open", console=address_of(listener, tls=bool(tls)))
        await serve(desk, listener, tls)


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
