"""How each event changes the state."""

from collections import Counter
from dataclasses import replace
from typing import assert_never

from fmsctl.control import events, magazines
from fmsctl.control.requirements import requirements_of
from fmsctl.control.state import NOT_REACHED, Command, DeviceState, Loading, Outcome, Phase, State, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of

# A pallet's life: what it needs next, once each action is done.
ROUTE = {
    Action.LOAD: Step.CUT,
    Action.CUT: Step.WASH,
    Action.WASH: Step.MEASURE,
    Action.MEASURE: Step.UNLOAD,
    Action.UNLOAD: Step.LOAD,
    Action.SCRAP: Step.LOAD,
}
# A device that fails again within this time of its repair is not planned on until it has run for as long.
STEADY_MINUTES = 30
LATE_START_MINUTES = 1  # A command that is taken later than this is timed from then.


def apply(state: State, event: events.Event, at: float) -> None:
    match event:
        case events.SignalsRead():
            _read(state, event, at)
        case events.CommandIssued():
            _issue(state, event.command, at)
        case events.CommandAdvanced():
            _advance(state, event.device, event.phase, at, bad_part=event.bad_part)
        case events.CommandSettled():
            phase = Phase.REFUSED if event.outcome is Outcome.NOT_DONE else Phase.DONE
            _advance(state, event.device, phase, at, bad_part=event.outcome is Outcome.SCRAP)
            state.devices[event.device].refusals = 0
        case events.CommandOverdue():
            state.devices[event.device].overdue = True
            _note_change(state.devices[event.device], at)
        case events.WrittenOff():
            state.devices[event.device].written_off = True
            _note_change(state.devices[event.device], at)
        case events.HandedOver():
            (state.handed_over.add if event.handed_over else state.handed_over.discard)(event.device)
            _note_change(state.devices[event.device], at)
        case events.TaskAcknowledged():
            state.devices[event.device].acknowledged = True
        case events.LinkLost():
            device = state.devices[event.device]
            device.offline, device.changed_at = event.cause, device.changed_at if device.offline else at
        case events.PalletFound():
            state.pallet(event.pallet).place = event.place
        case events.PalletIdentified():
            pallet = state.pallet(event.pallet)
            pallet.setup, pallet.step, pallet.part = event.setup, event.step, ""
        case events.CastingGivenUp():
            state.pallet(event.pallet).step = Step.SCRAP
        case events.PlanRequested():
            state.pending_plan = Loading(event.premises, event.reason, at, event.purpose)
        case events.PlanAdopted():
            _adopt(state, event)
        case events.DayBegan():
            state.day, state.shift = event.day, 0
            state.delivered.update(event.delivered)
            state.stock -= Counter(event.parts)
            _follow_the_book(state)
        case events.ShiftBegan():
            state.shift = event.shift
            _follow_the_book(state)
        case events.OrdersFiled():
            _file(state, event)
        case events.OrderChanged():
            state.orders[event.order.id] = event.order
            _revise(state, "the orders changed")
        case events.OrderCancelled():
            del state.orders[event.id], state.delivered[event.id]
            _revise(state, "the orders changed")
        case events.ReturnExpected():
            state.devices[event.device].back_at = event.at
            _revise(state, f"a new estimate for {event.device}")
        case events.StockCounted():
            state.stock = Counter(event.stock)
        case events.PlantRead():
            _revise(state, "the plant's files were read")
            _follow_the_tools(state)
        case events.Started():
            state.pending_plan, state.shadow = None, event.shadow
            state.handed_over = state.handed_over if event.shadow else set()
            for device in state.devices.values():
                device.offline, device.changed_at = NOT_REACHED, at
        case _:
            assert_never(event)


def _file(state: State, event: events.OrdersFiled) -> None:
    """An order with no date is due on the day when it is first seen."""
    for name in event.removed:
        # A dated row that comes back is the same order. One with no date is a new one.
        if not state.filed.pop(name).due:
            del state.delivered[name]
        state.orders.pop(name, None)
    for row in event.changed:
        old = state.orders.get(row.id, row)
        state.filed[row.id] = row
        state.orders[row.id] = replace(
            row, due=row.due or old.due or event.today, held=old.held, rush=old.rush
        )
    _revise(state, "the orders changed")


def _revise(state: State, change: str) -> None:
    state.revision, state.last_change = state.revision + 1, change
    _follow_the_book(state)


def _follow_the_book(state: State) -> None:
    if day := state.day:
        calendar, shifts = state.plant.calendar, state.plant.calendar.shifts_on(day)
        shift = max(0, min(state.shift, shifts - 1))
        state.day_span, state.shift_end = (
            calendar.span(day),
            calendar.shift_start(day, min(shift + 1, shifts)),
        )
        # With three shifts: midway through the second, and midway through the third (paper §4.6).
        state.cycle_times = {
            "stock": calendar.shift_start(day, min(shifts / 2, shifts - 0.75)),
            "tomorrow": calendar.shift_start(day, shifts - 0.5),
        }
        state.requirements = requirements_of(state.plant, state.open_orders(), day, shift)


def _follow_the_tools(state: State) -> None:
    for machine in state.plant.machines:
        state.tooling[machine] = magazines.tooled(state, machine)


def _adopt(state: State, event: events.PlanAdopted) -> None:
    plan, state.pending_plan = state.pending_plan, None
    assert plan is not None
    plan.schedule, plan.trouble = event.schedule, event.trouble
    state.plan = plan
    if requisition := event.schedule.requisition:
        state.cycle_done = requisition.purpose, plan.premises.day, plan.premises.revision
        state.requisitions[requisition.purpose] = requisition
    _follow_the_tools(state)


def _read(state: State, event: events.SignalsRead, at: float) -> None:
    device = state.devices[event.device]
    before = (
        DeviceState(dict(device.signals)) if "tools" in event.changed or "wear" in event.changed else None
    )
    device.signals.update(event.changed)
    if device.offline or "condition" in event.changed:
        device.offline = ""
        _note_change(device, at)
    if before:
        magazines.note_reading(state, device, before)
        for machine in state.plant.machines:
            if magazine_of(machine) == event.device:
                state.tooling[machine] = magazines.tooled(state, machine)


def _note_change(device: DeviceState, at: float) -> None:
    device.changed_at, device.written_off = at, device.written_off and device.troubled
    was_down, device.down = device.down, device.reports_down or device.written_off
    if device.down and not was_down:
        device.down_since = at
        if at - device.repaired_at > STEADY_MINUTES:
            device.trouble_since = at
    elif was_down and not device.down:
        if device.command:
            device.since += at - device.down_since
        device.repaired_at, device.back_at, device.refusals = at, None, 0
        device.steady_at = at + STEADY_MINUTES * (device.trouble_since < device.down_since)


def _issue(state: State, command: Command, at: float) -> None:
    device = state.devices[command.device]
    device.command, device.phase, device.since, device.acknowledged = command, Phase.SENT, at, False
    device.changed_at, state.last_command_id = at, command.id
    if command.action in (Action.TOOL_IN, Action.TOOL_OUT):
        state.last_tooled = command.device
    _count_cut(state, command, 1)


def _advance(state: State, name: str, phase: Phase, at: float, *, bad_part: bool) -> None:
    device = state.devices[name]
    command = device.command
    assert command is not None
    begun = device.phase is Phase.SENT and phase is not Phase.REFUSED
    magazines.note_command(state, command, begun=begun, done=phase is Phase.DONE)
    device.phase, device.overdue = phase, False
    _note_change(device, at)
    device.refusals = device.refusals + 1 if phase is Phase.REFUSED else 0
    if phase in (Phase.DONE, Phase.REFUSED):
        device.command, device.since = None, at
    elif begun and at - device.since > LATE_START_MINUTES:
        device.since = at
    if phase is Phase.REFUSED:
        _count_cut(state, command, -1)
    elif phase is Phase.DONE and command.text("pallet"):
        _work_done(state, command, bad_part)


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
