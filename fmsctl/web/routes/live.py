"""What is going on now."""

import asyncio
import math
from collections.abc import AsyncIterator
from itertools import count, islice

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.next_tasks import loads_ahead, setups_ahead, tools_ahead
from fmsctl.devices.layout import SETUP, forklift_of, load_station_of, magazine_of, places_of
from fmsctl.plant.model import Part
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.guard import user_of
from fmsctl.web.routing import TheDesk, routes_for
from fmsctl.web.state_view import StateView, state_view

REFRESH_SECONDS, LOGIN_CHECK_FRAMES = 0.25, 20
MOST_UPCOMING = 7

viewer = routes_for(Role.VIEWER)
ROUTERS = (viewer,)


class StationView(BaseModel):
    title: str
    devices: list[str]  # Its tasks are those of these devices.
    upcoming: list[str]  # A forecast: each is decided only when it is due.


class Stations(BaseModel):
    stations: dict[str, StationView]


class PlantView(BaseModel):
    parts: dict[str, Part]
    products: dict[str, dict[str, int]]
    pallets: dict[str, str]  # Each one's fixture type.
    places: list[str]


class Broadcast:
    """One frame at each tick, for all streams. A slow reader misses some, and holds nobody up."""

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
    return desk.shared(_stations)


@viewer.get("/plant")
async def read_plant(desk: TheDesk) -> PlantView:
    plant = desk.state.plant
    products = {name: dict(parts) for name, parts in plant.products.items()}
    return PlantView(
        parts=dict(plant.parts), products=products, pallets=dict(plant.pallets), places=places_of(plant)
    )


def _stations(desk: Desk) -> Stations:
    state, board = desk.state, Board(desk.state, desk.now)
    stations = {SETUP: ("Fixture setup", [SETUP], setups_ahead(state, desk.now))}
    for cell in state.plant.cells:
        name = load_station_of(cell)
        stations[name] = f"Load {cell}", [name, forklift_of(cell)], loads_ahead(board, cell, name)
    stations["tools"] = "Tool setting", list(map(magazine_of, state.plant.machines)), tools_ahead(state)
    return Stations(
        stations={
            name: StationView(title=title, devices=devices, upcoming=list(islice(ahead, MOST_UPCOMING)))
            for name, (title, devices, ahead) in stations.items()
        }
    )
