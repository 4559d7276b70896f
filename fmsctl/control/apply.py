"""How each event changes the state."""

from collections import Counter
from typing import assert_never

from fmsctl.control import events
from fmsctl.control.recovery import restart
from fmsctl.control.state import effects, magazines, pieces
from fmsctl.control.state.commands import Outcome, Phase
from fmsctl.control.state.health import Sign, next_health
from fmsctl.control.state.model import Mode, State
from fmsctl.control.state.orders import (
    cancel,
    deliver,
    enter,
    follow_the_book,
    forget_old_orders,
    refile,
    revise,
)
from fmsctl.control.state.pallets import UNKNOWN_LOAD, Pallet
from fmsctl.control.state.plans import PlanRequest
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import tools_of

MOST_REQUESTS = 10_000  # This many requests are remembered, so that a repeat is recognised.


def apply(state: State, event: events.Event, at: float) -> None:
    """Nearly all events are of the first three kinds. Their effects leave most of the memo valid."""
    if isinstance(event, events.SignalsRead):
        effects.read(state, event.device, event.changed, at)
        return
    if isinstance(event, events.CommandAdvanced):
        effects.advance(state, event.device, event.phase, at, bad_part=event.bad_part)
        return
    if isinstance(event, events.CommandIssued):
        effects.issue(state, event.command, at)
        return
    state.memo.clear()
    match event:
        case events.RecordsKept():
            effects.read(state, event.device, event.tables, at)
        case events.CommandSettled():
            phase = Phase.REFUSED if event.outcome is Outcome.NOT_DONE else Phase.DONE
            effects.advance(state, event.device, phase, at, bad_part=event.outcome is Outcome.SCRAP)
            state.devices[event.device].refusals = 0
        case events.CommandOverdue():
            state.devices[event.device].overdue = True
            state.devices[event.device].note_change(at)
        case events.WrittenOff():
            state.devices[event.device].note_change(at, Sign.LASTED)
        case events.TriedAgain():
            state.devices[event.device].note_change(at)
        case events.HandedOver():
            (state.handed_over.add if event.handed_over else state.handed_over.discard)(event.device)
            state.devices[event.device].note_change(at)
        case events.TaskAcknowledged():
            state.devices[event.device].acknowledged = True
        case events.WithdrawalAsked():
            state.devices[event.device].withdrawn = True
        case events.LinkLost():
            device = state.devices[event.device]
            device.offline, device.changed_at = event.cause, device.changed_at if device.offline else at
            device.health = next_health(device.health, Sign.NO_LINK)
        case events.PalletFound():
            pallet = state.pallet(event.pallet)
            pallet.place, pallet.vouched = event.place, False
        case events.PalletIdentified():
            _identify(state.pallet(event.pallet), event)
        case events.PalletForgotten():
            pallet = state.pallet(event.pallet)
            pallet.forget()
        case events.CastingGivenUp():
            pieces.spoil(state, state.pallet(event.pallet), event.face)
        case events.PlanRequested():
            state.pending_request = PlanRequest(event.premises, event.reason, at, event.purpose)
        case events.PlanAdopted():
            _adopt(state, event)
        case events.DayBegan():
            state.day, state.shift = event.day, 0
            deliver(state, event.delivered, at)
            state.stock -= Counter(event.parts)
            forget_old_orders(state, event.day)
            pieces.forget_old_labels(state)
            follow_the_book(state)
        case events.ShiftBegan():
            state.shift = event.shift
            follow_the_book(state)
        case events.OrdersFiled():
            refile(state, event)
        case events.OrdersChanged():
            for order in event.orders:
                enter(state, order)
            revise(state, "the orders changed")
        case events.InboxRefused():
            state.refused_files = event.reasons
        case events.ProgressKept():
            state.progress = [report for report in state.progress if report.number > event.kept]
            state.progress_sent, state.outbox_fault = event.sent, event.fault
        case events.OrderCancelled():
            cancel(state, event)
            revise(state, "the orders changed")
        case events.ReturnExpected():
            state.devices[event.device].back_at = event.at
            revise(state, f"a new estimate for {event.device}")
        case events.Restored():
            restart.forget_the_floor(state)
        case events.JournalLost():
            restart.forget_the_floor(state)
            state.mode, state.lost_journal = Mode.PAUSE, event.what
            state.last_serial = max(state.last_serial, event.last_serial)
        case events.StorageMended():
            pass
        case events.ClockJumped():
            restart.keep_durations(state, event.minutes)
            revise(state, "the clock was set")
        case events.StockCounted():
            state.stock = Counter(event.stock)
        case events.PlantRead():
            revise(state, "the plant's files were read")
            _follow_the_tools(state)
        case events.Started():
            restart.begin(state, event, at)
        case events.Asked():
            if event.key:
                state.requests[event.user, event.key] = event.fingerprint
            if len(state.requests) > MOST_REQUESTS:
                del state.requests[next(iter(state.requests))]
        case events.ModeSet():
            state.mode, state.lost_journal = event.mode, ""
        case events.DeviceServiced():
            _service(state, event, at)
        case events.PalletServiced():
            pallet = state.pallet(event.pallet)
            pallet.out_of_service, pallet.back_at = event.out_of_service, event.back_at
            pallet.service_reason = event.reason
        case events.PalletCorrected():
            _correct(state, state.pallet(event.pallet), event)
        case events.PartSpoilt():
            pallet = state.pallet(event.pallet)
            pieces.spoil(state, pallet, pallet.face_with(event.serial), event.serial)
        case events.LoadShortened():
            pieces.keep_only(
                state, state.pallet(event.pallet), event.face, event.quantity, at, event.left_off
            )
        case events.PiecesSwapped():
            pieces.swap(state, event)
        case events.PieceLabelled():
            state.labels[event.serial] = event.label
        case events.PieceSetAside():
            pieces.set_aside(state, event, at)
            if not event.pallet:
                revise(state, "a piece was put in quarantine")
        case events.PieceDecided():
            pieces.carry_out(state, event, at)
            revise(state, "a piece has left quarantine")
        case events.ToolLifeSet():
            state.devices[magazine_of(event.machine)].wear[event.pocket] = event.used
        case events.CastingsReported():
            (state.no_castings.add if event.missing else state.no_castings.discard)(event.part)
            revise(state, f"castings for {event.part} are {'missing' if event.missing else 'back'}")
        case events.StockCorrected():
            state.stock[event.part] = event.quantity
            revise(state, "the stock was corrected")
        case events.WaitingCounted():
            pieces.count_waiting(state, event.operation, event.quantity)
            revise(state, "the work in progress was counted")
        case events.RetoolingApproved():
            state.approved |= event.magazines
            _follow_the_tools(state)
        case _:
            assert_never(event)


def derive(state: State) -> None:
    """Calculate the fields that a snapshot does not store."""
    state.memo.clear()
    follow_the_book(state)
    _follow_the_tools(state)


def _identify(pallet: Pallet, read: events.PalletIdentified) -> None:
    """The progress of pieces that fmsctl did not load is unknown, so they are taken off."""
    for face, setup in read.setups.items():
        pallet.set_setup(face, setup)
        pallet.set_load(face, UNKNOWN_LOAD if face in read.loaded else None)
    pallet.find_step()


def _correct(state: State, pallet: Pallet, told: events.PalletCorrected) -> None:
    pallet.vouched = bool(told.place) and (pallet.vouched or told.place != pallet.place)
    pallet.place = told.place
    pallet.set_setup(told.face, told.setup)
    if told.identified:
        pieces.put_on(state, pallet, told.face, told.load)
        pallet.find_step()


def _service(state: State, event: events.DeviceServiced, at: float) -> None:
    device = state.devices[event.device]
    if device.out_of_service == event.out_of_service:
        revise(state, f"a new estimate for {event.device}")
    device.back_at, device.service_reason = event.back_at, event.reason
    device.note_change(at, out_of_service=event.out_of_service)
    if not device.down:  # A person has just looked at it.
        device.steady_at = at


def _follow_the_tools(state: State) -> None:
    for machine in state.plant.machines:
        state.tooling[machine] = magazines.tooled(state, machine)


def _adopt(state: State, event: events.PlanAdopted) -> None:
    request, state.pending_request = state.pending_request, None
    assert request is not None
    request.found = {machine: state.magazine(machine) for machine in state.plant.magazine_slots}
    request.products_before = state.plan.products
    state.plan, state.plan_request = event.plan, request
    for machine, held in request.found.items():  # An approval lasts until it is carried out, or not needed.
        if tools_of(held) in (
            tools_of(state.approved.get(machine, held)),
            tools_of(magazines.wanted(state, machine)),
        ):
            state.approved.pop(machine, None)
    if requisition := event.plan.requisition:
        state.cycle_done = requisition.purpose, request.premises.day, request.premises.revision
        state.requisitions[requisition.purpose] = requisition
    _follow_the_tools(state)
