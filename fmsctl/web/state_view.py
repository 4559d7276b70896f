"""The live state as the API shows it. Programs rely on these fields: add to them, and change none."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel

from fmsctl.control.alarms import Rank, refusal_of
from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Wait
from fmsctl.control.dispatch.planner_input import expected_back
from fmsctl.control.dispatch.task_texts import wording
from fmsctl.control.recovery.commands_in_doubt import outcomes
from fmsctl.control.state.commands import Command, Outcome, Phase
from fmsctl.control.state.health import Health
from fmsctl.control.state.model import Mode, State
from fmsctl.control.state.orders import owed
from fmsctl.control.state.positions import positions_in
from fmsctl.control.state.tool_wear import WornTool, tools_to_prepare
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import Device, forklift_of
from fmsctl.devices.watched import Activity
from fmsctl.planning.plan import Requisition, Shortfall
from fmsctl.plant.orders import fill
from fmsctl.web.desk import Desk
from fmsctl.web.night_view import NightView, night_view
from fmsctl.web.pallet_view import PalletView, pallet_view
from fmsctl.web.tool_room import WantedTool, tool_room
from fmsctl.web.work_places import page_of, title_of

Status = Literal["idle", "busy", "down", "in_doubt", "offline", "out_of_service"]


class WatchView(BaseModel):
    """What a watched machine reports by itself."""

    activity: Activity | None  # Only if it has no PLC.
    program: str
    tool: str  # In the spindle.


class DeviceView(BaseModel):
    kind: str
    cell: str
    status: Status
    doing: str
    place: str  # For a cart: its destination.
    expected_back: datetime | None  # While it is down: the operator's estimate, or else the planner's guess.
    pallets: dict[str, str]  # By signal name; blank where there is none.
    shadowed: bool
    would: str  # While it is shadowed: what it would be told.
    title: str
    has_plc: bool
    page: str  # The one in `/stations` that shows its tasks; blank if it has none.
    watched: bool
    shows: WatchView | None
    alarm: str  # Its faults and warnings, in its own words.
    back_is_a_guess: bool  # Nobody has said when it will be back, so `expected_back` is fmsctl's own guess.
    service_reason: str  # Why it is out of service.
    refusal: str  # What it has refused, while that lasts.


class MachineView(BaseModel):
    wait: Wait | None
    cycle_minutes: float | None
    minutes_left: float | None
    tooled_for: list[str]
    slots_used: int
    slots: int  # 0 if its tools are not managed.
    holds: int  # Pallets.


class BayView(BaseModel):
    part: str
    castings: int


class TaskView(BaseModel):
    id: int
    device: str
    action: Action
    text: str
    since: datetime
    acknowledged: bool
    pieces: int  # How many it loads; 0 for any other task.
    outcomes: list[Outcome]  # The other ways to end it, by settling it.
    pallet: str
    face: int


class QuestionView(BaseModel):
    """A command in doubt."""

    id: int
    device: str
    text: str
    outcomes: list[Outcome]


class AlarmView(BaseModel):
    id: int
    cause: str
    subject: str
    text: str
    remedy: str
    raised: datetime
    acknowledged_by: str
    rank: Rank  # 1: a device does no work until somebody acts. 2: another fault. 3: a reminder.


class ProductView(BaseModel):
    owed: int
    complete: int
    planned: int | None


class RequestView(BaseModel):
    reason: str
    requested: datetime


class StateView(BaseModel):
    plant: str
    time: datetime
    day: date | None
    day_starts: datetime
    day_ends: datetime
    shift: int  # From 1.
    attended: bool  # Whether people are there.
    attended_from: datetime  # Of the hours under way, or else the next.
    attended_until: datetime
    mode: Mode
    changes: int  # It increases with anything that happens,
    revision: int  # and this with the orders, the stock counts and the estimates.
    no_castings: list[str]
    devices: dict[str, DeviceView]
    machines: dict[str, MachineView]
    pallets: dict[str, PalletView]
    bays: dict[str, list[BayView]]
    tasks: list[TaskView]
    questions: list[QuestionView]
    alarms: list[AlarmView]
    shadow: bool
    products: dict[str, ProductView]
    stock: dict[str, int]
    waiting: dict[str, int]  # By operation: the pieces that have had it, and wait for the next.
    quarantined: int  # Pieces.
    notes: int  # It increases when somebody leaves a note.
    plan: RequestView | None
    planning: bool
    shortfall: Shortfall | None  # Of what is due now.
    requisitions: list[Requisition]
    tools_to_prepare: list[WornTool]
    tool_room: list[WantedTool]
    night: NightView | None  # Only where machines work with nobody there.


def state_view(desk: Desk) -> StateView:
    state, now, supervisor = desk.state, desk.now, desk.supervisor
    plant = state.plant
    board = Board(state, now)
    request = state.plan_request
    waits = supervisor.waits
    moment = plant.calendar.moment
    return StateView(
        plant=plant.name,
        time=moment(now),
        day=state.day,
        day_starts=moment(state.day_span[0]),
        day_ends=moment(state.day_span[1]),
        shift=state.shift + 1,
        attended=board.attended,
        attended_from=moment(board.people_from),
        attended_until=moment(board.people_until),
        mode=state.mode,
        changes=supervisor.changes,
        revision=state.revision,
        no_castings=sorted(state.no_castings),
        devices={
            n: _device(state, device, supervisor.proposals.get(n), now) for n, device in state.layout.items()
        },
        machines={name: _machine(board, name, waits.get(name)) for name in plant.machines},
        pallets={
            p.name: pallet_view(
                state, p, board.busy[p.name].text("destination") if p.name in board.busy else ""
            )
            for p in board.pallets
        },
        bays={cell: _bays(state, cell) for cell in plant.bay_cells},
        tasks=list(_tasks(state)),
        questions=[
            QuestionView(id=c.id, device=name, text=wording(state, c), outcomes=outcomes(c))
            for name, c in board.commands.items()
            if state.devices[name].phase is Phase.IN_DOUBT
        ],
        alarms=[
            AlarmView(
                id=s.id,
                raised=moment(s.raised),
                acknowledged_by=s.acknowledged_by,
                rank=s.alarm.rank,
                **vars(s.alarm),
            )
            for s in desk.alarms.look(state, now)
        ],
        shadow=state.shadow,
        products=_products(state),
        stock=dict(sorted(state.stock.items())),
        waiting={name: len(serials) for name, serials in sorted(state.waiting.items())},
        notes=desk.notes_left,
        quarantined=len(state.quarantine),
        plan=request and RequestView(reason=request.reason, requested=moment(request.requested_at)),
        planning=state.pending_request is not None,
        shortfall=state.plan.shortfall,
        requisitions=[
            wanted for wanted in state.requisitions.values() if state.day and wanted.day >= state.day
        ],
        tools_to_prepare=list(tools_to_prepare(state)),
        tool_room=tool_room(state, now),
        night=night_view(board),
    )


def _device(state: State, device: Device, proposal: Command | None, now: float) -> DeviceView:
    known = state.devices[device.name]
    read = not known.offline
    status: Status = "busy" if known.command else "idle"
    if known.out_of_service:
        status = "out_of_service"
    elif known.offline:
        status = "offline"
    elif known.phase is Phase.IN_DOUBT and known.health is not Health.BROKEN:
        status = "in_doubt"
    elif known.down:
        status = "down"
    return DeviceView(
        kind=device.kind.name,
        cell=device.cell,
        status=status,
        doing=wording(state, known.command) if known.command else "",
        place=known.command.text("destination") if known.command else "",
        expected_back=state.plant.calendar.moment(expected_back(state, device.name, now))
        if known.down
        else None,
        pallets=positions_in(state, device.name),
        shadowed=state.shadowed(device.name),
        would=wording(state, proposal) if proposal else "",
        title=title_of(state.plant, device.name),
        has_plc=device.name not in state.without_plc,
        page=page_of(state, device.name),
        watched=device.name in state.watched,
        shows=WatchView.model_validate({"activity": None} | known.signals)
        if read and "program" in known.signals
        else None,
        alarm=known.text("alarm") if read else "",
        back_is_a_guess=known.down and (known.back_at or 0) <= now,
        service_reason=known.service_reason,
        refusal=refusal_of(state, device.name, now),
    )


def _machine(board: Board, name: str, wait: Wait | None) -> MachineView:
    plant, tools = board.plant, [tool for _, tool in board.state.magazine(name)]
    cycle = board.commands[name].work.minutes if name in board.commands else 0
    return MachineView(
        wait=wait,
        cycle_minutes=cycle or None,
        minutes_left=round(board.minutes_to_finish(name), 1) if cycle else None,
        tooled_for=list(board.state.tooling[name].now.operations),
        slots_used=plant.slots(tools),
        slots=plant.magazine_slots.get(name, 0),
        holds=plant.machines[name].pallets,
    )


def _bays(state: State, cell: str) -> list[BayView]:
    forklift = state.devices[forklift_of(cell)]
    bays = zip(forklift.table("parts"), forklift.table("castings"), strict=False)
    return [BayView(part=part, castings=castings) for part, castings in bays]


def _tasks(state: State) -> Iterator[TaskView]:
    for name in filter(state.needs_a_person, state.layout):
        known = state.devices[name]
        if (command := known.command) and known.phase is not Phase.IN_DOUBT:
            yield TaskView(
                id=command.id,
                device=name,
                action=command.action,
                text=wording(state, command),
                since=state.plant.calendar.moment(known.since),
                acknowledged=known.task_acknowledged,
                pieces=len(command.work.load.serials) if command.work.load else 0,
                pallet=command.text("pallet"),
                face=command.work.face,
                outcomes=outcomes(command)[1:]
                if name in state.without_plc
                else [Outcome.NOT_DONE] * (name in state.withdrawing and not known.task_acknowledged),
            )


def _products(state: State) -> dict[str, ProductView]:
    orders = owed(state)
    filled = fill(state.plant, orders, state.stock)
    quantity: Counter[str] = Counter()
    complete: Counter[str] = Counter()
    for order in orders:
        quantity[order.product] += order.quantity
        complete[order.product] += filled.get(order.id, 0)
    return {
        name: ProductView(
            owed=quantity[name],
            complete=complete[name],
            planned=state.plan_request and state.plan.products.get(name, 0),
        )
        for name in state.plant.products
        if name in quantity
    }
