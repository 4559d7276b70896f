"""Follows the control loop, and writes down what each machine, part and person did."""

from collections.abc import Mapping

from fmsctl.control import events
from fmsctl.control.dispatch.board import Cause, Wait
from fmsctl.control.dispatch.next_tasks import wording
from fmsctl.control.state.model import NOT_REACHED, Outcome, Phase, State, Step
from fmsctl.devices.kinds import Action
from fmsctl.history.store import Store

CUTTING = "cutting"  # Every other activity is a cause of waiting.


class Chronicle:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._spans: dict[str, tuple[tuple[str, str], int | None]] = {}  # Each machine's latest, and its row.

    def before(self, state: State, event: events.Event, at: float) -> None:
        match event:
            case events.Asked(user, what):
                self._store.write("INSERT INTO actions VALUES (?, ?, ?)", at, user, what)
            case events.CommandIssued(command) if command.action is Action.LOAD:
                part = command.id, command.text("part"), command.text("pallet"), at
                self._store.write("REPLACE INTO parts VALUES (?, ?, ?, '', ?, NULL, '')", *part)
            case events.CommandAdvanced(_, device, Phase.REFUSED):
                self._not_loaded(state, device)
            case events.CommandAdvanced(_, device, Phase.DONE, bad_part):
                self._ended(state, device, Outcome.SCRAP if bad_part else Outcome.DONE, at)
            case events.CommandSettled(_, device, outcome):
                self._ended(state, device, outcome, at)
            case events.PartSpoilt(pallet, flaw):
                self._note(state, pallet, f"Reported: {flaw.replace('_', ' ')}", at)
                self._close(state.pallets[pallet].serial, flaw, None)
            case events.CastingGivenUp(pallet):
                self._close(state.pallets[pallet].serial, "given_up", None)
            case events.PalletFound(pallet, place) | events.PalletCorrected(pallet, place):
                self._note(state, pallet, f"Found at {place or 'no known place'}", at)
        if isinstance(event, events.PalletIdentified | events.PalletCorrected):
            pallet_now = state.pallet(event.pallet)
            if getattr(event, "part", "") != pallet_now.part:
                self._close(pallet_now.serial, "taken_off_by_hand", at)
            elif pallet_now.step is Step.SCRAP and event.step is not Step.SCRAP:
                self._store.write("UPDATE parts SET outcome = '' WHERE serial = ?", pallet_now.serial)

    def decided(self, state: State, waits: Mapping[str, Wait], at: float) -> None:
        for machine in state.plant.machines:
            if (
                machine not in self._spans
                and (wait := waits.get(machine))
                and wait.text.endswith(NOT_REACHED)
            ):
                continue
            wait, command = waits.get(machine), state.devices[machine].command
            cutting = (CUTTING, command.text("part")) if command else (str(Cause.PALLET_COMING), "")
            doing = (str(wait.cause), "") if wait else cutting
            before, row = self._spans.get(machine, (None, None))
            if doing != before:
                self._store.write("UPDATE spans SET end = ? WHERE rowid = ?", at, row)
                row = self._store.write("INSERT INTO spans VALUES (?, ?, ?, ?, ?)", machine, *doing, at, at)
                self._spans[machine] = doing, row

    def keep_up(self, now: float) -> None:
        """The open spans reach only so far, so that the time while fmsctl is stopped stays blank."""
        rows = [row for _, row in self._spans.values()]
        self._store.write(
            f"UPDATE spans SET end = ? WHERE rowid IN ({','.join('?' * len(rows))})", now, *rows
        )

    def _ended(self, state: State, name: str, outcome: Outcome, at: float) -> None:
        device, write = state.devices[name], self._store.write
        command = device.command
        pallet = state.pallets.get(command.text("pallet")) if command else None
        if not (command and pallet and (serial := pallet.serial)):
            return
        write(
            "INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?)",
            serial,
            name,
            wording(state, command),
            device.since,
            at,
            outcome,
        )
        if outcome is Outcome.NOT_DONE:
            self._not_loaded(state, name)
        elif command.action is Action.CUT:
            write("UPDATE parts SET machine = ? WHERE serial = ?", name, serial)
        elif command.action in (Action.UNLOAD, Action.SCRAP):
            good = command.action is Action.UNLOAD and outcome is Outcome.DONE
            self._close(serial, "good" if good else Outcome.SCRAP, at)

    def _not_loaded(self, state: State, device: str) -> None:
        if command := state.devices[device].command:
            self._store.write("DELETE FROM parts WHERE serial = ?", command.id)

    def _note(self, state: State, pallet: str, what: str, at: float) -> None:
        if serial := state.pallet(pallet).serial:
            self._store.write("INSERT INTO steps VALUES (?, '', ?, ?, ?, '')", serial, what, at, at)

    def _close(self, serial: int, outcome: str, at: float | None) -> None:
        """The first outcome stands."""
        self._store.write(
            "UPDATE parts SET finished = ?, outcome = iif(outcome = '', ?, outcome) WHERE serial = ?",
            *(at, outcome, serial),
        )
