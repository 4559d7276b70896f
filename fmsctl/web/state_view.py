"""The live state as the API shows it. Programs rely on these fields: add to them, and change none."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel

from fmsctl.control.dispatch.board import Board, Wait
from fmsctl.control.dispatch.next_tasks import wording
from fmsctl.control.dispatch.planner_input import expected_back
from fmsctl.control.observe import PALLET_SENSORS
from fmsctl.control.recovery.commands_in_doubt import outcomes
from fmsctl.control.state.magazines import WornTool, tools_to_prepare
from fmsctl.control.state.model import Command, Mode, Outcome, Phase, State, Step
from fmsctl.control.state.orders import owed
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import Device, forklift_of
from fmsctl.planning.rolling.horizon import Requisition, Shortfall
from fmsctl.plant.orders import fill
from fmsctl.web.desk import Desk

Status = Literal["idle", "busy", "down", "in_doubt", "offline", "out_of_service"]


class DeviceView(BaseModel):
    kind: str
    cell: str
    status: Status
    doing: str
    place: str  # A cart's: where it is bound for.
    expected_back: datetime | None  # While it is down: the operator's estimate, or else the planner's guess.
    pallets: dict[str, str]  # By signal name; blank where there is none.
    shadowed: bool
    would: str  # While it is shadowed: what it would be told.


class MachineView(BaseModel):
    wait: Wait | None
    cycle_minutes: float | None
    minutes_left: float | None
    tooled_for: list[str]
    slots_used: int
    slots: int


class PalletView(BaseModel):
    place: str
    moving_to: str
    setup: str
    part: str
    next_step: Step
    serial: int  # Of its part; 0 for none.
    spoilt: bool
    out_of_service: bool
    expected_back: datetime | None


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


class ProductView(BaseModel):
    owed: int
    complete: int
    planned: int | None


class PlanView(BaseModel):
    reason: str
    requested: datetime


class StateView(BaseModel):
    plant: str
    time: datetime
    day: date | None
    day_starts: datetime
    day_ends: datetime
    shift: int  # From 1.
    mode: Mode
    changes: int  # It moves with anything that happens,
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
    plan: PlanView | None
    planning: bool
    shortfall: Shortfall | None  # Of what is due now.
    requisitions: list[Requisition]
    tools_to_prepare: list[WornTool]


def state_view(desk: Desk) -> StateView:
    state, now, supervisor = desk.state, desk.now, desk.supervisor
    plant = state.plant
    board = Board(state, now)
    plan = state.plan
    waits = supervisor.waits
    moment = plant.calendar.moment
    return StateView(
        plant=plant.name,
        time=moment(now),
        day=state.day,
        day_starts=moment(state.day_span[0]),
        day_ends=moment(state.day_span[1]),
        shift=state.shift + 1,
        mode=state.mode,
        changes=supervisor.changes,
        revision=state.revision,
        no_castings=sorted(state.no_castings),
        devices={
            n: _device(state, device, supervisor.proposals.get(n), now) for n, device in state.layout.items()
        },
        machines={name: _machine(board, name, waits.get(name)) for name in plant.machines},
        pallets={
            pallet.name: PalletView(
                place=pallet.place,
                moving_to=board.busy[pallet.name].text("destination") if pallet.name in board.busy else "",
                setup=pallet.setup,
                part=pallet.part,
                next_step=pallet.step,
                serial=pallet.serial,
                spoilt=pallet.spoilt,
                out_of_service=pallet.out_of_service,
                expected_back=moment(pallet.back_at) if pallet.back_at else None,
            )
            for pallet in board.pallets
        },
        bays={cell: _bays(state, cell) for cell in plant.cells},
        tasks=list(_tasks(state)),
        questions=[
            QuestionView(id=c.id, device=name, text=wording(state, c), outcomes=outcomes(c))
            for name, c in board.commands.items()
            if state.devices[name].phase is Phase.IN_DOUBT
        ],
        alarms=[
            AlarmView(id=s.id, raised=moment(s.raised), acknowledged_by=s.acknowledged_by, **vars(s.alarm))
            for s in desk.alarms.look(state, now)
        ],
        shadow=state.shadow,
        products=_products(state),
        stock=dict(sorted(state.stock.items())),
        plan=plan and PlanView(reason=plan.reason, requested=plant.calendar.moment(plan.requested_at)),
        planning=state.pending_plan is not None,
        shortfall=plan and plan.schedule.shortfall,
        requisitions=[
            wanted for wanted in state.requisitions.values() if state.day and wanted.day >= state.day
        ],
        tools_to_prepare=list(tools_to_prepare(state)),
    )


def _device(state: State, device: Device, proposal: Command | None, now: float) -> DeviceView:
    known = state.devices[device.name]
    status: Status = "busy" if known.command else "idle"
    if known.out_of_service:
        status = "out_of_service"
    elif known.offline:
        status = "offline"
    elif known.phase is Phase.IN_DOUBT and not known.reports_down:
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
        pallets={s.name: known.text(s.name) for s in device.kind.reports if s.name in PALLET_SENSORS},
        shadowed=state.shadowed(device.name),
        would=wording(state, proposal) if proposal else "",
    )


def _machine(board: Board, name: str, wait: Wait | None) -> MachineView:
    plant, tools = board.plant, [tool for _, tool in board.state.magazine(name)]
    part = plant.parts.get(board.commands[name].text("part")) if name in board.commands else None
    return MachineView(
        wait=wait,
        cycle_minutes=part.minutes if part else None,
        minutes_left=round(board.minutes_to_finish(name), 1) if part else None,
        tooled_for=list(board.state.tooling[name].now),
        slots_used=plant.slots(tools),
        slots=plant.machines[name].magazine_slots,
    )


def _bays(state: State, cell: str) -> list[BayView]:
    forklift = state.devices[forklift_of(cell)]
    bays = zip(forklift.table("parts"), forklift.table("castings"), strict=False)
    return [BayView(part=part, castings=castings) for part, castings in bays]


def _tasks(state: State) -> Iterator[TaskView]:
    for name, device in state.layout.items():
        known = state.devices[name]
        if device.kind.manned and (command := known.command) and known.phase is not Phase.IN_DOUBT:
            yield TaskView(
                id=command.id,
                device=name,
                action=command.action,
                text=wording(state, command),
                since=state.plant.calendar.moment(known.since),
                acknowledged=known.task_acknowledged,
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
            planned=state.plan and state.plan.schedule.products.get(name, 0),
        )
        for name in state.plant.products
        if name in quantity
    }
