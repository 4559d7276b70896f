"""The live state as the API shows it. Programs rely on these fields: add to them, and change none."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel

from fmsctl.control.alarms import Alarm, alarms
from fmsctl.control.board import Board, Wait
from fmsctl.control.magazines import WornTool, tools_to_prepare
from fmsctl.control.observe import PALLET_SENSORS
from fmsctl.control.order_book import owed
from fmsctl.control.outlook import expected_back
from fmsctl.control.settling import outcomes
from fmsctl.control.state import Command, Outcome, Phase, State, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import Device, forklift_of
from fmsctl.planning.rolling.horizon import Requisition, Shortfall
from fmsctl.plant.orders import fill

WORDING = {
    Action.CUT: "Cut {part}",
    Action.TOOL_IN: "Put in tool {tool}",
    Action.TOOL_OUT: "Take out tool {tool}",
    Action.REPLACE: "Replace tool {tool} with a fresh one",
    Action.MOVE: "Move {pallet} from {source} to {destination}",
    Action.LOAD: "Load {part} on {pallet} from bay {bay}",
    Action.UNLOAD: "Unload {part} from {pallet}",
    Action.SCRAP: "Take the part off {pallet}, and set it aside",
    Action.BRING: "Bring a container of {part} to bay {bay}",
    Action.SET_UP: "Change {pallet} from setup {old_setup} to setup {setup}",
    Action.WASH: "Wash {part}",
    Action.MEASURE: "Measure {part}",
}


class DeviceView(BaseModel):
    kind: str
    cell: str
    status: Literal["idle", "busy", "down", "in_doubt", "offline"]
    doing: str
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
    devices: dict[str, DeviceView]
    machines: dict[str, MachineView]
    pallets: dict[str, PalletView]
    bays: dict[str, list[BayView]]
    tasks: list[TaskView]
    questions: list[QuestionView]
    alarms: list[Alarm]
    shadow: bool
    products: dict[str, ProductView]
    stock: dict[str, int]
    plan: PlanView | None
    planning: bool
    shortfall: Shortfall | None  # Of what is due now.
    requisitions: list[Requisition]
    tools_to_prepare: list[WornTool]


def state_view(
    state: State, waits: Mapping[str, Wait], proposals: Mapping[str, Command], now: float
) -> StateView:
    plant, board, plan = state.plant, Board(state, now), state.plan
    return StateView(
        plant=plant.name,
        time=plant.calendar.moment(now),
        day=state.day,
        devices={
            name: _device(state, device, proposals.get(name), now) for name, device in state.layout.items()
        },
        machines={name: _machine(board, name, waits.get(name)) for name in plant.machines},
        pallets={
            pallet.name: PalletView(
                place=pallet.place,
                moving_to=board.busy[pallet.name].text("destination") if pallet.name in board.busy else "",
                setup=pallet.setup,
                part=pallet.part,
                next_step=pallet.step,
            )
            for pallet in board.pallets
        },
        bays={cell: _bays(state, cell) for cell in plant.cells},
        tasks=list(_tasks(state)),
        questions=[
            QuestionView(id=c.id, device=name, text=_wording(state, c), outcomes=outcomes(c))
            for name, c in board.commands.items()
            if state.devices[name].phase is Phase.IN_DOUBT
        ],
        alarms=list(alarms(state, now)),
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


def _wording(state: State, command: Command) -> str:
    pallet = state.pallets.get(command.text("pallet"))
    text = WORDING[command.action].format(old_setup=pallet and pallet.setup, **command.arguments)
    return f"{text}, pocket {pocket}" if (pocket := command.arguments.get("pocket")) else text


def _device(state: State, device: Device, proposal: Command | None, now: float) -> DeviceView:
    known = state.devices[device.name]
    status: Literal["idle", "busy", "down", "in_doubt", "offline"] = "busy" if known.command else "idle"
    if known.offline:
        status = "offline"
    elif known.phase is Phase.IN_DOUBT and not known.reports_down:
        status = "in_doubt"
    elif known.down:
        status = "down"
    return DeviceView(
        kind=device.kind.name,
        cell=device.cell,
        status=status,
        doing=_wording(state, known.command) if known.command else "",
        expected_back=state.plant.calendar.moment(expected_back(state, device.name, now))
        if known.down
        else None,
        pallets={s.name: known.text(s.name) for s in device.kind.reports if s.name in PALLET_SENSORS},
        shadowed=state.shadowed(device.name),
        would=_wording(state, proposal) if proposal else "",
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
            at_station = known.phase is Phase.RUNNING and known.number("acknowledged") == command.sequence
            yield TaskView(
                id=command.id,
                device=name,
                action=command.action,
                text=_wording(state, command),
                since=state.plant.calendar.moment(known.since),
                acknowledged=known.acknowledged or at_station,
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
