"""The rules that all routes have in common: a role, a name in the journal, and once only."""

import hashlib
from collections.abc import Callable, Collection, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, BeforeValidator

from fmsctl.control import events
from fmsctl.plant.errors import OutdatedError, unknown
from fmsctl.plant.fields import one_line
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.guard import API

MOST_REPLIES = 1000  # This many replies are kept, to answer repeated requests.
REFUSALS = {
    400: "Refused, for the reason in `detail`",
    401: "No login or token",
    403: "The role is too low, or the request comes from another site",
    404: "A name in the path does not exist",
    409: "Out of date: something has changed since it was read",
    413: "Too large",
    422: "Not of the form that is described here",
    503: "The request cannot be recorded or answered now",
}

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


def _tidy(text: object, *, lines: bool) -> object:
    if not isinstance(text, str):
        return text
    return "\n".join(map(one_line, text.splitlines())).strip() if lines else one_line(text)


# What a person has typed, with no control characters and no spaces around it.
Line = Annotated[str, BeforeValidator(lambda text: _tidy(text, lines=False))]
Lines = Annotated[str, BeforeValidator(lambda text: _tidy(text, lines=True))]


class Refusal(BaseModel):
    detail: str


@dataclass(frozen=True)
class Caller:
    desk: Desk
    name: str
    key: str
    fingerprint: str

    def asks(self, what: str, *happened: events.Event, record: bool = False) -> None:
        """A request that changes nothing is recorded only if it has a key, or with `record`."""
        if (self.name, self.key) not in self.desk.state.requests and (happened or self.key or record):
            what = what if happened or record else f"{what} (no change)"
            self.desk.supervisor.change(events.Asked(self.name, what, self.key, self.fingerprint), *happened)


async def _desk(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


async def _caller(
    request: Request,
    idempotency_key: Annotated[
        str, Header(max_length=200, description="Any text of your own. A repeat with the same key acts once.")
    ] = "",
) -> Caller:
    return Caller(
        request.app.state.desk, request.state.user.name, idempotency_key, await _fingerprint(request)
    )


async def _fingerprint(request: Request) -> str:
    target = f"{request.method} {request.scope['path']}?".encode() + request.scope["query_string"]
    return hashlib.sha256(target + b"\n" + await request.body()).hexdigest()[:16]


TheDesk = Annotated[Desk, Depends(_desk)]
TheCaller = Annotated[Caller, Depends(_caller)]


def routes_for(role: Role) -> APIRouter:
    class Route(APIRoute):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            keywords["openapi_extra"] = {"x-role": role} | (keywords.get("openapi_extra") or {})
            super().__init__(*arguments, **keywords)

        def get_route_handler(self) -> Handler:
            handle = super().get_route_handler()

            async def checked(request: Request) -> Response:
                user, desk = request.state.user, request.app.state.desk
                if not user.role.covers(role):
                    raise HTTPException(403, f"This needs the role {role}, but {user.name} has {user.role}.")
                return await (handle(request) if request.method == "GET" else _once(desk, request, handle))

            return checked

    responses: dict[int | str, dict[str, Any]] = {
        status: {"description": text, "model": Refusal} for status, text in REFUSALS.items()
    }
    return APIRouter(prefix=API, route_class=Route, responses=responses)


async def _once(desk: Desk, request: Request, handle: Handler) -> Response:
    """The journal knows a repeat even after a restart, but by then its first reply is gone."""
    key = request.state.user.name, request.headers.get("idempotency-key", "")
    if key in desk.state.requests:
        if desk.state.requests[key] != await _fingerprint(request):
            raise OutdatedError("That Idempotency-Key has been used for another request. Use a new key.")
        first = desk.replies.get(key) or Response(status_code=204)
        return Response(first.body, first.status_code, media_type="application/json" if first.body else None)
    reply = await handle(request)
    if key in desk.state.requests:
        desk.replies[key] = reply
        if len(desk.replies) > MOST_REPLIES:
            del desk.replies[next(iter(desk.replies))]
    return reply


def known(what: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        raise HTTPException(404, "T" + unknown(what, name, names)[1:])
    return name


def version_of(content: object) -> str:
    """It changes whenever the content does."""
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]
