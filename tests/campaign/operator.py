"""An operator who settles commands in doubt, and tells the truth."""

from contextlib import suppress

from fmsctl.control.observe import pallets_seen
from fmsctl.control.recovery.commands_in_doubt import by_operator
from fmsctl.control.state.model import DeviceState, Outcome, Phase
from fmsctl.devices.kinds import Action, Result
from fmsctl.devices.layout import RACK
from fmsctl.plant.errors import InputError


class Operator:
    def __init__(self, floor, ledger, draw):
        self._floor, self._ledger, self._draw = floor, ledger, draw
        self._set_down = set()  # The commands whose pallets they have put in the rack.

    def answer(self, supervisor):
        for name, entry in list(self._ledger.open.items()):
            if supervisor.state.devices[name].phase is Phase.IN_DOUBT:
                self._answer(supervisor, entry)

    def _answer(self, supervisor, entry):
        """They are quicker than the sensors for every other command."""
        command, state = entry.command, supervisor.state
        pallet, stopped = command.text("pallet"), entry.result is Result.FAILED
        if stopped and command.action in (Action.MOVE, Action.CUT) and command.id not in self._set_down:
            self._set_down.add(command.id)
            self._floor.move_by_hand(pallet, RACK)
        walking = 2 * supervisor.timeouts.sensors * (command.id % 2)
        if supervisor.clock.now() < state.devices[command.device].changed_at + walking:
            return
        if self._floor.plcs[command.device].job or not self._console_shows(state, pallet):
            return
        if entry.result is Result.DONE or (stopped and command.text("destination") == RACK):
            outcome = Outcome.DONE
        elif entry.result is Result.BAD_PART or (stopped and command.action is Action.LOAD):
            outcome = Outcome.SCRAP
        elif stopped and command.action in (Action.CUT, Action.WASH, Action.MEASURE):
            outcome = self._draw.choice((Outcome.SCRAP, Outcome.NOT_DONE))
        else:
            outcome = Outcome.NOT_DONE
        with suppress(InputError):  # The console says what stands in the way, and they try again.
            supervisor.change(*by_operator(state, command.id, outcome))

    def _console_shows(self, state, pallet):
        """Nobody gets from a pallet to the console before its sensors have been read."""
        return all(
            (pallet in pallets_seen(state.devices[name])) == (pallet in pallets_seen(DeviceState(plc.status)))
            for name, plc in self._floor.plcs.items()
        )
