"""Pieces go on a pallet, come off it, and wait between operations. Only `apply` calls these."""

from collections import Counter
from dataclasses import replace

from fmsctl.control import events
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Load, Pallet, Step
from fmsctl.control.state.quarantine import Verdict


def put_on(state: State, pallet: Pallet, face: int, load: Load | None) -> None:
    pallet.set_load(face, load)
    if load:
        state.last_serial = max(state.last_serial, *load.serials)
        if load.before in state.waiting:
            _set_waiting(state, load.before, [s for s in state.waiting[load.before] if s not in load.serials])


def note_step(state: State, load: Load, *, failed: bool) -> None:
    """The load's first step has been done, also to those of its pieces that are set aside."""
    cut = load.steps[0] == Step.CUT
    for serial in load.serials:
        if cut or failed:
            state.to_rework.pop(serial, None)
        if aside := state.quarantine.get(serial):
            if cut:
                aside = replace(aside, had=load.operation, finished=load.last, awaits_rework=False)
            missed = load.steps[1:-1] if cut or not load.uncut else ()
            state.quarantine[serial] = replace(aside, missed=missed, failed=aside.failed or failed)


def take_off(state: State, pallet: Pallet, face: int, at: float, *, as_scrap: bool) -> None:
    if not (load := pallet.loads.get(face)):
        return
    pallet.set_load(face, None)
    pallet.refusals = 0
    aside = state.quarantine.keys() & load.serials if state.quarantine else ()
    if state.reporting and load.part:
        good = 0 if as_scrap else load.good
        state.report(at, "good", load.part, good * load.last)
        if load.before or not load.uncut:  # A raw part that was never cut is no scrap of ours.
            _report_scrap(state, at, load.part, load.operation, len(load.serials) - good - len(aside))
    if as_scrap or not load.good:
        _sample_the_next(state, load)
    elif load.last:
        state.stock[load.part] += load.good
    else:
        state.waiting.setdefault(load.operation, []).extend(s for s in load.serials if s not in load.spoilt)


def keep_only(
    state: State, pallet: Pallet, face: int, quantity: int, at: float, left_off: tuple[int, ...] = ()
) -> None:
    """Keep only `quantity` pieces on the face. The others were never loaded, so they still wait."""
    if not (load := pallet.loads.get(face)):
        return
    kept = load.first(quantity, left_off)
    rest = [serial for serial in load.serials if serial not in kept + load.spoilt]
    if load.before:
        _set_waiting(state, load.before, rest + state.waiting.get(load.before, []))
        scrap = {*load.spoilt} - {*kept, *state.quarantine}
        _report_scrap(state, at, load.part, load.before, len(scrap))
    spoilt = tuple(serial for serial in load.spoilt if serial in kept)
    pallet.set_load(face, replace(load, serials=kept, spoilt=spoilt) if kept else None)
    if not kept:
        _sample_the_next(state, load)


def spoil(state: State, pallet: Pallet, face: int | None, serial: int | None = None) -> None:
    """One piece, or with no serial the whole face."""
    if face in pallet.loads:
        load = pallet.loads[face]
        spoilt = (s for s in load.serials if serial in (None, s) or s in load.spoilt)
        pallet.set_load(face, replace(load, spoilt=tuple(spoilt)))
        state.to_rework.pop(serial or 0, None)
        if not state.command_on(pallet.name):
            pallet.find_step()


def swap(state: State, event: events.PiecesSwapped) -> None:
    pallet, pair = state.pallet(event.pallet), {event.serial: event.other, event.other: event.serial}
    load = pallet.loads[event.face]
    pallet.set_load(event.face, replace(load, serials=tuple(pair.get(s, s) for s in load.serials)))
    if load.before in state.waiting:
        state.waiting[load.before] = [pair.get(s, s) for s in state.waiting[load.before]]


def set_aside(state: State, event: events.PieceSetAside, at: float) -> None:
    serial, aside = event.serial, event.aside
    state.quarantine[serial] = aside
    state.to_rework.pop(serial, None)
    if event.pallet:
        pallet = state.pallet(event.pallet)
        spoil(state, pallet, pallet.face_with(serial), serial)
    elif aside.finished:
        state.stock -= Counter([aside.part])
        state.report(at, "good", aside.part, -1)
    elif aside.had and not aside.awaits_rework:
        _set_waiting(state, aside.had, [s for s in state.waiting[aside.had] if s != serial])


def carry_out(state: State, event: events.PieceDecided, at: float) -> None:
    """Scrap on a pallet is reported when it comes off. A raw part that is released is forgotten."""
    aside = state.quarantine.pop(event.serial)
    if event.verdict is Verdict.SCRAP:
        if aside.had and not any(pallet.face_with(event.serial) for pallet in state.pallets.values()):
            _report_scrap(state, at, aside.part, aside.had, 1)
    elif event.waits_after:
        state.waiting.setdefault(event.waits_after, []).insert(0, event.serial)
    elif event.rework_from:
        state.to_rework[event.serial] = event.rework_from
    elif aside.finished:
        state.stock[aside.part] += 1
        state.report(at, "good", aside.part, 1)


def forget_old_labels(state: State) -> None:
    """The history has those of the pieces that have left."""
    if state.labels:
        in_work = {*state.quarantine, *state.to_rework}.union(
            *state.waiting.values(), *(x.serials for p in state.pallets.values() for x in p.loads.values())
        )
        state.labels = {serial: label for serial, label in state.labels.items() if serial in in_work}


def count_waiting(state: State, operation: str, quantity: int) -> None:
    """The oldest stay. Any that are new get serials."""
    kept = state.waiting.get(operation, [])[:quantity]
    new = range(state.last_serial + 1, state.last_serial + 1 + quantity - len(kept))
    state.last_serial += len(new)
    _set_waiting(state, operation, [*kept, *new])


def _report_scrap(state: State, at: float, part: str, operation: str, count: int) -> None:
    state.report(at, "scrap", part, count, operation.removeprefix(part).removeprefix("/"))


def _set_waiting(state: State, operation: str, serials: list[int]) -> None:
    state.waiting[operation] = serials
    if not serials:
        del state.waiting[operation]


def _sample_the_next(state: State, lost: Load) -> None:
    """Make the next load a sample, because the lost load may have been one."""
    del state.loads_made[lost.operation]
