"""An operator who settles commands in doubt, presses Done where there is no PLC, and tells the truth."""

from contextlib import suppress
from dataclasses import replace

from fmsctl.control.apply import apply
from fmsctl.control.recovery.commands_in_doubt import by_operator
from fmsctl.control.requests.corrections import Facts, correct
from fmsctl.control.requests.operator import acknowledge
from fmsctl.control.state.commands import Outcome, Phase
from fmsctl.control.state.devices import DeviceState
from fmsctl.devices.kinds import Action, Result
from fmsctl.plant.errors import InputError
from fmsctl.plant.stations import RACK


class Operator:
    def __init__(self, floor, ledger, draw):
        self._floor, self._ledger, self._draw = floor, ledger, draw
        self._set_down = set()  # The commands whose pallets they have put in the rack.

    def answer(self, supervisor):
        for name, entry in list(self._ledger.open.items()):
            if supervisor.state.devices[name].phase is Phase.IN_DOUBT:
                self._answer(supervisor, entry)
            elif name in self._floor.without_plc and entry.result and self._draw.random() < 0.7:
                self._end_task(supervisor, entry)

    def _end_task(self, supervisor, entry):
        if entry.result is Result.DONE:
            supervisor.change(*acknowledge(supervisor.state, entry.command.id))
        else:
            self._answer(supervisor, entry)

    def _answer(self, supervisor, entry):
        """They are quicker than the sensors for every other command."""
        command, state = entry.command, supervisor.state
        pallet, stopped = command.text("pallet"), entry.result is Result.FAILED
        if stopped and command.action in (Action.MOVE, Action.CUT) and command.id not in self._set_down:
            self._set_down.add(command.id)
            # Where the console tells them to: a place that a sensor shows, or that the move has reserved.
            unseen = self._floor.without_plc & {RACK, *state.plant.stations, *state.plant.machines}
            place = (unseen and command.text("destination")) or RACK
            self._floor.move_by_hand(pallet, place)
            entry.set_down_at_destination = place == command.text("destination")
        walking = 2 * supervisor.timeouts.sensors * (command.id % 2)
        if supervisor.clock.now() < state.devices[command.device].changed_at + walking:
            return
        if self._floor.plcs[command.device].job or not self._console_shows(state, pallet):
            return
        if entry.result is Result.DONE or entry.set_down_at_destination:
            outcome = Outcome.DONE
        elif entry.result is Result.BAD_PART or (stopped and command.action is Action.LOAD):
            outcome = Outcome.SCRAP
        elif stopped and command.work.step and command.action is not Action.UNLOAD:
            outcome = self._draw.choice((Outcome.SCRAP, Outcome.NOT_DONE))
        else:
            outcome = Outcome.NOT_DONE
        with suppress(InputError):  # The console says what stands in the way, and they try again.
            settled = by_operator(state, command.id, outcome)
            unseen = command.action is Action.CUT and stopped and RACK in self._floor.without_plc
            supervisor.change(*settled, *(_said_to_be_in_the_rack(state, settled, pallet) if unseen else ()))

    def _console_shows(self, state, pallet):
        """Nobody gets from a pallet to the console before its sensors have been read."""
        return all(
            (pallet in state.devices[name].pallets_seen())
            == (pallet in DeviceState(plc.status).pallets_seen())
            for name, plc in self._floor.plcs.items()
            if name not in self._floor.without_plc
        )


def _said_to_be_in_the_rack(state, settled, pallet):
    """Straight after the settling."""
    state = state.copy()
    for event in settled:
        apply(state, event, 0)
    face = next(iter(state.pallets[pallet].loads))
    return correct(
        state, pallet, face, replace(Facts.of(state.pallets[pallet], face), place=RACK), None, None
    )
