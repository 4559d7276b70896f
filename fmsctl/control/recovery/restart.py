"""What the state must give up when its past cannot be trusted. Only `apply` calls these."""

from fmsctl.control.observe import PALLET_SENSORS
from fmsctl.control.state.model import Pallet, Phase, State


def forget_the_floor(state: State) -> None:
    """Commands and pallets are learnt again, as at a first start. Orders, stock and tool wear stay."""
    for device in state.devices.values():
        device.command, device.phase, device.overdue = None, Phase.DONE, False
        for signal in (*PALLET_SENSORS, "pallets"):
            device.signals.pop(signal, None)
    for name, old in state.pallets.items():
        state.pallets[name] = Pallet(name, out_of_service=old.out_of_service, back_at=old.back_at)


def keep_durations(state: State, jump: float) -> None:
    """So that nothing is overdue, or written off, only because the clock was set."""
    for device in state.devices.values():
        for field in ("since", "changed_at", "down_since", "trouble_since", "repaired_at", "steady_at"):
            setattr(device, field, getattr(device, field) + jump)
    for plan in filter(None, (state.plan, state.pending_plan)):
        plan.requested_at += jump
