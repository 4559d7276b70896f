"""The routes. Every handler is a coroutine, so that it runs between the control loop's turns."""

import asyncio
from collections.abc import AsyncIterable, Callable
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.sse import EventSourceResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from fmsctl.control.changes import expect_return, hand_over
from fmsctl.control.settling import NothingInDoubtError, by_operator
from fmsctl.control.state import Outcome
from fmsctl.planning.methods import Method
from fmsctl.plant.errors import InputError
from fmsctl.plant.files import Moment, Section
from fmsctl.supervisor.loop import NoSuchTaskError, Supervisor
from fmsctl.web.guard import LoopbackGuard
from fmsctl.web.orders import order_routes
from fmsctl.web.views import StateView, state_view

CONSOLE = Path(__file__).parent / "console"
REFRESH_SECONDS = 0.25
REFUSED: dict[int | str, dict[str, str]] = {400: {"description": "Refused, for the reason in `detail`"}}
NO_DEVICE: dict[int | str, dict[str, str]] = {404: {"description": "No such device"}}


class Health(BaseModel):
    healthy: bool
    offline: list[str]


class Estimate(Section):
    back_at: Moment | None  # With no offset, it is in the plant's time zone.


class Settlement(Section):
    outcome: Outcome


class Control(Section):
    handed_over: bool


def make_api(
    supervisor: Supervisor, stopping: asyncio.Event, method: Method, reload: Callable[[], None]
) -> FastAPI:
    """Event streams end once `stopping` is set, so that they do not hold up a stop."""
    # The stock documentation pages load scripts from the internet, which a cell network does not have.
    api = FastAPI(title="fmsctl", version=version("fmsctl"), docs_url=None, redoc_url=None)
    api.add_middleware(LoopbackGuard)
    api.mount("/console", StaticFiles(directory=CONSOLE))

    api.include_router(order_routes(supervisor, method), responses=REFUSED)

    @api.exception_handler(InputError)
    async def refuse(_: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 400)

    @api.get("/", include_in_schema=False)
    async def console() -> FileResponse:
        return FileResponse(CONSOLE / "index.html")

    @api.get("/healthz", responses={503: {"model": Health}})
    async def health(response: Response) -> Health:
        """200 while every device is linked, else 503 with those that are not."""
        offline = [name for name in supervisor.state.layout if supervisor.state.devices[name].offline]
        response.status_code = 503 if offline else 200
        return Health(healthy=not offline, offline=offline)

    @api.get("/api/v1/state")
    async def state() -> StateView:
        """The whole live state."""
        return state_view(supervisor.state, supervisor.waits, supervisor.proposals, supervisor.clock.now())

    @api.get("/api/v1/events", response_class=EventSourceResponse)
    async def events() -> AsyncIterable[StateView]:
        """The whole live state, a few times a second. A slow reader misses some, and holds nobody up."""
        while not stopping.is_set():
            yield await state()
            await asyncio.sleep(REFRESH_SECONDS)

    @api.post(
        "/api/v1/tasks/{task_id}/acknowledge",
        status_code=204,
        responses={409: {"description": "No such open task"}},
    )
    async def acknowledge(task_id: int) -> None:
        """A person has done the task. To repeat it while the task is open changes nothing."""
        try:
            supervisor.acknowledge(task_id)
        except NoSuchTaskError as error:
            raise HTTPException(409, str(error)) from None

    @api.post(
        "/api/v1/commands/{command_id}/settle",
        status_code=204,
        responses=REFUSED | {409: {"description": "No such command is in doubt"}},
    )
    async def settle(command_id: int, settlement: Settlement) -> None:
        """Say how a command that is in doubt has ended. They are listed in the state's `questions`."""
        try:
            supervisor.change(*by_operator(supervisor.state, command_id, settlement.outcome))
        except NothingInDoubtError as error:
            raise HTTPException(409, str(error)) from None

    def known(name: str) -> str:
        if name not in supervisor.state.layout:
            raise HTTPException(404, f'There is no device "{name}".')
        return name

    @api.put("/api/v1/devices/{name}/estimate", status_code=204, responses=REFUSED | NO_DEVICE)
    async def estimate(name: str, estimate: Estimate) -> None:
        """When a device that is down is expected back; null if nobody knows. It lapses with the repair."""
        state, moment = supervisor.state, estimate.back_at
        minute = state.plant.calendar.minute(moment) if moment else None
        supervisor.change(expect_return(state, known(name), minute, supervisor.clock.now()))

    @api.put("/api/v1/devices/{name}/control", status_code=204, responses=REFUSED | NO_DEVICE)
    async def control(name: str, control: Control) -> None:
        """In shadow mode: let fmsctl write to a device, or take it back."""
        supervisor.change(hand_over(supervisor.state, known(name), control.handed_over))

    @api.post("/api/v1/reload", status_code=204, responses=REFUSED)
    async def read_files_again() -> None:
        """Take new parts, tools, calendar and orders from the files. If any is refused, nothing changes."""
        reload()

    return api
