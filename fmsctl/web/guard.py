"""Keeps other sites out. Loopback alone does not: any page in the operator's browser can post there."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fmsctl.supervisor.settings import is_loopback

POLICY = "default-src 'self'; frame-ancestors 'none'"


class LoopbackGuard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = POLICY
            await send(message)

        if scope["type"] == "http" and not _is_our_own(Headers(scope=scope)):
            refusal = JSONResponse({"detail": "Only the console at its loopback address may call this."}, 403)
            await refusal(scope, receive, send)
        else:
            await self._app(scope, receive, send_with_policy)


def _is_our_own(headers: Headers) -> bool:
    own = f"http://{headers.get('host', '')}"
    try:
        return is_loopback(urlsplit(own).hostname or "") and headers.get("origin", own) == own
    except ValueError:
        return False
