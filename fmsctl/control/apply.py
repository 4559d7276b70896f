"""How each event changes the state."""

from collections import Counter
from typing import assert_never

from fmsctl.control import events
from fmsctl.control.recovery import restart
from fmsctl.control.state import effects, magazines
from fmsctl.control.state.model import NOT_REACHED, Outcome, Pallet, Phase, PlanRecord, State, Step
from fmsctl.control.state.orders import follow_the_book, forget_old_orders, refile, revise
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import tools_of

MOST_REQUESTS = 10_000  # That are remembered, in case they are repeated.


def apply(state: State, event: events.Event, at: float) -> None:
    match event:
        case events.SignalsRead():
            effects.read(state, event, at)
        case events.CommandIssued():
            effects.issue(state, event.command, at)
        case events.CommandAdvanced():
            effects.advance(state, event.device, event.phase, at, bad_part=event.bad_part)
        case events.CommandSettled():
            phase = Phase.REFUSED if event.outcome is Outcome.NOT_DONE else Phase.DONE
            effects.advance(state, event.device, phase, at, bad_part=event.outcome is Outcome.SCRAP)
            state.devices[event.device].refusals = 0
        case events.CommandOverdue():
            state.devices[event.device].overdue = True
            effects.note_change(state.devices[event.device], at)
        case events.WrittenOff():
            effects.note_change(state.devices[event.device], at, write_off=True)
        case events.TriedAgain():
            effects.note_change(state.devices[event.device], at)
        case events.HandedOver():
            (state.handed_over.add if event.handed_over else state.handed_over.discard)(event.device)
            effects.note_change(state.devices[event.device], at)
        case events.TaskAcknowledged():
            state.devices[event.device].acknowledged = True
        case events.LinkLost():
            device = state.devices[event.device]
            device.offline, device.changed_at = event.cause, device.changed_at if device.offline else at
        case events.PalletFound():
            pallet = state.pallet(event.pallet)
            pallet.place, pallet.vouched = event.place, False
        case events.PalletIdentified():
            pallet = state.pallet(event.pallet)
            pallet.setup, pallet.step, pallet.part, pallet.serial = event.setup, event.step, "", 0
        case events.CastingGivenUp():
            state.pallet(event.pallet).step = Step.SCRAP
        case events.PlanRequested():
            state.pending_plan = PlanRecord(event.premises, event.reason, at, event.purpose)
        case events.PlanAdopted():
            _adopt(state, event)
        case events.DayBegan():
            state.day, state.shift = event.day, 0
            state.delivered.update(event.delivered)
            state.stock -= Counter(event.parts)
            forget_old_orders(state, event.day)
            follow_the_book(state)
        case events.ShiftBegan():
            state.shift = event.shift
            follow_the_book(state)
        case events.OrdersFiled():
            refile(state, event)
        case events.OrdersChanged():
            state.orders |= {order.id: order for order in event.orders}
            revise(state, "the orders changed")
        case events.InboxRefused():
            state.refused_files = event.reasons
        case events.OrderCancelled():
            del state.orders[event.id], state.delivered[event.id]
            revise(state, "the orders changed")
        case events.ReturnExpected():
            state.devices[event.device].back_at = event.at
            revise(state, f"a new estimate for {event.device}")
        case events.Restored():
            restart.forget_the_floor(state)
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
            state.pending_plan, state.shadow = None, event.shadow
            state.approve_retooling = event.approve_retooling
            state.handed_over = state.handed_over if event.shadow else set()
            for device in state.devices.values():
                device.offline, device.changed_at = NOT_REACHED, at
        case events.Asked():
            if event.key:
                state.requests[event.user, event.key] = event.fingerprint
            if len(state.requests) > MOST_REQUESTS:
                del state.requests[next(iter(state.requests))]
        case events.ModeSet():
            state.mode = event.mode
        case events.DeviceServiced():
            _service(state, event, at)
        case events.PalletServiced():
            pallet = state.pallet(event.pallet)
            pallet.out_of_service, pallet.back_at = event.out_of_service, event.back_at
        case events.PalletCorrected():
            _correct(state.pallet(event.pallet), event)
        case events.PartSpoilt():
            effects.mark_spoilt(state, event.pallet)
        case events.ToolLifeSet():
            state.devices[magazine_of(event.machine)].wear[event.pocket] = event.used
        case events.CastingsReported():
            (state.no_castings.add if event.missing else state.no_castings.discard)(event.part)
            revise(state, f"castings for {event.part} are {'missing' if event.missing else 'back'}")
        case events.StockCorrected():
            state.stock[event.part] = event.quantity
            revise(state, "the stock was corrected")
        case events.RetoolingApproved():
            state.approved |= event.magazines
            _follow_the_tools(state)
        case _:
            assert_never(event)


def derive(state: State) -> None:
    """What a snapshot leaves out."""
    follow_the_book(state)
    _follow_the_tools(state)


def _correct(pallet: Pallet, told: events.PalletCorrected) -> None:
    pallet.vouched = bool(told.place) and (pallet.vouched or told.place != pallet.place)
    if told.part != pallet.part:
        pallet.serial = 0
    pallet.place, pallet.setup, pallet.part, pallet.step = told.place, told.setup, told.part, told.step


def _service(state: State, event: events.DeviceServiced, at: float) -> None:
    device = state.devices[event.device]
    if device.out_of_service == event.out_of_service:
        revise(state, f"a new estimate for {event.device}")
    device.out_of_service, device.back_at = event.out_of_service, event.back_at
    effects.note_change(device, at)
    if not device.down:  # A person has just looked at it.
        device.steady_at = at


def _follow_the_tools(state: State) -> None:
    for machine in state.plant.machines:
        state.tooling[machine] = magazines.tooled(state, machine)


def _adopt(state: State, event: events.PlanAdopted) -> None:
    plan, state.pending_plan = state.pending_plan, None
    assert plan is not None
    plan.schedule, plan.trouble = event.schedule, event.trouble
    plan.found = {machine: state.magazine(machine) for machine in state.plant.machines}
    plan.products_before = state.plan.schedule.products if state.plan else {}
    state.plan = plan
    for machine, held in plan.found.items():  # An approval lasts until it is carried out, or not needed.
        if tools_of(held) in (
            tools_of(state.approved.get(machine, held)),
            tools_of(magazines.wanted(state, machine)),
        ):
            state.approved.pop(machine, None)
    if requisition := event.schedule.requisition:
        state.cycle_done = requisition.purpose, plan.premises.day, plan.premises.revision
        state.requisitions[requisition.purpose] = requisition
    _follow_the_tools(state)
