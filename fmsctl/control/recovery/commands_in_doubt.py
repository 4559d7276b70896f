"""How a command in doubt is settled: by the sensors after a restart, or else by an operator."""

from fmsctl.control import events
from fmsctl.control.state.commands import Command, Outcome, Phase
from fmsctl.control.state.devices import DeviceState
from fmsctl.control.state.health import Health
from fmsctl.control.state.model import State
from fmsctl.control.watching import obstacle_to_done
from fmsctl.control.without_plc import records_after
from fmsctl.devices.kinds import CART, Action
from fmsctl.devices.layout import places_of
from fmsctl.plant.errors import InputError, OutdatedError

# The signals show what these have done, and nothing is counted from them.
SHOWN_BY_SIGNALS = (Action.TOOL_IN, Action.TOOL_OUT, Action.BRING, Action.PASS_OUT)


def outcomes(command: Command) -> list[Outcome]:
    return [outcome for outcome in Outcome if outcome is not Outcome.SCRAP or command.work.step]


def by_operator(state: State, command_id: int, outcome: Outcome) -> list[events.Event]:
    """With no PLC to refuse a task or report that it failed, the person does that in the same way."""
    asked = (n for n in state.layout if state.devices[n].phase is Phase.IN_DOUBT or n in state.without_plc)
    command = next((c for name in asked if (c := state.devices[name].command) and c.id == command_id), None)
    if command is None:
        for name in sorted(state.withdrawing) if outcome is Outcome.NOT_DONE else ():
            if (task := state.devices[name].command) and task.id == command_id:
                return withdraw(state, task)
        raise OutdatedError(f"Command {command_id} is not in doubt. It may have been settled already.")
    if outcome not in outcomes(command):
        raise InputError(f"A {command.action} command cannot make scrap. Choose done or not_done.")
    if obstacle := _obstacle(state, command, outcome):
        raise InputError(obstacle)
    records = records_after(state, command) if outcome is Outcome.DONE else []
    return [*records, *_settled(state, command, outcome, by_sensors=False)]


def withdraw(state: State, command: Command) -> list[events.Event]:
    """The PLC decides: it refuses the command only if the command has not begun."""
    device = state.devices[command.device]
    if device.task_acknowledged:
        raise OutdatedError(f"Task {command.id} has been acknowledged, so it cannot be withdrawn.")
    return [] if device.withdrawn else [events.WithdrawalAsked(command.id, command.device)]


def by_sensors(state: State, name: str) -> list[events.Event]:
    """After a restart, or for a lost cart. A command that has failed by itself would likely fail again."""
    device = state.devices[name]
    command = device.command
    if command and lost_on_a_move(device):
        return _without_the_cart(state, command)
    if not command or device.phase is not Phase.IN_DOUBT or device.number("boots") == command.boots:
        return []
    if name in state.without_plc:
        return []
    place, outcome = _seen_at(state, command.text("pallet")), None
    if command.action is Action.MOVE and place:
        outcome = Outcome.DONE if place == command.text("destination") else Outcome.NOT_DONE
    elif command.action in SHOWN_BY_SIGNALS:
        outcome = Outcome.NOT_DONE  # The rules ask again for whatever is still lacking.
    elif command.action is Action.CUT and device.text("pallet_in") == command.text("pallet"):
        outcome = Outcome.NOT_DONE if device.number("accepted") != command.sequence else None
    if outcome is None or _obstacle(state, command, outcome):
        return []
    return _settled(state, command, outcome, by_sensors=True)


def lost_on_a_move(device: DeviceState) -> bool:
    command = device.command
    return bool(device.health is Health.LONG_NO_LINK and command and command.action is Action.MOVE)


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
    if name in state.without_plc:
        if outcome is Outcome.DONE and (obstacle := obstacle_to_done(state, command)):
            return obstacle
    elif device.offline:
        return f"There is no link to {name}. Repair the link first: the PLC may know how the command ended."
    if device.number("accepted") != device.number("done"):
        return f"The PLC of {name} is still running a command. Let it finish, or abort it at the PLC."
    if command.action is Action.MOVE and device.text("pallet_here"):
        unseen = state.without_plc.intersection(places_of(state.plant))
        best = f"at {command.text('destination')}" if unseen else "in the rack"
        return (
            f"{device.text('pallet_here')} is still on {name}. First set the pallet down, if possible {best}."
        )
    if (
        command.action is Action.CUT
        and outcome is Outcome.NOT_DONE
        and is_past_the_entrance(state, pallet, name)
    ):
        return f"To have {pallet} cut again, first put it back in the input buffer, or in the rack."
    return ""


def is_past_the_entrance(state: State, pallet: str, place: str) -> bool:
    """Whether a machine's sensors show the pallet past its entrance. A cycle cannot start from there."""
    machine = state.plant.machines.get(place)
    if machine is None or machine.pallets == 1:
        return False
    return pallet in map(state.devices[place].text, ("pallet_on_table", "pallet_out"))


def _settled(state: State, command: Command, outcome: Outcome, *, by_sensors: bool) -> list[events.Event]:
    """After a move, the pallet is where a sensor shows it. With no sensor, the operator is believed."""
    settled: list[events.Event] = [events.CommandSettled(command.id, command.device, outcome, by_sensors)]
    if command.action is Action.MOVE:
        pallet, said = (
            command.text("pallet"),
            command.text("destination" if outcome is Outcome.DONE else "source"),
        )
        # A place whose link comes back reports only what has changed, so its last reading must count.
        place = _seen_at(state, pallet) or (said if said in state.without_plc else "")
        settled.append(events.PalletFound(pallet, place or _seen_at(state, pallet, linked=False)))
    return settled


def _seen_at(state: State, pallet: str, *, linked: bool = True) -> str:
    """Blank unless exactly one place shows it, of those with a link or of those without."""
    places = [
        name
        for name, device in state.layout.items()
        if not device.is_a(CART)
        and linked != bool(state.devices[name].offline)
        and pallet in state.devices[name].pallets_seen()
    ]
    return places[0] if len(places) == 1 else ""
