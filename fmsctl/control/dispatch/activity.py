"""What a machine is doing, as the charts of the past and of the time ahead show it."""

from collections.abc import Mapping

from fmsctl.control.dispatch.decision import Cause, Wait
from fmsctl.control.state.model import State

CUTTING = "cutting"  # Every other activity is a cause of waiting.


def activity_of(state: State, waits: Mapping[str, Wait], machine: str) -> tuple[str, str]:
    """The machine's activity, and the operations that it cuts."""
    if wait := waits.get(machine):
        return str(wait.cause), ""
    command = state.devices[machine].command
    return (CUTTING, " + ".join(command.work.pieces)) if command else (str(Cause.PALLET_COMING), "")
