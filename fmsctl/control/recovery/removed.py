"""A device has been taken out of the plant's files while it had a command, or a pallet."""

from collections.abc import Iterator

from fmsctl.control import events
from fmsctl.control.state.commands import Outcome
from fmsctl.control.state.model import State
from fmsctl.devices.kinds import Action


def let_go(state: State, name: str) -> Iterator[events.Event]:
    """Its pallets are at no known place until a device reports them. An unfinished cycle makes scrap."""
    lost = [pallet.name for pallet in state.pallets.values() if pallet.place == name]
    if command := state.devices[name].command:
        outcome = Outcome.SCRAP if command.action is Action.CUT else Outcome.NOT_DONE
        yield events.CommandSettled(command.id, name, outcome, by_sensors=False)
        lost += [command.text("pallet")] * (command.action is Action.MOVE)
    for pallet in lost:
        yield events.PalletFound(pallet, "")
