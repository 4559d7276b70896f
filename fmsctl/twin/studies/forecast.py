"""When each order will be finished: a simulated floor runs forward from the live state."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.planner_input import expected_back
from fmsctl.control.state import pieces
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.model import Mode, State
from fmsctl.control.state.pallets import Load, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import forklift_of, magazine_of
from fmsctl.planning.methods import Method
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.scenario import Breakdown, Scenario
from fmsctl.plant.stations import RACK
from fmsctl.supervisor.controller import Onlooker
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.floor.floor import Opening
from fmsctl.twin.floor.places import Begun, Clamped
from fmsctl.twin.studies.run import Finish, Run

Status = Literal["ready", "on_time", "at_risk", "late"]


@dataclass(frozen=True)
class OrderForecast:
    id: str
    product: str
    quantity: int  # Still to be delivered.
    due: date
    finish: datetime | None  # None if the floor cannot finish it.
    status: Status  # At risk: on time, but with less to spare than the planning margin.
    estimated: bool  # True if the date is calculated, because it is after the last simulated day.
    deadline: datetime  # The end of its production day, or of its shift.


@dataclass(frozen=True)
class Forecast:
    made: datetime
    until: datetime  # How far the floor was run.
    orders: list[OrderForecast]


def check_forecastable(state: State) -> None:
    if unread := [name for name in state.layout if not state.is_known(name)]:
        raise InputError(
            f"There is no forecast until every device has been read. Not read yet: {', '.join(unread)}."
        )


def forecasts(state: State, now: float, method: Method, _: Budget) -> Iterator[Forecast]:
    """`forecast` as a job for the worker process."""
    configure_logs("critical")
    yield forecast(state, now, method)


def forecast(state: State, now: float, method: Method, days: int = 0) -> Forecast:
    """Forecasts the orders that are not held.

    It runs until the firm orders are finished, or for `days` days.
    """
    run, calendar = run_from(state.copy(), now, method), state.plant.calendar
    beyond = calendar.day_after(state.requirements.periods[-1].day)
    firm = {order.id for order in run.orders.values() if order.rush or (order.due and order.due < beyond)}
    for n in range(max(days, 2 * state.plant.planning.firm_days + 1)):
        if (run.orders.keys() if n < days else firm) <= run.finished().keys():
            break
        run.step()
    finishes = run.finishes()
    rows = [_row(state, order, finishes.get(order.id), now) for order in run.orders.values()]
    return Forecast(
        calendar.moment(now), calendar.moment(run.floor.now), sorted(rows, key=lambda row: row.due)
    )


def run_from(twin: State, now: float, method: Method, *onlookers: Onlooker) -> Run:
    """The run changes `twin`, so pass a copy of the state.

    Nothing more breaks down, and repairs end when expected.
    """
    check_forecastable(twin)
    calendar = twin.plant.calendar
    start, end = calendar.span(today := calendar.day_at(now))
    down = (name for name in twin.layout if twin.devices[name].down)
    breakdowns = tuple(Breakdown(name, now, expected_back(twin, name, now)) for name in down)
    # The orders file is as it was.
    scenario = Scenario(tuple(twin.filed.values()), breakdowns, {today: (max(now, start), end)})
    return Run(twin.plant, scenario, _settle(twin, now), method, twin, onlookers=onlookers)


def _row(state: State, order: Order, finish: Finish | None, now: float) -> OrderForecast:
    assert order.due is not None
    calendar, margin = state.plant.calendar, 1 - state.plant.planning.efficiency
    shifts = calendar.shifts_on(order.due)
    by_shift = order.shift if state.plant.planning.period == "shift" else None
    deadline = calendar.shift_start(order.due, min(by_shift or shifts, shifts))
    firm_from = max(
        now, calendar.span(calendar.regular_day_before(order.due, state.plant.planning.firm_days))[0]
    )
    status: Status = "on_time"
    if finish is None or finish.minute > deadline:
        status = "late"
    elif finish.minute <= max(now, calendar.span(calendar.day_at(now))[0]):
        status = "ready"
    elif calendar.working_minutes(finish.minute, deadline) < margin * calendar.working_minutes(
        firm_from, deadline
    ):
        status = "at_risk"
    moment = None if finish is None else calendar.moment(round(finish.minute))
    estimated = bool(finish and finish.estimated)
    return OrderForecast(
        order.id,
        order.product,
        order.quantity,
        order.due,
        moment,
        status,
        estimated,
        calendar.moment(deadline),
    )


def _settle(twin: State, now: float) -> Opening:
    """Simplifies a copy of the state, and describes a floor to match. The error is a few minutes.

    Each cycle goes on where it is. All other pallets start from the rack, and other commands start again.
    """
    plant = twin.plant
    board = Board(twin, now)
    begun = {}
    twin.mode = Mode.RUN
    for pallet in board.pallets:
        command = board.busy.get(pallet.name)
        for face, load in list(pallet.loads.items()):
            if load.step == Step.LOAD or load.operation not in plant.operations:
                pieces.keep_only(twin, pallet, face, 0, now)
            else:  # The floor knows only the route that the plant has now.
                kept = {Step.CUT, Step.UNLOAD, *(kind for kind, _ in plant.visits[load.operation])}
                pallet.set_load(face, replace(load, steps=tuple(s for s in load.steps if s in kept)))
        pallet.vouched = False
        pallet.find_step()
        faces = {face: _clamped(plant, load) for face, load in pallet.loads.items()}
        if command and command.action is Action.CUT and pallet.step == Step.CUT:
            begun[pallet.name] = Begun(faces, command.device, board.minutes_to_finish(command.device))
            _give_back_wear(twin, command)
        else:
            pallet.place, begun[pallet.name] = RACK, Begun(faces)
    for device in twin.devices.values():
        device.command, device.phase, device.refusals, device.overdue = None, Phase.DONE, 0, False
        device.out_of_service = False  # On the floor it is a breakdown, until its expected return.
        if wear := device.table("wear"):
            device.signals["wear"] = (0,) * len(wear)
    twin.memo.clear()
    worn = {magazine_of(machine): twin.devices[magazine_of(machine)].wear for machine in plant.magazine_slots}
    bays = {cell: twin.devices[forklift_of(cell)].table("parts") for cell in plant.bay_cells}
    return Opening(
        {
            m: tuple(placed for placed in twin.magazine(m) if placed.tool in plant.tools)
            for m in plant.magazine_slots
        },
        {p.name: [p.setup(n + 1) for n in range(len(plant.faces[p.name]))] for p in board.pallets},
        {cell: [part for part in parts if part in plant.routes] for cell, parts in bays.items()},
        begun,
        {(magazine, pocket): used for magazine, pockets in worn.items() for pocket, used in pockets.items()},
        {operation: len(serials) for operation, serials in twin.waiting.items()},
    )


def _give_back_wear(twin: State, cycle: Command) -> None:
    """The cycle is commanded again, and its wear is then counted again."""
    magazine = twin.magazine_device(cycle.device)
    if magazine and twin.devices[cycle.device].phase is not Phase.SENT:
        counted, tools = dict(cycle.work.wear), dict(twin.magazine(cycle.device))
        for pocket in filter(magazine.wear.__contains__, reversed(magazine.in_cut)):
            if (tool := tools.get(pocket, "")) in counted:
                back = min(counted[tool], magazine.wear[pocket])
                magazine.wear[pocket] -= back
                counted[tool] -= back


def _clamped(plant: Plant, load: Load) -> Clamped:
    route = [kind for kind, _ in plant.visits[load.operation]]
    visited = Counter(route) - Counter(load.steps)
    behind = [kind for n, kind in enumerate(route) if route[:n].count(kind) < visited[kind]]
    return Clamped(load.operation, len(load.serials), loaded=True, cut=not load.uncut, visited=behind)
