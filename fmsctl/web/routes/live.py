"""What is going on now."""

import asyncio
import math
from collections.abc import AsyncIterator
from itertools import count

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from fmsctl.control.dispatch.loading import load_of
from fmsctl.devices.layout import places_of
from fmsctl.plant.routes import Operation
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.guard import user_of
from fmsctl.web.routing import TheDesk, routes_for
from fmsctl.web.state_view import StateView, state_view
from fmsctl.web.work_places import Stations, work_places

REFRESH_SECONDS, LOGIN_CHECK_FRAMES = 0.25, 20

viewer = routes_for(Role.VIEWER)
ROUTERS = (viewer,)


class PlantView(BaseModel):
    parts: dict[str, Operation]  # A part with several operations has one entry for each: `part/operation`.
    products: dict[str, dict[str, int]]
    pallets: dict[str, str]  # Each one's first fixture type.
    places: list[str]
    steps: dict[str, list[str]]  # Of each of `parts`, after its loading.
    tools: list[str]


class Broadcast:
    """One frame at each tick, for all streams. A slow reader misses some frames, and delays nobody."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._frame = b""
        self._made = -math.inf

    async def frames(self, request: Request) -> AsyncIterator[bytes]:
        loop = asyncio.get_running_loop()
        for n in count(1):
            if self._desk.stopping.is_set() or not (
                n % LOGIN_CHECK_FRAMES or user_of(request, self._desk.accounts)
            ):
                return
            if loop.time() >= self._made + REFRESH_SECONDS:
                self._made = loop.time()
                self._frame = f"data: {state_view(self._desk).model_dump_json()}\n\n".encode()
            yield self._frame
            await asyncio.sleep(REFRESH_SECONDS)


@viewer.get("/state")
async def read_state(desk: TheDesk) -> StateView:
    """The whole live state."""
    return state_view(desk)


@viewer.get(
    "/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
)
async def follow_state(request: Request) -> StreamingResponse:
    """Server-sent events, four a second. The data of each is what `/state` gives."""
    frames = request.app.state.broadcast.frames(request)
    return StreamingResponse(frames, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


@viewer.get("/stations", response_model=Stations)
async def read_stations(desk: TheDesk) -> Response:
    """The places where people work, with what comes after the open tasks."""
    return await desk.shared(work_places, timed=True)


@viewer.get("/plant")
async def read_plant(desk: TheDesk) -> PlantView:
    plant = desk.state.plant
    products = {name: dict(parts) for name, parts in plant.products.items()}
    return PlantView(
        parts=dict(plant.operations),
        products=products,
        pallets=dict(plant.pallets),
        places=places_of(plant),
        steps={name: list(load_of(plant, name, ()).steps[1:]) for name in plant.operations},
        tools=list(plant.tools),
    )
