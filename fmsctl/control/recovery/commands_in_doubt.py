"""The way out for a command in doubt: the sensors' word after a restart, or else an operator's."""

from fmsctl.control import events
from fmsctl.control.observe import pallets_seen
from fmsctl.control.state.model import Command, DeviceState, Outcome, Phase, State
from fmsctl.devices.kinds import CART, Action
from fmsctl.plant.errors import InputError, OutdatedError

ON_A_PART = (Action.LOAD, Action.CUT, Action.WASH, Action.MEASURE, Action.UNLOAD)
SHOWN_IN_TABLES = (Action.TOOL_IN, Action.TOOL_OUT, Action.BRING)  # Nothing is counted from these.


def outcomes(command: Command) -> list[Outcome]:
    return [outcome for outcome in Outcome if outcome is not Outcome.SCRAP or command.action in ON_A_PART]


def by_operator(state: State, command_id: int, outcome: Outcome) -> list[events.Event]:
    doubts = (d.command for name in state.layout if (d := state.devices[name]).phase is Phase.IN_DOUBT)
    command = next((command for command in doubts if command and command.id == command_id), None)
    if command is None:
        raise OutdatedError(f"Command {command_id} is not in doubt. It may have been settled already.")
    if outcome not in outcomes(command):
        raise InputError(f"A {command.action} spoils no part. Choose done or not_done.")
    if obstacle := _obstacle(state, command, outcome):
        raise InputError(obstacle)
    return _settled(state, command, outcome, by_sensors=False)


def by_sensors(state: State, name: str) -> list[events.Event]:
    """After a restart, or for a lost cart. A command that has failed by itself would likely fail again."""
    device = state.devices[name]
    command = device.command
    if command and lost_on_a_move(device):
        return _without_the_cart(state, command)
    if not command or device.phase is not Phase.IN_DOUBT or device.number("boots") == command.boots:
        return []
    place, outcome = _seen_at(state, command.text("pallet")), None
    if command.action is Action.MOVE and place:
        outcome = Outcome.DONE if place == command.text("destination") else Outcome.NOT_DONE
    elif command.action in SHOWN_IN_TABLES:
        outcome = Outcome.NOT_DONE  # The rules ask again for whatever the tables still lack.
    elif command.action is Action.CUT and device.text("pallet_in") == command.text("pallet"):
        outcome = Outcome.NOT_DONE if device.number("accepted") != command.sequence else None
    if outcome is None or _obstacle(state, command, outcome):
        return []
    return _settled(state, command, outcome, by_sensors=True)


def lost_on_a_move(device: DeviceState) -> bool:
    command = device.command
    return bool(device.offline and device.written_off and command and command.action is Action.MOVE)


def _without_the_cart(state: State, move: Command) -> list[events.Event]:
    """The move holds its destination, which other cells may need. At its source, it may yet begin."""
    place = _seen_at(state, move.text("pallet"))
    if not place or (place == move.text("source") and not state.devices[move.device].out_of_service):
        return []
    outcome = Outcome.DONE if place == move.text("destination") else Outcome.NOT_DONE
    return _settled(state, move, outcome, by_sensors=True)


def _obstacle(state: State, command: Command, outcome: Outcome) -> str:
    name = command.device
    device = state.devices[command.device]
    pallet = command.text("pallet")
    if device.offline:
        return f"There is no link to {name}. Mend that first: its PLC may know how the command ended."
    if device.number("accepted") != device.number("done"):
        return f"The PLC of {name} is still at work. Let it finish, or abort the command there."
    if command.action is Action.MOVE and device.text("pallet_here"):
        return f"{device.text('pallet_here')} is still on {name}. Set it down first, best in the rack."
    past_the_buffer = pallet in (device.text("pallet_on_table"), device.text("pallet_out"))
    if command.action is Action.CUT and outcome is Outcome.NOT_DONE and past_the_buffer:
        return f"To have {pallet} cut again, first put it back in the input buffer, or in the rack."
    return ""


def _settled(state: State, command: Command, outcome: Outcome, *, by_sensors: bool) -> list[events.Event]:
    """Whatever anyone says of a move, the pallet is where a sensor shows it."""
    settled: list[events.Event] = [events.CommandSettled(command.id, command.device, outcome, by_sensors)]
    if command.action is Action.MOVE:
        pallet = command.text("pallet")
        # A place whose link comes back reports only what has changed, so its last word must count.
        place = _seen_at(state, pallet) or _seen_at(state, pallet, linked=False)
        settled.append(events.PalletFound(pallet, place))
    return settled


def _seen_at(state: State, pallet: str, *, linked: bool = True) -> str:
    """Blank unless exactly one place shows it, of those with a link or of those without."""
    places = [
        name
        for name, device in state.layout.items()
        if device.kind is not CART
        and linked != bool(state.devices[name].offline)
        and pallet in pallets_seen(state.devices[name])
    ]
    return places[0] if len(places) == 1 else ""
