"""What needs a person now. Each alarm is found from the state, so it ends when its cause ends."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from fmsctl.control.dispatch.rules.routing import kind_for
from fmsctl.control.dispatch.sequence import REFUSALS_ALLOWED
from fmsctl.control.dispatch.task_texts import wording
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.devices import NOT_REACHED, DeviceState, plain_cause
from fmsctl.control.state.health import Health
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.control.watching import cycle_doubt, is_other, programs_of
from fmsctl.devices.kinds import CART, Action, fault_in
from fmsctl.devices.layout import magazine_of
from fmsctl.devices.optional import UNNAMED
from fmsctl.devices.watched import HELD, Activity
from fmsctl.plant.stations import RACK

REFUSAL_MINUTES = 10  # A refusal is shown for this long, if the device gets no other command.


class Rank(IntEnum):
    STOP = 1  # A device does no work until somebody acts.
    FAULT = 2
    REMINDER = 3


_STOPS = (
    *("down", "held", "no_link", "in_doubt", "not_taken", "holds_station", "on_cart", "on_table"),
    *("storage", "stalled", "console"),
)
RANKS = dict.fromkeys(_STOPS, Rank.STOP) | dict.fromkeys(("not_back", "solver"), Rank.REMINDER)


@dataclass(frozen=True)
class Alarm:
    cause: str  # The cause and the subject identify an alarm for as long as it is active.
    subject: str
    text: str
    remedy: str
    fleeting: bool = False  # It can be true for a moment in normal work, when one reading is late.
    stops: bool = False  # It stops work, whatever its cause.

    @property
    def rank(self) -> Rank:
        return Rank.STOP if self.stops else RANKS.get(self.cause, Rank.FAULT)


def alarms(state: State, now: float) -> Iterator[Alarm]:
    yield from _devices(state, now)
    yield from _pallets(state)
    yield from _refused_pallets(state)
    yield from _dead_ends(state)
    things: list[tuple[str, DeviceState | Pallet]] = [*state.devices.items(), *state.pallets.items()]
    for name, out in things:
        if out.out_of_service and out.back_at and now > out.back_at:
            text = "It is out of service, and was expected back by now."
            yield Alarm("not_back", name, text, "Put it back in service, or enter a new time for its return.")
    for part in sorted(state.no_castings):
        text = "There are no castings for it, so its products wait."
        yield Alarm("no_castings", part, text, "Get some, and then report that they are back.")
    if waiting := [name for name in state.plant.machines if state.tooling[name].unapproved is not None]:
        text = f"The re-tooling of {', '.join(waiting)} waits for approval."
        yield Alarm("approval", "plan", text, "Ask a planner to check the tool changes on the Plan page.")
    for name, reason in state.refused_files.items():
        remedy = "Read the reasons in the inbox's refused/. Correct the file and move it back, or delete it."
        yield Alarm("refused_file", name, f"No order was taken from it: {reason}", remedy)
    if state.lost_journal:
        text = f"{state.lost_journal} Orders and stock may be missing or wrong, so the cell is paused."
        remedy = "Restore a backup from before the loss. Or check orders and stock, and end the pause."
        yield Alarm("journal", "journal", text, remedy, stops=True)
    if state.outbox_fault:
        text = f"No progress goes to the ERP: {state.outbox_fault}."
        yield Alarm(
            "outbox",
            "outbox",
            text,
            "Check the folder and its permissions. No report is lost: all are sent later.",
        )
    if state.plan.trouble:
        text = f"{state.plan.trouble}. A simpler plan is in use until the next one."
        yield Alarm("solver", "solver", text, "If this happens again, increase solver.time_limit_seconds.")


def _devices(state: State, now: float) -> Iterator[Alarm]:
    offline = defaultdict(list)
    machine_of = {magazine_of(name): name for name in state.plant.machines}
    for name in state.layout:
        device = state.devices[name]
        machine = state.devices[machine_of.get(name, name)]
        if device.out_of_service or machine.out_of_service:
            if device.health is not Health.WORKING and (held := _station_held(state, device)):
                yield Alarm("holds_station", name, "It is out of service in the middle of a move.", held)
            continue
        if device.offline:
            offline[device.offline].append(name)
        elif device.health is Health.BROKEN:
            if machine is device or machine.health is not Health.BROKEN:
                remedy = "Have it repaired, and say when it will be back."
                text = "It is down." + _its_own_words(device)
                if fault := fault_in(state.layout[name].kind, "condition", device.number("condition")):
                    text, remedy = (
                        "It counts as down, because fmsctl does not understand its state.",
                        f"Its {fault}.",
                    )
                yield Alarm("down", name, text, f"{remedy} {_station_held(state, device)}".strip())
        elif trouble := _watch_trouble(state, name) or _command_trouble(state, name, now):
            cause, text, remedy = trouble
            text += _its_own_words(device) + _written_off(device)
            fleeting = cause in ("unknown_command", "other_program", "cycle_unseen")
            yield Alarm(cause, name, text, remedy, fleeting, device.down)
    for cause, names in offline.items():
        text = f"No link: {plain_cause(cause)}." + _written_off(state.devices[names[0]])
        # A cause of two sentences has its own remedy.
        first = "If the link does not come back," if ". " in cause else "Check its power and its network, and"
        remedy = f"{first} run fmsctl probe. It gets no commands until it answers."
        remedy = " ".join(
            filter(None, [remedy, *(_station_held(state, state.devices[name]) for name in names)])
        )
        yield Alarm("no_link", ", ".join(names), text, remedy, cause == NOT_REACHED)


def _its_own_words(device: DeviceState) -> str:
    return f" It reports: {alarm}." if (alarm := device.text("alarm")) else ""


def _watch_trouble(state: State, name: str) -> tuple[str, str, str] | None:
    device = state.devices[name]
    if device.held and device.down:
        remedy = "Set it to automatic mode, and then continue or reset its program."
        return "held", f"It is {HELD[device.text('activity')]}.", remedy
    if not (device.command and device.runs and "activity" in device.signals):
        return None
    pallet, wanted = device.command.text("pallet"), programs_of(state, device.command)
    if device.text("activity") == Activity.RUNNING and is_other(device.text("programs"), wanted):
        text = f"It runs {device.text('programs')}, but {pallet} needs {' and '.join(wanted)}."
        return (
            "other_program",
            text,
            "Check the program now. If the program is the right one, correct the parts table.",
        )
    if device.text("activity") == Activity.IDLE and (doubt := cycle_doubt(state, device.command)):
        remedy = "Cut the pieces that are not cut yet. If all are cut, press Done on the Station page."
        return "cycle_unseen", f"It is not running, and {pallet} may not be finished: {doubt}.", remedy
    return None


def _written_off(device: DeviceState) -> str:
    return " This problem has lasted so long that it counts as a breakdown." if device.written_off else ""


def _station_held(state: State, cart: DeviceState) -> str:
    """What to do about a stopped cart whose move keeps a station from every other cell."""
    move = cart.command
    station = move.text("destination") if move and cart.down else ""
    if not move or station not in state.plant.stations or state.plant.stations[station].cell:
        return ""
    if cart.offline:
        way = "put that pallet in the rack" + (
            "" if cart.out_of_service else ", and take the cart out of service"
        )
    else:
        way = "abort the move at the PLC, put the pallet in the rack, and say how the move ended"
    return f"The {station} station is reserved for {move.text('pallet')}. To free the station, {way}."


def refusal_of(state: State, name: str, now: float) -> str:
    """Blank unless the device has refused its latest commands."""
    device = state.devices[name]
    if not (device.refusals and (device.written_off or now < device.since + REFUSAL_MINUTES)):
        return ""
    count = f"{device.refusals} commands in a row" if device.refusals > 1 else "a command"
    which = "The last command was" if device.refusals > 1 else "The command was"
    return f"It has refused {count}." + (
        f" {which} {_quoted(state, device.refused)}." if device.refused else ""
    )


def _quoted(state: State, command: Command) -> str:
    """The command in words, in quotes. The pallet is added if the words do not name it."""
    text, pallet = wording(state, command), command.text("pallet")
    return f'"{text}"' if pallet in text else f'"{text} on {pallet}"'


def _command_trouble(state: State, name: str, now: float) -> tuple[str, str, str] | None:
    device = state.devices[name]
    what = _quoted(state, device.command) if device.command else ""
    if device.phase is Phase.IN_DOUBT:
        text = f"This command failed, or its PLC has forgotten it: {what}."
        return "in_doubt", text, "Look at the device, and then say how the command ended."
    if device.overdue and device.phase is Phase.SENT:
        remedy = "Check that the program in its PLC is running, or restart the PLC."
        return "not_taken", f"Its PLC has not accepted this command: {what}.", remedy
    if device.overdue and device.command and name in state.without_plc:
        remedy = (
            "Do the task, and then press Done on the Station page. If you cannot do it, report that there."
        )
        return "overdue", f"A task is overdue: {wording(state, device.command)}.", remedy
    if device.overdue and state.needs_a_person(name):
        remedy = "Do the task, and press Done. Or abort the task at the PLC, and then say how it ended."
        return "overdue", f"A task is overdue: {what}.", remedy
    if device.overdue:
        remedy = "Let the device finish. Or abort the command at the PLC, and then say how it ended."
        return "overdue", f"This command is overdue: {what}.", remedy
    if state.shadowed(name):
        return None
    if refusal := refusal_of(state, name, now):
        return (
            "refused",
            refusal,
            "Look for the cause on its panel. If the repair takes long, take it out of service.",
        )
    if not device.command and device.number("accepted") != device.number("done"):
        text = "Its PLC is running a command that fmsctl does not know."
        return "unknown_command", text, "Let the command finish, or abort it at the PLC."
    return None


def _pallets(state: State) -> Iterator[Alarm]:
    seen = {
        name: state.devices[name].pallets_seen()
        for name in state.layout
        if not (state.devices[name].offline or name in state.without_plc)
    }
    commands = (device.command for device in state.devices.values() if device.command)
    explained = {command.text("pallet") for command in commands if command.action is Action.MOVE}
    for place, names in seen.items():
        for name in sorted(names - explained):
            if name == UNNAMED and state.devices[place].has_switches:
                if not state.shadowed(place):
                    text = "Its switch shows a pallet, but fmsctl has sent none there."
                    remedy = "Take the pallet away, or find it on the Floor page and correct its place."
                    yield Alarm("stranger", place, text, remedy, fleeting=True)
            elif name not in state.plant.pallets:
                text = f'The plant has no pallet "{name}".'
                yield Alarm(
                    "stranger", place, text, "Take the pallet out, or add it to [fixtures] or pallets.csv."
                )
            elif state.layout[place].is_a(CART) and not state.shadowed(place):
                explained.add(name)
                text = f"It is on {place}, but that cart has no command to move it."
                yield Alarm(
                    "on_cart",
                    name,
                    text,
                    "Take it off the cart by hand. The best place for it is the rack.",
                    fleeting=True,
                )
    for machine in (name for name, machine in state.plant.machines.items() if machine.pallets == 3):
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
            lost += [] if pallet.step == Step.IDENTIFY and RACK in state.without_plc else [name]
        elif name not in seen.get(pallet.place, {name}):
            text = f"It should be at {pallet.place}, but no sensor shows it there."
            yield Alarm("vanished", name, text, "Put it in the rack, or say where it is.", fleeting=True)
    if lost and not any(state.devices[name].offline for name in state.layout):
        way = "Say where it is" if RACK in state.without_plc else "Put it in the rack"
        remedy = f"{way}, or take it out of service."
        yield Alarm("lost", ", ".join(lost), "No device has reported this pallet.", remedy)


def _refused_pallets(state: State) -> Iterator[Alarm]:
    """Pallets that were put back in the rack. A machine that still refuses a pallet has its own alarm."""
    for name in state.plant.pallets:
        pallet = state.pallets[name]
        if pallet.refusals >= REFUSALS_ALLOWED and pallet.to_cut and pallet.place == RACK:
            text = f"A machine has refused to cut it {pallet.refusals} times. Other pallets go first."
            yield Alarm(
                "refused_pallet", name, text, "Check the machine's alarm log, the pallet and its program."
            )


def _dead_ends(state: State) -> Iterator[Alarm]:
    """Work that was begun before the plant's files changed, and that nothing can now continue."""
    plant = state.plant
    for name in plant.pallets:
        pallet = state.pallets[name]
        if pallet.is_machined and not plant.stations_of(kind_for(pallet.step)):
            text = f'Its next step is "{pallet.step}", and the plant no longer has a station of that kind.'
            yield Alarm("no_station", name, text, "Correct its next step, or add the station to plant.toml.")
        elif gone := sorted(pallet.to_cut.keys() - plant.operations.keys()):
            text = f"It holds {gone[0]}, which is no longer in the parts table."
            yield Alarm("no_operation", name, text, "Correct its load, or scrap the pieces.")
    for serial, name in state.to_rework.items():
        if name not in plant.operations:
            text = f"It waits for rework from {name}, which is no longer in the parts table."
            remedy = "On the Pieces page, put it in quarantine, and then scrap it."
            yield Alarm("no_operation", f"piece {state.name_of(serial)}", text, remedy)
    for name in sorted(state.waiting.keys() - plant.operation_after.keys()):
        text = (
            f"{len(state.waiting[name])} pieces wait after this operation, "
            "but the parts table has no next operation."
        )
        remedy = "On the Orders page, set this count to 0, and add the pieces to the correct count."
        yield Alarm("no_next_operation", name, text, remedy)
