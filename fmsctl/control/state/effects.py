"""How readings and commands change the devices and the pallets. Only `apply` calls these."""

from fmsctl.control import events
from fmsctl.control.state import magazines
from fmsctl.control.state.model import Command, DeviceState, Phase, State, Step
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


def read(state: State, event: events.SignalsRead, at: float) -> None:
    device = state.devices[event.device]
    before = (
        DeviceState(dict(device.signals)) if "tools" in event.changed or "wear" in event.changed else None
    )
    device.signals.update(event.changed)
    if device.offline or "condition" in event.changed:
        device.offline = ""
        note_change(device, at)
    if before:
        magazines.note_reading(state, device, before)
        for machine in state.plant.machines:
            if magazine_of(machine) == event.device:
                state.tooling[machine] = magazines.tooled(state, machine)


def note_change(device: DeviceState, at: float, *, write_off: bool = False) -> None:
    """A write-off ends with the trouble behind it. One for refusals ends with any change."""
    device.changed_at = at
    device.written_off = write_off or (device.written_off and device.troubled)
    was_down = device.down
    device.down = device.reports_down or device.written_off or device.out_of_service
    if device.down and not was_down:
        device.down_since = at
        if at - device.repaired_at > STEADY_MINUTES:
            device.trouble_since = at
    elif was_down and not device.down:
        if device.command:
            device.since += at - device.down_since
        device.repaired_at, device.back_at, device.refusals = at, None, 0
        device.steady_at = at + STEADY_MINUTES if device.trouble_since < device.down_since else at


def issue(state: State, command: Command, at: float) -> None:
    device = state.devices[command.device]
    device.command, device.phase, device.since, device.acknowledged = command, Phase.SENT, at, False
    device.changed_at, state.last_command_id = at, command.id
    if command.action in (Action.TOOL_IN, Action.TOOL_OUT):
        state.last_tooled = command.device
    elif command.action is Action.LOAD:
        state.pallet(command.text("pallet")).serial = command.id
    _count_cut(state, command, 1)


def advance(state: State, name: str, phase: Phase, at: float, *, bad_part: bool) -> None:
    device = state.devices[name]
    command = device.command
    assert command is not None
    begun = device.phase is Phase.SENT and phase is not Phase.REFUSED
    magazines.note_command(state, command, begun=begun, done=phase is Phase.DONE)
    device.phase, device.overdue = phase, False
    note_change(device, at)
    device.refusals = device.refusals + 1 if phase is Phase.REFUSED else 0
    if phase in (Phase.DONE, Phase.REFUSED):
        device.command, device.since = None, at
    elif begun and at - device.since > LATE_START_MINUTES:
        device.since = at
    if phase is Phase.REFUSED:
        _count_cut(state, command, -1)
    elif phase is Phase.DONE and command.text("pallet"):
        _work_done(state, command, bad_part)
    if not device.command and command.text("pallet"):
        pallet = state.pallet(command.text("pallet"))
        if pallet.step is Step.LOAD:
            pallet.serial = 0
        elif pallet.spoilt:
            pallet.step = Step.SCRAP
        pallet.spoilt = False


def mark_spoilt(state: State, name: str) -> None:
    if state.command_on(name):
        state.pallet(name).spoilt = True
    else:
        state.pallet(name).step = Step.SCRAP


def _count_cut(state: State, command: Command, count: int) -> None:
    for plan in (state.plan, state.pending_plan):
        if plan and command.action is Action.CUT:
            key = command.device, command.text("part")
            plan.cuts[key] = max(0, plan.cuts[key] + count)


def _work_done(state: State, command: Command, bad_part: bool) -> None:
    pallet = state.pallet(command.text("pallet"))
    if command.action is Action.MOVE:
        pallet.place, pallet.vouched = command.text("destination"), False
    elif command.action is Action.SET_UP:
        pallet.setup = command.text("setup")
    elif ROUTE[command.action] is Step.LOAD:
        if command.action is Action.UNLOAD and not (bad_part or pallet.spoilt):
            state.stock[pallet.part] += 1
        pallet.part, pallet.step = "", Step.LOAD
    else:
        pallet.part = command.text("part")
        pallet.step = Step.SCRAP if bad_part else ROUTE[command.action]
