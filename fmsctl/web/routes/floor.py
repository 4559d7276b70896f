"""What operators do and report."""

from dataclasses import asdict, replace

from pydantic import Field

from fmsctl.control import events
from fmsctl.control.dispatch.task_texts import wording
from fmsctl.control.recovery.commands_in_doubt import by_operator
from fmsctl.control.requests import operator as reports
from fmsctl.control.requests.corrections import Facts, correct
from fmsctl.control.requests.planner import expect_return, hand_over
from fmsctl.control.state.commands import Outcome
from fmsctl.control.state.model import Mode
from fmsctl.control.state.pallets import Flaw
from fmsctl.devices.kinds import TAG_BYTES
from fmsctl.plant.errors import InputError, OutdatedError
from fmsctl.plant.fields import Moment, Section, one_line
from fmsctl.plant.orders import MOST
from fmsctl.plant.routes import MOST_PER_FACE
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.pallet_view import NextStep
from fmsctl.web.routing import Line, TheCaller, TheDesk, known, routes_for

operator, admin = routes_for(Role.OPERATOR), routes_for(Role.ADMIN)
ROUTERS = (operator, admin)
SEEN = "The value that you last read. If it has changed since, the request is refused."


class Acknowledgement(Section):
    quantity: int | None = Field(
        None, ge=1, description="For a load: how many were put on, if fewer than asked."
    )
    left_off: list[int] = Field(
        [], max_length=MOST_PER_FACE, description="Or the serials of the pieces that were left off."
    )
    reason: Line = Field("", max_length=200, description="Why they were left off.")


class Pocket(Section):
    tool: str = Field(max_length=200, description="Blank if it is empty.")


class Settlement(Section):
    outcome: Outcome


class ModeChange(Section):
    mode: Mode
    was: Mode | None = Field(None, description=SEEN)


class Estimate(Section):
    back_at: Moment | None


class Service(Section):
    out_of_service: bool
    back_at: Moment | None = None
    reason: str = Field("", max_length=200)


class Correction(Section):
    """Only the fields that are given change. All but `place` are of one face."""

    place: str = Field("", max_length=200, description="Blank if it is outside the cell.")
    setup: str = Field("", max_length=TAG_BYTES)
    part: str = Field("", max_length=200)
    next_step: NextStep = "load"
    face: int = Field(1, ge=1)
    quantity: int = Field(1, ge=1, le=MOST_PER_FACE)
    was_at: str | None = Field(None, description=f"Its place. {SEEN}")
    serial: int | None = Field(None, description=f"The first serial on the face, or 0. {SEEN}")


class Scrap(Section):
    serial: int = Field(description=f"The piece's serial. {SEEN}")
    flaw: Flaw = Flaw.SCRAP
    note: Line = Field("", max_length=500)


class ToolLife(Section):
    tool: str = Field(max_length=200, description=SEEN)
    life_left_percent: int = Field(ge=0, le=100, description="0 if it is broken.")


class Castings(Section):
    missing: bool


class Count(Section):
    quantity: int = Field(ge=0, le=MOST)
    was: int | None = Field(None, description=SEEN)


class Control(Section):
    handed_over: bool


@operator.post("/tasks/{task_id}/acknowledge", status_code=204)
async def acknowledge_task(
    task_id: int, desk: TheDesk, caller: TheCaller, done: Acknowledgement | None = None
) -> None:
    """A person has done the task. It does what the station's button does. With no PLC, it ends the task."""
    done = done or Acknowledgement(quantity=None, left_off=[], reason="")
    told = reports.acknowledge(desk.state, task_id, done.quantity, done.left_off, done.reason)
    what = f"acknowledged task {task_id}{_in_words(desk, task_id)}"
    for fewer in (event for event in told if isinstance(event, events.LoadShortened)):
        what += f", with {fewer.quantity} loaded" + f": {fewer.reason}" * bool(fewer.reason)
    caller.asks(what, *told)


@operator.post("/commands/{command_id}/settle", status_code=204)
async def settle_command(command_id: int, settlement: Settlement, desk: TheDesk, caller: TheCaller) -> None:
    """Say how a command that is in doubt has ended. They are listed in the state's `questions`.

    It also ends a task that could not be done at a device with no PLC. At a PLC that has the signal
    `withdraw`, `not_done` asks for a command back; the PLC refuses it unless it has begun.
    """
    told = by_operator(desk.state, command_id, settlement.outcome)
    outcome = settlement.outcome.replace("_", " ")
    caller.asks(f"settled command {command_id} as {outcome}{_in_words(desk, command_id)}", *told)


@operator.post("/alarms/{alarm_id}/acknowledge", status_code=204)
async def acknowledge_alarm(alarm_id: int, desk: TheDesk, caller: TheCaller) -> None:
    """The alarm stays until its cause ends. Only the first person to acknowledge it is recorded."""
    if not (standing := desk.alarms.find(alarm_id)).acknowledged_by:
        caller.asks(
            f"acknowledged the alarm for {standing.alarm.subject}: {standing.alarm.text}", record=True
        )
        desk.alarms.acknowledge(standing, caller.name, desk.now)


@operator.put("/mode", status_code=204)
async def set_mode(change: ModeChange, desk: TheDesk, caller: TheCaller) -> None:
    """`pause` gives no more commands. `drain` finishes what is loaded. Neither stops a machine."""
    mode = desk.state.mode
    if change.was and mode not in (change.was, change.mode):
        raise OutdatedError(f"Someone has set the mode to {mode} meanwhile.")
    told = [] if mode is change.mode else [events.ModeSet(change.mode)]
    caller.asks(f"set the mode to {change.mode}", *told)


@operator.put("/devices/{name:path}/estimate", status_code=204)
async def estimate_repair(name: str, estimate: Estimate, desk: TheDesk, caller: TheCaller) -> None:
    """When a device that is down is expected back; null if nobody knows. The repair clears the estimate."""
    told = expect_return(
        desk.state, known("device", name, desk.state.layout), desk.minute_ahead(estimate.back_at)
    )
    caller.asks(f"expects {name} back {_when(desk, told.at)}", told)


@operator.put("/devices/{name:path}/service", status_code=204)
async def service_device(name: str, service: Service, desk: TheDesk, caller: TheCaller) -> None:
    """A device that is out of service finishes its command, and counts as down until it is put back."""
    device = desk.state.devices[known("device", name, desk.state.layout)]
    what, wanted = _service(desk, name, service)
    was = device.out_of_service, device.back_at, device.service_reason
    unchanged = wanted == was or not (wanted[0] or device.out_of_service)
    told = [] if unchanged else [events.DeviceServiced(name, *wanted)]
    caller.asks(what, *told)


@operator.put("/pallets/{name:path}/service", status_code=204)
async def service_pallet(name: str, service: Service, desk: TheDesk, caller: TheCaller) -> None:
    """A pallet that is out of service has its parts finished, and then stays in the rack."""
    pallet = desk.state.pallets[known("pallet", name, desk.state.plant.pallets)]
    what, wanted = _service(desk, name, service)
    was = pallet.out_of_service, pallet.back_at, pallet.service_reason
    told = [] if wanted == was else [events.PalletServiced(name, *wanted)]
    caller.asks(what, *told)


@operator.post("/pallets/{name:path}/scrap", status_code=204)
async def scrap_part(name: str, scrap: Scrap, desk: TheDesk, caller: TheCaller) -> None:
    """Report one piece as scrap. It is set aside when its face is unloaded, and another is made."""
    told = reports.spoil(
        desk.state, known("pallet", name, desk.state.plant.pallets), scrap.serial, scrap.flaw, scrap.note
    )
    why = scrap.flaw.replace("_", " ") + f". {scrap.note}" * bool(scrap.note)
    caller.asks(f"reported part {desk.state.name_of(scrap.serial)} on {name}: {why}", *told)


@operator.patch("/pallets/{name:path}", status_code=204)
async def correct_pallet(name: str, correction: Correction, desk: TheDesk, caller: TheCaller) -> None:
    """Say where a pallet is, or what is on it. It is refused where a sensor says otherwise."""
    pallet = desk.state.pallets[known("pallet", name, desk.state.plant.pallets)]
    given = correction.model_dump(exclude_unset=True, exclude={"was_at", "serial", "face"})
    now = Facts.of(pallet, correction.face)
    changes = ", ".join(
        f"{key.replace('_', ' ')} {value or 'none'}"
        for key, value in given.items()
        if value != asdict(now)[key]
    )
    told = replace(now, **given)
    happened = correct(desk.state, name, correction.face, told, correction.was_at, correction.serial)
    caller.asks(
        f"corrected {name}{f', face {correction.face}' * (correction.face > 1)}: {changes}", *happened
    )


@operator.put("/machines/{name:path}/pockets/{pocket}/tool", status_code=204)
async def set_pocket(name: str, pocket: int, held: Pocket, desk: TheDesk, caller: TheCaller) -> None:
    """Say what a pocket really holds, in a magazine with no PLC."""
    told = reports.set_pocket(
        desk.state, known("machine", name, desk.state.plant.machines), pocket, held.tool
    )
    caller.asks(f"reported pocket {pocket} of {name}: {held.tool or 'empty'}", *told)


@operator.put("/machines/{name:path}/pockets/{pocket}", status_code=204)
async def set_tool_life(name: str, pocket: int, life: ToolLife, desk: TheDesk, caller: TheCaller) -> None:
    """A broken tool is replaced before it would be used again."""
    left = life.life_left_percent
    told = reports.set_tool_life(
        desk.state, known("machine", name, desk.state.plant.machines), pocket, life.tool, left
    )
    caller.asks(
        f"reported {life.tool} in pocket {pocket} of {name}: {f'{left}% left' if left else 'broken'}", *told
    )


@operator.put("/castings/{part:path}", status_code=204)
async def report_castings(part: str, castings: Castings, desk: TheDesk, caller: TheCaller) -> None:
    """While a part's castings are missing, none is loaded or brought, and other parts are planned instead."""
    told = reports.report_castings(
        desk.state, known("part", part, desk.state.plant.routes), missing=castings.missing
    )
    caller.asks(f"reported the castings for {part} {'missing' if castings.missing else 'back'}", *told)


@operator.put("/stock/{part:path}", status_code=204)
async def correct_stock(part: str, count: Count, desk: TheDesk, caller: TheCaller) -> None:
    """For a finished part that turns out to be scrap, or parts from a job shop.

    With `part/operation`, it counts the pieces that have had that operation, and wait for the next.
    """
    state = desk.state
    known("part", part, [*state.plant.routes, *state.plant.operation_after, *state.waiting])
    held, told = reports.count_stock(state, part, count.quantity, count.was)
    caller.asks(f"corrected the stock of {part} from {held} to {count.quantity}", *told)


@admin.put("/devices/{name:path}/control", status_code=204)
async def hand_device_over(name: str, control: Control, desk: TheDesk, caller: TheCaller) -> None:
    """In shadow mode: let fmsctl write to a device, or take it back."""
    told = hand_over(desk.state, known("device", name, desk.state.layout), control.handed_over)
    caller.asks(f"handed {name} over" if control.handed_over else f"took {name} back into shadow", told)


def _service(desk: Desk, name: str, service: Service) -> tuple[str, tuple[bool, float | None, str]]:
    reason = f": {service.reason}" if service.reason else ""
    if service.out_of_service:
        back_at = desk.minute_ahead(service.back_at)
        return f"took {name} out of service, to be back {_when(desk, back_at)}{reason}", (
            True,
            back_at,
            one_line(service.reason),
        )
    if service.back_at:
        raise InputError("Give back_at only when out_of_service is true.")
    return f"put {name} back in service{reason}", (False, None, "")


def _in_words(desk: Desk, command_id: int) -> str:
    commands = (device.command for device in desk.state.devices.values() if device.command)
    return "".join(f" ({wording(desk.state, one)})" for one in commands if one.id == command_id)


def _when(desk: Desk, minute: float | None) -> str:
    return (
        f"on {desk.state.plant.calendar.moment(minute):%a %d %b at %H:%M}" if minute else "at no known time"
    )
