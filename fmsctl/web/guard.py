"""What every request must pass before a route sees it: a login, our own origin, and a size."""

import asyncio
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fmsctl.plant.errors import InputError
from fmsctl.storage.database import StorageError
from fmsctl.supervisor.settings import is_loopback
from fmsctl.web.accounts import Accounts, Role, User

API, LOGIN = "/api/v1", "/api/v1/login"
DEMO_USER = User("demo", Role.ADMIN)
LARGEST_BODY, LARGEST_UPLOAD, BODY_SECONDS = 64 * 1024, 2 * 1024 * 1024, 30
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def cookie_name(request: Request) -> str:
    """Browsers share cookies between ports, and one computer may run two daemons."""
    return f"fmsctl-{(request.scope.get('server') or ('', 0))[1] or 0}"


def token_of(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else request.cookies.get(cookie_name(request), "")


def user_of(request: Request, accounts: Accounts | None) -> User | None:
    """With no accounts, it is the demo, which lets anyone on loopback in."""
    if accounts is None:
        return DEMO_USER
    return accounts.holder(token) if (token := token_of(request)) else None


class Guard:
    def __init__(self, app: ASGIApp, accounts: Accounts | None) -> None:
        self._app, self._accounts = app, accounts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        try:
            self._admit(request := Request(scope, receive))
            unread = [{"type": "http.request", "body": await _body(request)}]
        except (InputError, StorageError) as error:  # Of the accounts.
            await JSONResponse({"detail": str(error)}, 503)(scope, receive, send_with_headers)
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            await response(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive_again, send_with_headers)

    def _admit(self, request: Request) -> None:
        path = request.scope["path"]
        reads = request.method in ("GET", "HEAD")
        headers = request.headers
        if not ((reads and not path.startswith(API)) or (request.method, path) == ("POST", LOGIN)):
            if not (user := user_of(request, self._accounts)):
                raise HTTPException(401, "Log in first, or send a token.", {"WWW-Authenticate": "Bearer"})
            request.state.user = user
        # A browser says which site a request comes from, and no page can forge that.
        host = headers.get("host", "")
        foreign = headers.get("origin", f"//{host}").partition("//")[2] != host
        if not reads and (foreign or headers.get("sec-fetch-site", "none") not in ("same-origin", "none")):
            raise HTTPException(403, "A page from another site may change nothing here.")
        if self._accounts is None and not _names_loopback(host):
            raise HTTPException(403, "The demo answers only at its loopback address.")


async def _body(request: Request) -> bytes:
    body = bytearray()
    largest = LARGEST_UPLOAD if request.scope["path"].startswith(f"{API}/uploads") else LARGEST_BODY
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > largest:
                    raise HTTPException(413, f"The request is too large: the limit is {largest // 1024} kB.")
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The request did not arrive completely. Nothing was done.") from None
    return bytes(body)


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
