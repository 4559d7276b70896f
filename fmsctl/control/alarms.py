"""What needs a person now. Each alarm is read off the state, so it clears with its cause."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fmsctl.control.observe import pallets_seen
from fmsctl.control.state.model import NOT_REACHED, DeviceState, Pallet, Phase, State
from fmsctl.devices.kinds import CART, Action
from fmsctl.devices.layout import MEASURE, SETUP, WASH, magazine_of

REFUSAL_MINUTES = 10  # A refusal lapses after this long, if the device has been asked nothing since.


@dataclass(frozen=True)
class Alarm:
    cause: str  # With the subject, it names the alarm for as long as that stands.
    subject: str
    text: str
    remedy: str
    fleeting: bool = False  # It can be so for a moment in normal work, while one reading lags another.


def alarms(state: State, now: float) -> Iterator[Alarm]:
    yield from _devices(state, now)
    yield from _pallets(state)
    things: list[tuple[str, DeviceState | Pallet]] = [*state.devices.items(), *state.pallets.items()]
    for name, out in things:
        if out.out_of_service and out.back_at and now > out.back_at:
            text = "It is out of service, and was expected back by now."
            yield Alarm("not_back", name, text, "Put it back in service, or give a new time.")
    for part in sorted(state.no_castings):
        text = "There are no castings for it, so its products wait."
        yield Alarm("no_castings", part, text, "Get some, and then report that they are back.")
    if waiting := [name for name in state.plant.machines if state.tooling[name].unapproved is not None]:
        text = f"The re-tooling of {', '.join(waiting)} waits for approval."
        yield Alarm("approval", "plan", text, "Have a planner look at it on the Plan page.")
    for name, reason in state.refused_files.items():
        remedy = "Its reasons lie beside it in the inbox's refused/. Mend it and move it back, or delete it."
        yield Alarm("refused_file", name, f"No order was taken from it: {reason}", remedy)
    if state.plan and state.plan.trouble:
        text = f"{state.plan.trouble}. A simpler plan is in use until the next one."
        yield Alarm("solver", "solver", text, "If it happens again, raise solver.time_limit_seconds.")


def _devices(state: State, now: float) -> Iterator[Alarm]:
    offline = defaultdict(list)
    machine_of = {magazine_of(name): name for name in state.plant.machines}
    for name in state.layout:
        device = state.devices[name]
        machine = state.devices[machine_of.get(name, name)]
        if device.out_of_service or machine.out_of_service:
            if (device.troubled or device.reports_down) and (held := _station_held(device)):
                yield Alarm("holds_station", name, "It is out of service in the middle of a move.", held)
            continue
        if device.offline:
            offline[device.offline].append(name)
        elif device.reports_down:
            if machine is device or not machine.reports_down:
                remedy = "Have it repaired, and say when it will be back. Work goes round it meanwhile."
                yield Alarm("down", name, "It is down.", f"{remedy} {_station_held(device)}".strip())
        elif trouble := _command_trouble(device, now, shadowed=state.shadowed(name)):
            cause, text, remedy = trouble
            yield Alarm(cause, name, text + _written_off(device), remedy, cause == "unknown_command")
    for cause, names in offline.items():
        text = f"No link: {cause}." + _written_off(state.devices[names[0]])
        remedy = (
            "Check its power and its network, and run fmsctl probe. It gets no commands until it answers."
        )
        remedy = " ".join(filter(None, [remedy, *(_station_held(state.devices[name]) for name in names)]))
        yield Alarm("no_link", ", ".join(names), text, remedy, cause == NOT_REACHED)


def _written_off(device: DeviceState) -> str:
    return " It has lasted so long that it counts as a breakdown." if device.written_off else ""


def _station_held(cart: DeviceState) -> str:
    """What to do about a stopped cart whose move keeps a station from every other cell."""
    move = cart.command
    if not (move and cart.down and (station := move.text("destination")) in (WASH, MEASURE, SETUP)):
        return ""
    if cart.offline:
        way = "put that in the rack" + ("" if cart.out_of_service else ", and take the cart out of service")
    else:
        way = "abort the move at the PLC, put the pallet in the rack, and say how it ended"
    return f"The {station} station is held for {move.text('pallet')}. To free it, {way}."


def _command_trouble(device: DeviceState, now: float, *, shadowed: bool) -> tuple[str, str, str] | None:
    what = f"{device.command.action} (number {device.command.sequence})" if device.command else ""
    if device.phase is Phase.IN_DOUBT:
        return "in_doubt", f"Its {what} failed or was forgotten.", "Go and look, and then say how it ended."
    if device.overdue and device.phase is Phase.SENT:
        return (
            "not_taken",
            f"It has not taken its {what}.",
            "Check that its PLC runs the handshake, or restart that.",
        )
    if device.overdue:
        remedy = "Have it finished, or abort it at the PLC and then say how it ended."
        return "overdue", f"Its {what} is overdue.", remedy
    if shadowed:
        return None
    if device.refusals and (device.written_off or now < device.since + REFUSAL_MINUTES):
        count = f"{device.refusals} commands in a row" if device.refusals > 1 else "a command"
        return (
            "refused",
            f"It has refused {count}.",
            "Look at its panel. If that takes long, take it out of service.",
        )
    if not device.command and device.number("accepted") != device.number("done"):
        text = "Its PLC is at work on a command that fmsctl does not know."
        return "unknown_command", text, "Let it finish, or abort it there."
    return None


def _pallets(state: State) -> Iterator[Alarm]:
    seen = {
        name: pallets_seen(state.devices[name]) for name in state.layout if not state.devices[name].offline
    }
    commands = (device.command for device in state.devices.values() if device.command)
    explained = {command.text("pallet") for command in commands if command.action is Action.MOVE}
    for place, names in seen.items():
        for name in sorted(names - explained):
            if name not in state.plant.pallets:
                text = f'The plant has no pallet "{name}".'
                yield Alarm("stranger", place, text, "Take it out, or add it to [fixtures].")
            elif state.layout[place].kind is CART and not state.shadowed(place):
                explained.add(name)
                text = f"It is on {place}, which has no order for it."
                yield Alarm("on_cart", name, text, "Set it down by hand, best in the rack.", fleeting=True)
    for machine in state.plant.machines:
        device = state.devices[machine]
        idle = not (device.command or device.offline or device.down or state.shadowed(machine))
        stays = device.number("accepted") == device.number("done") and not device.text("pallet_out")
        if idle and stays and (name := device.text("pallet_on_table")):
            text = f"It stays on the table of {machine}, where no cart can reach it."
            yield Alarm("on_table", name, text, "Put it in the output buffer, or in the rack.", fleeting=True)
    lost = []
    for name in state.plant.pallets:
        pallet = state.pallets[name]
        if pallet.out_of_service or pallet.vouched or name in explained or state.shadowed(pallet.place):
            continue
        if not pallet.place:
            lost.append(name)
        elif name not in seen.get(pallet.place, {name}):
            text = f"It should be at {pallet.place}, but no sensor shows it there."
            yield Alarm("vanished", name, text, "Put it in the rack, or say where it is.", fleeting=True)
    if lost and len(seen) == len(state.layout):
        remedy = "Put it in the rack, or take it out of service."
        yield Alarm("lost", ", ".join(lost), "No device has reported this pallet.", remedy)
