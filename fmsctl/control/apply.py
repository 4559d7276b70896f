"""How each event changes the state."""

from collections import Counter
from typing import assert_never

from fmsctl.control import events
from fmsctl.control.state import Command, DeviceState, Loading, Phase, State, Step
from fmsctl.devices.kinds import Action
from fmsctl.plant.model import tools_of

# A pallet's life: what it needs next, once each action is done.
ROUTE = {
    Action.LOAD: Step.CUT,
    Action.CUT: Step.WASH,
    Action.WASH: Step.MEASURE,
    Action.MEASURE: Step.UNLOAD,
    Action.UNLOAD: Step.LOAD,
    Action.SCRAP: Step.LOAD,
}


def apply(state: State, event: events.Event, at: float) -> None:
    match event:
        case events.SignalsRead():
            _read(state.devices[event.device], event, at)
        case events.CommandIssued():
            _issue(state, event.command, at)
        case events.CommandAdvanced():
            _advance(state, event, at)
        case events.TaskAcknowledged():
            state.devices[event.device].acknowledged = True
        case events.LinkLost():
            state.devices[event.device].offline = event.cause
        case events.PalletFound():
            state.pallet(event.pallet).place = event.place
        case events.PalletIdentified():
            pallet = state.pallet(event.pallet)
            pallet.setup, pallet.step = event.setup, event.step
        case events.PlanRequested():
            state.pending_plan = Loading(event.premises, event.reason, at)
        case events.PlanAdopted():
            plan, state.pending_plan = state.pending_plan, None
            assert plan is not None
            plan.products, plan.quantities, plan.trouble = event.products, event.quantities, event.trouble
            plan.magazines = event.magazines
            plan.tools = {machine: frozenset(tools_of(wanted)) for machine, wanted in event.magazines.items()}
            state.plan = plan
        case events.DayBegan():
            state.day = event.day
            state.delivered.update(event.delivered)
            state.stock -= Counter(event.parts)
        case events.OrdersChanged():
            state.orders = event.orders
            state.orders_revision += 1
        case events.StockCounted():
            state.stock = Counter(event.stock)
        case events.Started():
            state.pending_plan = None
            for device in state.devices.values():
                device.offline = DeviceState.offline
        case _:
            assert_never(event)


def _read(device: DeviceState, event: events.SignalsRead, at: float) -> None:
    device.signals.update(event.changed)
    device.offline = ""
    if device.down and device.down_since is None:
        device.down_since = at
    elif not device.down and device.down_since is not None:
        if device.command:
            device.since += at - device.down_since
        device.down_since = None


def _issue(state: State, command: Command, at: float) -> None:
    device = state.devices[command.device]
    device.command, device.phase, device.since, device.acknowledged = command, Phase.SENT, at, False
    state.last_command_id = command.id
    if command.action in (Action.TOOL_IN, Action.TOOL_OUT):
        state.last_tooled = command.device
    _count_cut(state, command, 1)


def _advance(state: State, event: events.CommandAdvanced, at: float) -> None:
    device = state.devices[event.device]
    command = device.command
    assert command is not None
    device.phase = event.phase
    device.refusals = device.refusals + 1 if event.phase is Phase.REFUSED else 0
    if event.phase in (Phase.DONE, Phase.REFUSED):
        device.command, device.since = None, at
    if event.phase is Phase.REFUSED:
        _count_cut(state, command, -1)
    elif event.phase is Phase.DONE and command.text("pallet"):
        _work_done(state, command, event.bad_part)


def _count_cut(state: State, command: Command, count: int) -> None:
    for plan in (state.plan, state.pending_plan):
        if plan and command.action is Action.CUT:
            key = command.device, command.text("part")
            plan.cuts[key] = max(0, plan.cuts[key] + count)


def _work_done(state: State, command: Command, bad_part: bool) -> None:
    pallet = state.pallet(command.text("pallet"))
    if command.action is Action.MOVE:
        pallet.place = command.text("destination")
    elif command.action is Action.SET_UP:
        pallet.setup = command.text("setup")
    elif ROUTE[command.action] is Step.LOAD:
        if command.action is Action.UNLOAD and not bad_part:
            state.stock[pallet.part] += 1
        pallet.part, pallet.step = "", Step.LOAD
    else:
        pallet.part, pallet.step = command.text("part"), Step.SCRAP if bad_part else ROUTE[command.action]
