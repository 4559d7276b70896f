"""Puts the console and the routes together."""

from importlib.metadata import version
from pathlib import Path

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles

from fmsctl.plant.errors import InputError, OutdatedError
from fmsctl.storage.database import StorageError
from fmsctl.web.desk import Desk
from fmsctl.web.guard import Guard
from fmsctl.web.routes import (
    floor,
    history,
    instructions,
    live,
    login,
    monitoring,
    notifications,
    orders,
    pieces,
    plan,
    progress,
    shifts,
)

CONSOLE = Path(__file__).parent / "console"
DESCRIPTION = (
    "Each route's `x-role` is the least role that may call it. Times with no offset are the plant's."
)


def make_api(desk: Desk) -> FastAPI:
    # The stock documentation pages load scripts from the internet, which a cell network does not have.
    api = FastAPI(
        title="fmsctl", version=version("fmsctl"), description=DESCRIPTION, docs_url=None, redoc_url=None
    )
    api.state.desk = desk
    api.state.attempts = login.Attempts()
    api.state.broadcast = live.Broadcast(desk)
    api.add_middleware(Guard, accounts=desk.accounts)
    api.mount("/console", StaticFiles(directory=CONSOLE))
    api.include_router(login.public)
    api.include_router(monitoring.public)
    described = [Depends(HTTPBearer(auto_error=False))]  # It only describes. The guard checks.
    for subject in (
        login,
        live,
        floor,
        pieces,
        instructions,
        orders,
        plan,
        progress,
        history,
        shifts,
        notifications,
    ):
        for router in subject.ROUTERS:
            api.include_router(router, dependencies=described, tags=[subject.__name__.rpartition(".")[2]])

    @api.exception_handler(InputError)
    async def refuse(_: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 409 if isinstance(error, OutdatedError) else 400)

    @api.exception_handler(StorageError)
    async def apologise(_: Request, error: StorageError) -> JSONResponse:
        return JSONResponse({"detail": f"Nothing was done: {error}."}, 503)

    @api.exception_handler(RequestValidationError)
    async def explain(_: Request, error: RequestValidationError) -> JSONResponse:
        """It never repeats a value, which may be a password."""
        faults = (f"{'.'.join(map(str, f['loc'][1:])) or f['loc'][0]}: {f['msg']}." for f in error.errors())
        detail = " ".join(faults).replace("Value error, ", "")
        return JSONResponse({"detail": detail.encode(errors="replace").decode()}, 422)

    @api.get("/", include_in_schema=False)
    async def console() -> FileResponse:
        return FileResponse(CONSOLE / "index.html")

    return api
