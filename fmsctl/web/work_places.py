"""The places where people work, each a page of the console, with what comes after the open tasks."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain

from pydantic import BaseModel

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.next_tasks import Upcoming, loads_ahead, setups_ahead, tools_ahead, visits_ahead
from fmsctl.control.dispatch.night_gains import likely_loads, loadable
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Mode, State
from fmsctl.control.state.pallets import Pallet
from fmsctl.devices.kinds import FORKLIFT, MAGAZINE
from fmsctl.devices.layout import forklift_of, magazine_of
from fmsctl.plant.model import Plant
from fmsctl.plant.stations import LOAD, RACK, SETUP
from fmsctl.web.desk import Desk

MOST_UPCOMING = 7
TOOLS = "tools"
DEFAULT_TITLES = {SETUP: "Fixture setup", "wash": "Wash", "measure": "Measuring", RACK: "Rack"}


class NextTask(BaseModel):
    text: str
    at: datetime  # An estimate, by the stated minutes of all that comes before it.


class LikelyLoad(BaseModel):
    operation: str
    description: str
    pieces: int


class StationView(BaseModel):
    title: str
    devices: list[str]  # Its tasks are those of these devices.
    withdraws: bool  # Whether one of them has a PLC that can give a task back.
    upcoming: list[str]  # A forecast: each is decided only when it is due.
    next_tasks: list[NextTask]  # `upcoming` has the first 7 of these.
    pallet: str  # The pallet at this load station,
    likely: dict[int, LikelyLoad]  # and by face what will probably go on it.


class Stations(BaseModel):
    stations: dict[str, StationView]


def title_of(plant: Plant, device: str) -> str:
    """A shop's own names stay as they are."""
    if device in plant.machines or (plant.listed_stations is not None and device in plant.stations):
        return device
    kind, _, cell = device.partition("-")
    return DEFAULT_TITLES.get(device) or (
        f"{kind.capitalize()} {cell}" if cell != "main" else kind.capitalize()
    )


def page_of(state: State, device: str) -> str:
    """Where its tasks are shown. Blank if it has none."""
    plant = state.plant
    if state.layout[device].is_a(MAGAZINE):
        return _tools_page(state)
    if state.layout[device].is_a(FORKLIFT):
        return next(
            name for name in plant.stations_of(LOAD) if forklift_of(plant.stations[name].bay_cell) == device
        )
    return device if state.needs_a_person(device) else ""


def work_places(desk: Desk) -> Stations:
    board, stations = Board(desk.state, desk.now), {}
    for name, title, devices, ahead in _pages(board):
        tasks = list(_with_times(board, devices, ahead))
        here = next(iter(board.at(name)), None) if name in board.plant.stations_of(LOAD) else None
        stations[name] = StationView(
            title=title,
            devices=devices,
            withdraws=not desk.state.withdrawing.isdisjoint(devices),
            upcoming=[task.text for task in tasks[:MOST_UPCOMING]],
            next_tasks=tasks,
            pallet=here.name if here else "",
            likely=_likely(board, here) if here else {},
        )
    return Stations(stations=stations)


def _with_times(board: Board, devices: list[str], ahead: Iterable[Upcoming]) -> Iterator[NextTask]:
    """One person does them in turn, after the open tasks, and only in attended hours."""
    calendar, known = board.plant.calendar, board.state.devices
    open_tasks = [(known[name].since, board.commands[name]) for name in devices if name in board.commands]
    free_at = max([board.now, *(since + task.work.minutes for since, task in open_tasks)])
    for task in sorted(ahead, key=lambda task: task.ready_in):
        at = max(free_at, board.now + task.ready_in)
        if not board.people_from <= at < board.people_until:
            at = max(at, next(calendar.attended_spans(at))[0])
        yield NextTask(text=task.text, at=calendar.moment(round(at)))
        free_at = at + task.minutes


def _likely(board: Board, pallet: Pallet) -> dict[int, LikelyLoad]:
    if board.state.mode is not Mode.RUN or pallet.out_of_service:
        return {}
    work = Workload(board)
    ready = loadable(board, work)
    faces = max((likely_loads(board, work, pallet, ready, m) for m in work.machines), key=len, default={})
    return {
        face: LikelyLoad(operation=name, description=board.plant.operations[name].description, pieces=count)
        for face, (name, count) in faces.items()
    }


def _tools_page(state: State) -> str:
    return magazine_of("") if TOOLS in state.layout else TOOLS


def _pages(board: Board) -> Iterator[tuple[str, str, list[str], Iterable[Upcoming]]]:
    state, plant = board.state, board.plant
    for name in plant.stations_of(SETUP):
        yield name, title_of(plant, name), [name], setups_ahead(state, board.now)
    for name in plant.stations_of(LOAD):
        forklift = [forklift_of(plant.stations[name].bay_cell)] if plant.bay_cells else []
        setups = setups_ahead(state, board.now) if name in plant.setup_stations else ()
        yield name, title_of(plant, name), [name, *forklift], chain(loads_ahead(board, name), setups)
    if plant.magazine_slots:
        yield (
            _tools_page(state),
            "Tool setting",
            list(map(magazine_of, plant.magazine_slots)),
            tools_ahead(board),
        )
    for name in state.layout:
        station = plant.stations.get(name)
        if page_of(state, name) == name and not (station and station.kind in (LOAD, SETUP)):
            yield name, title_of(plant, name), [name], visits_ahead(board, name) if station else ()
