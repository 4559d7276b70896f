"""A machine's state, from the nodes of OPC 40501-1 (Machine Tools) and OPC 40001-1 (Machinery)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fmsctl.devices.driver import DeviceError
from fmsctl_drivers.runs import Motion, Panel

MACHINE_TOOL = "http://opcfoundation.org/UA/MachineTool/"
MACHINERY = "http://opcfoundation.org/UA/Machinery/"
AUTOMATIC = (1, 3)  # The operation modes Automatic and AutoWithManualIntervention.
MODE = "Monitoring/MachineTool/OperationMode"
PROGRAM_NAME = "Production/ActiveProgram/Name"
PROGRAM = "Production/ActiveProgram/State/CurrentState"
ITEMS = tuple(
    f"{parent}/MachineryItemState/CurrentState"
    for parent in ("Monitoring/MachineTool", "MachineryBuildingBlocks")
)
TOOLS = "Equipment/Tools"
REQUIRED = (MODE, PROGRAM)
STATES = (PROGRAM, *ITEMS)
# Under Objects/Machines/<machine>. A state's text is for people, and in the server's own language.
PATHS = (MODE, PROGRAM_NAME, *(state + detail for state in STATES for detail in ("", "/Id", "/Number")))


class State(NamedTuple):
    number: int
    ids: tuple[int, ...]  # In the standard's NodeSet: of the state, and of the one that it is derived from.


# The worst of each is first.
PROGRAM_STATES = {
    "Interrupted": State(3, (5040, 139)),
    "Aborted": State(4, (5037, 141)),
    "Running": State(1, (5041, 138)),
    "Ended": State(2, (5038, 140)),
    "Initializing": State(0, (5039, 135)),
}
ITEM_STATES = {
    "OutOfService": State(1, (5004,)),
    "NotAvailable": State(0, (5005,)),
    "Executing": State(3, (5006,)),
    "NotExecuting": State(2, (5007,)),
}
MOTIONS = {
    "Interrupted": Motion.PAUSED,
    "Aborted": Motion.ABORTED,
    "Running": Motion.RUNNING,
    "Ended": Motion.COMPLETED,
    "Initializing": Motion.IDLE,
}
FAULTS = {
    "OutOfService": "it reports that it is out of service",
    "NotAvailable": "it reports that it is not available",
}


def panel_of(values: Mapping[str, Any]) -> Panel:
    """`values` has the server's nodes, by path. A node id is given as (namespace, identifier)."""
    if values[MODE] is None:
        raise DeviceError("OperationMode has no value. Check the machine's OPC UA server")
    items = [_state(values, path, ITEM_STATES, MACHINERY) for path in ITEMS if path in values]
    return Panel(
        MOTIONS[_state(values, PROGRAM, PROGRAM_STATES, MACHINE_TOOL)],
        values[MODE] in AUTOMATIC,
        tuple(dict.fromkeys(FAULTS[item] for item in items if item in FAULTS)),
        program=str(values.get(PROGRAM_NAME) or ""),
    )


def _state(values: Mapping[str, Any], path: str, states: Mapping[str, State], namespace: str) -> str:
    """If its text, its id and its number disagree, the worst counts."""
    text, node, number = (values.get(path + detail) for detail in ("", "/Id", "/Number"))
    named = {
        name for name, state in states.items() if text == name or node in [(namespace, n) for n in state.ids]
    }
    for name, state in states.items():
        if name in named or (number and number == state.number):  # A number that nobody has set is 0.
            return name
    raise DeviceError(
        f'{path} shows "{text or ""}", and has no Id or Number of a state in OPC 40501. '
        "Have the server send one of them, or set its language to English"
    )
