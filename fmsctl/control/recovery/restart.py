"""What a start does to the state, and what the state gives up when its past cannot be trusted."""

from fmsctl.control.events import Started
from fmsctl.control.state.commands import Phase
from fmsctl.control.state.devices import NOT_REACHED, DeviceState
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Pallet
from fmsctl.control.state.tool_wear import note_command
from fmsctl.devices.kinds import PALLET_SENSORS
from fmsctl.devices.optional import FAULT, SWITCHES
from fmsctl.devices.watched import WATCHED_MACHINE

KEPT_TABLES = ("tools", "wear", "parts", "castings")  # Of a device with no PLC.
# A device has these only for as long as the settings say so.
BY_THE_SETTINGS = {s.name for s in (*WATCHED_MACHINE.reports, FAULT, *SWITCHES.values())} - {"condition"}


def begin(state: State, started: Started, at: float) -> None:
    """Nothing that was read before counts as fresh. A task at a device with no PLC simply goes on."""
    state.pending_request, state.shadow = None, started.shadow
    state.approve_retooling, state.reporting = started.approve_retooling, started.reporting
    state.handed_over = state.handed_over if started.shadow else set()
    had_none, state.without_plc = state.without_plc, set(started.without_plc)
    state.watched, state.withdrawing = set(started.watched), set(started.withdrawing)
    for name in [*state.devices, *started.without_plc]:
        device = state.devices[name]
        device.withdrawn = device.withdrawn and name in state.withdrawing
        for signal in BY_THE_SETTINGS:
            device.signals.pop(signal, None)
        if name in state.without_plc:
            _do_without_plc(state, device)
            device.offline = NOT_REACHED if name in state.watched else ""
        else:
            device.offline = NOT_REACHED
            if name in had_none and device.command:  # Its new PLC knows nothing of that task.
                device.phase = Phase.IN_DOUBT
        device.note_change(at)


def _do_without_plc(state: State, device: DeviceState) -> None:
    """A command that a PLC had until now becomes a person's task."""
    device.refusals, device.acknowledged = 0, False
    device.signals = {name: value for name, value in device.signals.items() if name in KEPT_TABLES}
    if device.command and device.command.sequence:
        device.runs = ()
    if device.command and device.phase is Phase.SENT:
        note_command(state, device.command, begun=True, done=False)
        device.phase = Phase.RUNNING


def forget_the_floor(state: State) -> None:
    """Commands and pallets are learnt again, as at a first start. Orders, stock and tool wear stay."""
    for device in state.devices.values():
        device.command, device.phase, device.overdue, device.withdrawn = None, Phase.DONE, False, False
        for signal in (*PALLET_SENSORS, "pallets"):
            device.signals.pop(signal, None)
    for name, old in state.pallets.items():
        state.pallets[name] = Pallet(
            name, out_of_service=old.out_of_service, back_at=old.back_at, service_reason=old.service_reason
        )


def keep_durations(state: State, jump: float) -> None:
    """So that nothing is overdue, or written off, only because the clock was set."""
    for device in state.devices.values():
        for field in ("since", "changed_at", "down_since", "trouble_since", "repaired_at", "steady_at"):
            setattr(device, field, getattr(device, field) + jump)
    for request in filter(None, (state.plan_request, state.pending_request)):
        request.requested_at += jump
