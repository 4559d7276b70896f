"""The people on the simulated floor, at devices with no PLC. They do what the console says."""

import asyncio
from contextlib import suppress
from pathlib import Path

from fmsctl.control import events
from fmsctl.control.state.commands import Outcome, Phase
from fmsctl.plant.errors import InputError
from fmsctl.storage.database import StorageError
from fmsctl.storage.journal import read_journal
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.live import LiveFloor

LOOK_SECONDS = 0.1


def do_as_told(floor: Floor, event: events.Event, *, until_told: bool) -> None:
    """With `until_told`, a task lasts until somebody presses Done. Without, it takes its stated minutes."""
    match event:
        case events.CommandIssued(command) if command.device in floor.without_plc:
            floor.begin_task(command.device, command.action, command.arguments, until_told=until_told)
        case events.CommandSettled(_, device, Outcome.NOT_DONE) if device in floor.without_plc:
            floor.drop_task(device)
        case events.CommandAdvanced(_, device, Phase.DONE) | events.CommandSettled(_, device):
            if device in floor.without_plc:
                floor.end_task(device)
        case events.LoadShortened(pallet, face, quantity):
            floor.load_fewer(pallet, face, quantity)
        case events.PieceDecided(waits_after=operation) if operation:
            floor.waiting[operation] += 1


class JournalReader:
    """Mock PLCs are not sent the tasks of devices with no PLC, so this reads those tasks from the journal."""

    def __init__(self, live: LiveFloor, state_dir: Path) -> None:
        self._live, self._state_dir, self._read = live, state_dir, 0
        # A command is in the journal before it is sent, and so is the Done that led to it.
        live.before_command = self._catch_up

    async def run(self) -> None:
        while True:
            self._catch_up()
            await asyncio.sleep(LOOK_SECONDS)

    def _catch_up(self) -> None:
        floor = self._live.floor
        # Until the daemon has started, there is no journal.
        with suppress(InputError, StorageError), read_journal(self._state_dir) as journal:
            for event, _ in journal.replay(self._read):
                self._read += 1
                floor.advance(self._live.clock.now())
                do_as_told(floor, event, until_told=True)
