"""What operators do and report."""

from pydantic import Field

from fmsctl.control import events
from fmsctl.control.recovery.commands_in_doubt import by_operator
from fmsctl.control.requests import operator as reports
from fmsctl.control.requests.planner import expect_return, hand_over
from fmsctl.control.state.model import Flaw, Mode, Outcome, Step
from fmsctl.devices.kinds import TAG_BYTES
from fmsctl.plant.errors import InputError, OutdatedError
from fmsctl.plant.fields import Moment, Section
from fmsctl.plant.orders import MOST
from fmsctl.web.accounts import Role
from fmsctl.web.desk import Desk
from fmsctl.web.routing import TheCaller, TheDesk, known, routes_for

operator, admin = routes_for(Role.OPERATOR), routes_for(Role.ADMIN)
ROUTERS = (operator, admin)
SEEN = "As you last read it. If it has changed since, the request is refused."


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
    """Only the fields that are given change."""

    place: str = Field("", max_length=200, description="Blank if it is outside the cell.")
    setup: str = Field("", max_length=TAG_BYTES)
    part: str = Field("", max_length=200)
    next_step: Step = Step.LOAD
    was_at: str | None = Field(None, description=f"Its place. {SEEN}")
    serial: int | None = Field(None, description=f"Its part's, or 0. {SEEN}")


class Scrap(Section):
    serial: int = Field(description=f"The part's. {SEEN}")
    flaw: Flaw = Flaw.SCRAP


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
async def acknowledge_task(task_id: int, desk: TheDesk, caller: TheCaller) -> None:
    """A person has done the task. It does what the button at the station does."""
    caller.asks(f"acknowledged task {task_id}", *reports.acknowledge(desk.state, task_id))


@operator.post("/commands/{command_id}/settle", status_code=204)
async def settle_command(command_id: int, settlement: Settlement, desk: TheDesk, caller: TheCaller) -> None:
    """Say how a command that is in doubt has ended. They are listed in the state's `questions`."""
    told = by_operator(desk.state, command_id, settlement.outcome)
    caller.asks(f"settled command {command_id} as {settlement.outcome}", *told)


@operator.post("/alarms/{alarm_id}/acknowledge", status_code=204)
async def acknowledge_alarm(alarm_id: int, desk: TheDesk, caller: TheCaller) -> None:
    """It stays until its cause clears. The first name stands."""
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
    """When a device that is down is expected back; null if nobody knows. It lapses with the repair."""
    told = expect_return(
        desk.state, known("device", name, desk.state.layout), desk.minute_ahead(estimate.back_at)
    )
    caller.asks(f"expects {name} back {_when(desk, told.at)}", told)


@operator.put("/devices/{name:path}/service", status_code=204)
async def service_device(name: str, service: Service, desk: TheDesk, caller: TheCaller) -> None:
    """Out of service, it finishes its command and counts as down, until someone puts it back."""
    device = desk.state.devices[known("device", name, desk.state.layout)]
    what, wanted = _service(desk, name, service)
    unchanged = wanted == (device.out_of_service, device.back_at) or not (wanted[0] or device.out_of_service)
    told = [] if unchanged else [events.DeviceServiced(name, *wanted)]
    caller.asks(what, *told)


@operator.put("/pallets/{name:path}/service", status_code=204)
async def service_pallet(name: str, service: Service, desk: TheDesk, caller: TheCaller) -> None:
    """Out of service, its part is finished, and it then stays in the rack."""
    pallet = desk.state.pallets[known("pallet", name, desk.state.plant.pallets)]
    what, wanted = _service(desk, name, service)
    told = [] if wanted == (pallet.out_of_service, pallet.back_at) else [events.PalletServiced(name, *wanted)]
    caller.asks(what, *told)


@operator.post("/pallets/{name:path}/scrap", status_code=204)
async def scrap_part(name: str, scrap: Scrap, desk: TheDesk, caller: TheCaller) -> None:
    """The part is taken off once the command that has it ends, and another is made."""
    told = reports.spoil(
        desk.state, known("pallet", name, desk.state.plant.pallets), scrap.serial, scrap.flaw
    )
    caller.asks(f"reported part {scrap.serial} on {name}: {scrap.flaw.replace('_', ' ')}", *told)


@operator.patch("/pallets/{name:path}", status_code=204)
async def correct_pallet(name: str, correction: Correction, desk: TheDesk, caller: TheCaller) -> None:
    """Say where a pallet is, or what is on it. It is refused where a sensor says otherwise."""
    pallet = desk.state.pallets[known("pallet", name, desk.state.plant.pallets)]
    given = correction.model_dump(exclude_unset=True, exclude={"was_at", "serial"})
    now = {"place": pallet.place, "setup": pallet.setup, "part": pallet.part, "next_step": pallet.step}
    changes = ", ".join(f"{key} {value or 'none'}" for key, value in given.items() if value != now[key])
    told = events.PalletCorrected(name, *(now | given).values())  # type: ignore[arg-type]
    happened = reports.correct(desk.state, told, correction.was_at, correction.serial)
    caller.asks(f"corrected {name}: {changes}", *happened)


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
    """While they are missing, none is loaded or brought, and the plan goes round the part."""
    told = reports.report_castings(
        desk.state, known("part", part, desk.state.plant.parts), missing=castings.missing
    )
    caller.asks(f"reported the castings for {part} {'missing' if castings.missing else 'back'}", *told)


@operator.put("/stock/{part:path}", status_code=204)
async def correct_stock(part: str, count: Count, desk: TheDesk, caller: TheCaller) -> None:
    """For a finished part that turns out to be scrap, or parts from a job shop."""
    held = desk.state.stock[known("part", part, desk.state.plant.parts)]
    if count.was is not None and held not in (count.was, count.quantity):
        raise OutdatedError(
            f"The stock of {part} has gone from {count.was} to {held} meanwhile. Count again."
        )
    told = [] if held == count.quantity else [events.StockCorrected(part, count.quantity)]
    caller.asks(f"corrected the stock of {part} from {held} to {count.quantity}", *told)


@admin.put("/devices/{name:path}/control", status_code=204)
async def hand_device_over(name: str, control: Control, desk: TheDesk, caller: TheCaller) -> None:
    """In shadow mode: let fmsctl write to a device, or take it back."""
    told = hand_over(desk.state, known("device", name, desk.state.layout), control.handed_over)
    caller.asks(f"handed {name} over" if control.handed_over else f"took {name} back into shadow", told)


def _service(desk: Desk, name: str, service: Service) -> tuple[str, tuple[bool, float | None]]:
    reason = f": {service.reason}" if service.reason else ""
    if service.out_of_service:
        back_at = desk.minute_ahead(service.back_at)
        return f"took {name} out of service, to be back {_when(desk, back_at)}{reason}", (True, back_at)
    if service.back_at:
        raise InputError("back_at goes with out_of_service.")
    return f"put {name} back in service{reason}", (False, None)


def _when(desk: Desk, minute: float | None) -> str:
    return (
        f"on {desk.state.plant.calendar.moment(minute):%a %d %b at %H:%M}" if minute else "at no known time"
    )
