"""Writes down what happens to each piece, from its first loading to its end. It keeps its serial."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fmsctl.control import events
from fmsctl.control.dispatch.task_texts import wording
from fmsctl.control.state.commands import Command, Outcome, Phase
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Flaw, Load
from fmsctl.control.state.quarantine import Verdict
from fmsctl.devices.kinds import Action
from fmsctl.history.cuts import CutRecords
from fmsctl.history.cycles import note_cycle
from fmsctl.history.store import Store

BY_HAND, SET_ASIDE = "taken_off_by_hand", "in_quarantine"
SCRAP_OUTCOMES = frozenset(Flaw) - {Flaw.NO_CASTING}


class PieceRecords:
    def __init__(self, store: Store) -> None:
        self._store, self._cuts = store, CutRecords(store)

    def before(self, state: State, event: events.Event, at: float) -> None:
        note_cycle(self._store, state, event, at)
        match event:
            case events.CommandIssued(command) if command.work.load:
                self._begin(command.work.load, command.text("pallet"), at)
            case events.CommandIssued(command) if command.action is Action.CUT:
                self._cuts.begin(state, command, at)
            case events.CommandAdvanced(_, device, Phase.REFUSED):
                self._ended(state, device, None, at)
            case events.CommandAdvanced(_, device, Phase.DONE, bad_part):
                self._ended(state, device, Outcome.SCRAP if bad_part else Outcome.DONE, at)
            case events.CommandSettled(_, device, outcome):
                self._ended(state, device, outcome, at)
            case events.PartSpoilt(_, flaw, serial, note):
                self._note([serial], _with_note(f"Reported: {flaw.replace('_', ' ')}", note), at)
                self._close([serial], flaw, None)
            case events.LoadShortened(pallet, face, quantity, left_off, reason):
                load = state.pallets[pallet].loads[face]
                rest = [serial for serial in load.serials if serial not in load.first(quantity, left_off)]
                self._note(rest if load.before else (), _with_note(f"Not loaded on {pallet}", reason), at)
                self._not_loaded(state, load, rest, at)
            case events.PiecesSwapped(pallet, face, serial, other):
                load = state.pallets[pallet].loads[face]
                self._not_loaded(state, load, [serial] * (other not in load.serials), at)
                self._begin(replace(load, serials=(other,)), pallet, at)
            case events.PieceLabelled(serial, part, label):
                self._set(serial, part, at, "label", label)
            case events.PieceSetAside(serial, aside, pallet):
                self._note([serial], _with_note("Put in quarantine", aside.note), at)
                self._set(serial, aside.part, at, "outcome", SET_ASIDE)
                self._ends(serial, None if pallet else at)
            case events.PieceDecided():
                self._decided(state, event, at)
            case events.CastingGivenUp(pallet, face):
                self._close(_serials(state, pallet, [face]), "given_up", None)
            case events.WaitingCounted(operation, quantity):
                self._close(state.waiting.get(operation, [])[quantity:], "counted_out", at)
            case events.PalletFound(pallet, place):
                self._note(_serials(state, pallet), f"Found at {place or 'no known place'}", at)
            case events.PalletIdentified(pallet, setups):
                self._close(_serials(state, pallet, setups), BY_HAND, at)
            case events.PalletForgotten(pallet):
                self._close(_serials(state, pallet), BY_HAND, at)
            case events.PalletCorrected():
                self._corrected(state, event, at)

    def _begin(self, load: Load, pallet: str, at: float) -> None:
        operation = load.operation if load.operation != load.part else ""
        self._store.write_each(
            "INSERT INTO parts VALUES (?1, ?2, ?3, '', ?4, NULL, '', ?5, '') ON CONFLICT DO UPDATE "
            "SET part = ?2, pallet = ?3, machine = '', operation = ?5",
            ((serial, load.part, pallet, at, operation) for serial in load.serials if serial),
        )

    def _set(self, serial: int, part: str, at: float, column: str, value: str) -> None:
        """A piece that was only counted has no row until now."""
        self._store.write(
            "INSERT OR IGNORE INTO parts VALUES (?, ?, '', '', ?, NULL, '', '', '')", serial, part, at
        )
        self._store.write(f"UPDATE parts SET {column} = ? WHERE serial = ?", value, serial)

    def _ends(self, serial: int, at: float | None) -> None:
        """A piece stays in the report of the shift in which it came off, unless it goes back to work."""
        statement = (
            "UPDATE parts SET finished = iif(?1 IS NULL, NULL, coalesce(finished, ?1)) WHERE serial = ?2"
        )
        self._store.write(statement, at, serial)

    def _decided(self, state: State, event: events.PieceDecided, at: float) -> None:
        serial, aside = event.serial, state.quarantine[event.serial]
        if event.verdict is Verdict.SCRAP:
            what, outcome = "Scrapped", "scrap"
        elif event.verdict is Verdict.REWORK:
            what, outcome = f"To be reworked from {event.rework_from}", ""
        else:
            what, outcome = "Released", "good" if aside.finished else "" if aside.had else "released_uncut"
        self._note([serial], _with_note(what, event.note), at)
        self._set(serial, aside.part, at, "outcome", outcome)
        self._ends(serial, at if outcome else None)
        if event.verdict is not Verdict.RELEASE:
            self._cuts.mark_bad([serial], event.rework_from)

    def _ended(self, state: State, name: str, outcome: Outcome | None, at: float) -> None:
        """With no outcome, the device has refused it."""
        device = state.devices[name]
        command = device.command
        if not (command and (pallet := state.pallets.get(command.text("pallet")))):
            return
        loads = [load for face, load in pallet.loads.items() if _works_on(command, face, load)]
        serials = [serial for load in loads for serial in load.serials if serial]
        if command.action is Action.CUT:
            whole = outcome is Outcome.DONE and device.phase is not Phase.IN_DOUBT
            self._cuts.end(state, command, at, refused=outcome is None, whole=whole)
        if outcome:
            step = name, wording(state, command), device.since, at, outcome
            self._store.write_each(
                "INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?)", ((s, *step) for s in serials)
            )
        if outcome in (None, Outcome.NOT_DONE):
            for load in loads if command.action is Action.LOAD else ():
                self._not_loaded(state, load, load.serials, at)
        elif command.action is Action.CUT:
            self._store.write_each(
                "UPDATE parts SET machine = ? WHERE serial = ?", ((name, s) for s in serials)
            )
        elif command.action in (Action.UNLOAD, Action.SCRAP):
            for load in loads:
                bad = (
                    load.spoilt
                    if command.action is Action.UNLOAD and outcome is Outcome.DONE
                    else load.serials
                )
                self._close(bad, Outcome.SCRAP, at)
                self._cuts.mark_bad([s for s in bad if s not in state.quarantine and not load.uncut])
                self._close((s for s in load.serials if load.last and s not in bad), "good", at)

    def _corrected(self, state: State, told: events.PalletCorrected, at: float) -> None:
        old, new = state.pallet(told.pallet).loads.get(told.face), told.load
        self._note(_serials(state, told.pallet), f"Found at {told.place or 'no known place'}", at)
        self._close({*(old.serials if old else ())} - {*(new.serials if new else ())}, BY_HAND, at)
        if new and not (old and old.serials == new.serials):
            self._begin(new, told.pallet, at)
        if old and new:
            good_again = (
                (serial,) for serial in old.spoilt if serial in new.serials and serial not in new.spoilt
            )
            self._store.write_each("UPDATE parts SET outcome = '' WHERE serial = ?", good_again)

    def _not_loaded(self, state: State, load: Load, serials: Sequence[int], at: float) -> None:
        self._close((serial for serial in serials if serial in load.spoilt), Outcome.SCRAP, at)
        serials = [serial for serial in serials if serial not in load.spoilt]
        if load.before:
            statement = "UPDATE parts SET operation = ? WHERE serial = ?"
            self._store.write_each(statement, ((load.before, serial) for serial in serials))
        else:
            new = ((serial,) for serial in serials if serial not in state.to_rework)
            self._store.write_each("DELETE FROM parts WHERE serial = ?", new)

    def _note(self, serials: Iterable[int], what: str, at: float) -> None:
        rows = ((serial, what, at, at) for serial in serials if serial)
        self._store.write_each("INSERT INTO steps VALUES (?, '', ?, ?, ?, '')", rows)

    def _close(self, serials: Iterable[int], outcome: str, at: float | None) -> None:
        """If a piece has an outcome already, that outcome is kept."""
        self._store.write_each(
            "UPDATE parts SET finished = ?, outcome = iif(outcome = '', ?, outcome) WHERE serial = ?",
            ((at, outcome, serial) for serial in serials),
        )


def _with_note(what: str, note: str) -> str:
    return f"{what}. {note}" if note else what


def _works_on(command: Command, face: int, load: Load) -> bool:
    if command.action in (Action.LOAD, Action.UNLOAD, Action.SCRAP):
        return face == command.work.face
    return command.work.step in ("", load.steps[0])


def _serials(state: State, pallet: str, faces: Iterable[int] | None = None) -> list[int]:
    loads = state.pallet(pallet).loads
    return [s for face in (loads if faces is None else faces) if face in loads for s in loads[face].serials]
