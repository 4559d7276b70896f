"""Logging in and out."""

import asyncio
import math
import time

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from fmsctl.plant.fields import Section
from fmsctl.supervisor.logs import log
from fmsctl.web.accounts import LONGEST_PASSWORD, Role
from fmsctl.web.guard import DEMO_USER, LOGIN, cookie_name, token_of
from fmsctl.web.routing import Refusal, TheDesk, routes_for

WINDOW_SECONDS, MOST_FOR_A_NAME, MOST_FOR_AN_ADDRESS, MOST_IN_ALL = 300, 5, 20, 1000
VIEWER_HOURS = 365 * 24  # The screen across the hall has no keyboard.

public, viewer = APIRouter(tags=["login"]), routes_for(Role.VIEWER)
ROUTERS = (viewer,)


class Credentials(Section):
    name: str = Field(min_length=1, max_length=64)
    password: str = Field(max_length=LONGEST_PASSWORD)


class Me(BaseModel):
    name: str
    role: Role
    demo: bool


class Login(Me):
    token: str  # For `Authorization: Bearer`. A browser gets it as a cookie too.


class Attempts:
    """Failed logins are counted by address, so that nobody can lock another's tablet out."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()  # A password check takes 64 MB.
        self._recent: list[tuple[float, str, str]] = []

    def begin(self, address: str, name: str) -> None:
        now = time.monotonic()
        self._recent = [attempt for attempt in self._recent if now < attempt[0] + WINDOW_SECONDS]
        from_there = [attempt for attempt in self._recent if attempt[1] == address]
        for attempts, most in (
            ([attempt for attempt in from_there if attempt[2] == name], MOST_FOR_A_NAME),
            (from_there, MOST_FOR_AN_ADDRESS),
            (self._recent, MOST_IN_ALL),
        ):
            if len(attempts) >= most:
                seconds = math.ceil(attempts[0][0] + WINDOW_SECONDS - now)
                wait = f"Too many failed logins. Try again in {math.ceil(seconds / 60)} min."
                raise HTTPException(429, wait, {"Retry-After": str(seconds)})
        self._recent.append((now, address, name))

    def succeeded(self, address: str, name: str) -> None:
        self._recent = [attempt for attempt in self._recent if attempt[1:] != (address, name)]


@public.post(LOGIN, responses={status: {"model": Refusal} for status in (400, 401, 403, 413, 422, 429)})
async def log_in(credentials: Credentials, request: Request, response: Response, desk: TheDesk) -> Login:
    if desk.accounts is None:
        return Login(**vars(DEMO_USER), demo=True, token="")
    attempts: Attempts = request.app.state.attempts
    name = credentials.name.strip()
    address = request.client.host if request.client else ""
    attempts.begin(address, name.casefold())
    async with attempts.turn:
        user = await asyncio.to_thread(desk.accounts.verify, name, credentials.password)
    if user is None:
        log.warning("login failed", address=address)
        if not desk.accounts.users():
            raise HTTPException(401, "There are no users yet. Add one with: fmsctl user add")
        raise HTTPException(401, "The name or the password is wrong.")
    attempts.succeeded(address, name.casefold())
    log.info("logged in", user=user.name, address=address)
    seconds = int(3600 * (VIEWER_HOURS if user.role is Role.VIEWER else desk.login_hours))
    token = await asyncio.to_thread(desk.accounts.issue, user.name, max(1, seconds))
    secure = request.scope["scheme"] == "https"
    response.set_cookie(cookie_name(request), token, seconds, httponly=True, samesite="strict", secure=secure)
    return Login(**vars(user), demo=False, token=token)


@viewer.get("/me")
async def who_am_i(request: Request, desk: TheDesk) -> Me:
    return Me(**vars(request.state.user), demo=desk.accounts is None)


@viewer.post("/logout", status_code=204)
async def log_out(request: Request, response: Response, desk: TheDesk) -> None:
    """It ends a login. A program's token is revoked with `fmsctl user revoke`."""
    if desk.accounts:
        await asyncio.to_thread(desk.accounts.end_login, token_of(request))
    response.delete_cookie(cookie_name(request))
