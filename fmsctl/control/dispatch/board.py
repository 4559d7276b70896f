"""One turn's view of the floor, on which the rules write their commands and their reasons."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from fmsctl.control.events import CommandIssued, Event
from fmsctl.control.handshake import next_sequence
from fmsctl.control.state.model import Command, Pallet, Phase, State, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import RACK, cart_of, magazine_of

RETRY_MINUTES = 1  # The rest that a device gets after it refuses a command.


class Cause(StrEnum):
    DOWN = "down"
    OFFLINE = "offline"
    HELD = "held"
    CART_DOWN = "cart_down"
    OFF_SHIFT = "off_shift"
    OUT_OF_SERVICE = "out_of_service"
    PAUSED = "paused"
    APPROVAL = "approval"
    TOOL_CHANGE = "tool_change"
    OUTPUT_FULL = "output_full"
    PALLET_COMING = "pallet_coming"
    NO_FIXTURE = "no_fixture"
    NO_CASTINGS = "no_castings"
    LOAD_STATION = "load_station"
    NO_WORK = "no_work"


@dataclass(frozen=True)
class Wait:
    """Why a machine is not cutting."""

    cause: Cause
    text: str


@dataclass
class Decision:
    wake_at: float  # When to decide again, even if nothing is reported.
    events: list[Event] = field(default_factory=list)
    waits: dict[str, Wait] = field(default_factory=dict)
    awaited: set[str] = field(default_factory=set)  # Places that a free cart would bring a pallet to.


class Board:
    """Commands of this turn count as open at once, so that no rule takes what an earlier one took."""

    def __init__(self, state: State, now: float, *, preview: bool = False) -> None:
        """In a preview, devices in shadow take commands too."""
        assert state.day is not None
        self.state, self.plant, self.now = state, state.plant, now
        self.on_shift = now >= state.day_span[0]
        self.decision = Decision(state.shift_end if self.on_shift else state.day_span[0])
        self.commands: dict[str, Command] = {}  # By device.
        self.busy: dict[str, Command] = {}  # By pallet.
        self.inbound: dict[str, Pallet] = {}  # By destination.
        self.claimed: set[str] = set()  # Pallets that a rule wants left where they are.
        self.plan_pending = state.pending_plan is not None
        self._last_id = state.last_command_id
        self._shadow = state.shadow and not preview
        self.unusable: set[str] = set()
        for name in state.layout:
            device = state.devices[name]
            if device.command:
                self._open(device.command)
            if device.offline or device.down or device.phase is Phase.IN_DOUBT:
                self.unusable.add(name)
        self.pallets = [state.pallets[name] for name in self.plant.pallets]
        self._at: dict[str, list[Pallet]] = defaultdict(list)
        moving = {name for name, command in self.busy.items() if command.action is Action.MOVE}
        for pallet in self.pallets:
            if pallet.name not in moving:
                self._at[pallet.place].append(pallet)
        self.cut_off = {cell for cell in self.plant.cells if state.devices[cart_of(cell)].down}
        # Pallets whose part, or whose fixture, nobody can count on.
        self.trapped = {p.name for p in self.pallets if not p.place or (p.out_of_service and not p.part)}
        if self.unusable:
            self.trapped |= self._trapped()

    def at(self, place: str) -> list[Pallet]:
        """The pallets that stood there when the turn began."""
        return self._at[place]

    @cached_property
    def empty_in_rack(self) -> dict[tuple[str, str], list[Pallet]]:
        """By fixture type and setup."""
        empty = defaultdict(list)
        for pallet in self._at[RACK]:
            if pallet.step is Step.LOAD and not pallet.out_of_service:
                empty[self.plant.pallets[pallet.name], pallet.setup].append(pallet)
        return empty

    def usable(self, device: str) -> bool:
        return device not in self.unusable

    def working(self, machine: str) -> bool:
        """A machine counts as working only while its magazine can be read too."""
        return self.usable(machine) and not self.state.devices[magazine_of(machine)].offline

    def free(self, device: str) -> bool:
        if (
            device in self.commands
            or not self.usable(device)
            or (self._shadow and self.state.shadowed(device))
        ):
            return False
        known = self.state.devices[device]
        if known.refusals and self.now < known.since + RETRY_MINUTES:
            self.wake_by(known.since + RETRY_MINUTES)
            return False
        return known.number("accepted") == known.number("done")

    def being_tooled(self, machine: str) -> bool:
        return magazine_of(machine) in self.commands

    def idle(self, machine: str) -> bool:
        return machine not in self.commands and not self.being_tooled(machine)

    def carts_free(self) -> bool:
        return any(cart_of(cell) not in self.commands for cell in self.plant.cells)

    def unspoken_for(self, pallet: Pallet) -> bool:
        return pallet.name not in self.busy and pallet.name not in self.claimed

    def shows(self, place: str, sensor: str) -> str:
        return self.state.devices[place].text(sensor)

    def queued_at(self, machine: str) -> Pallet | None:
        """The pallet in a machine's input buffer, or on its way there."""
        if machine in self.inbound:
            return self.inbound[machine]
        for pallet in self._at[machine]:
            if pallet.step is Step.CUT and pallet.name not in self.busy:
                return pallet
        return None

    def minutes_to_finish(self, machine: str) -> float:
        """What is left of the cycle on a machine's table."""
        known, command = self.state.devices[machine], self.commands.get(machine)
        if (
            command is None
            or command.action is not Action.CUT
            or command.text("part") not in self.plant.parts
        ):
            return 0
        elapsed = (known.down_since if known.reports_down else self.now) - known.since if known.command else 0
        return max(0, self.plant.parts[command.text("part")].minutes - elapsed)

    def has_room(self, place: str) -> bool:
        """Both our records and the place's own sensor must say so: either can lag behind the other."""
        if not self.usable(place):
            return False
        if place == RACK:
            return True
        if place in self.plant.machines:
            return not (self.queued_at(place) or self.shows(place, "pallet_in"))
        return not (self.at(place) or place in self.inbound or self.shows(place, "pallet_here"))

    def at_rest(self, pallet: Pallet) -> bool:
        """No command has the pallet, and a sensor shows it where a cart or a station can take it."""
        if pallet.name in self.busy or pallet.place not in self.state.layout:
            return False
        place = self.state.devices[pallet.place]
        if place.offline or pallet.vouched:
            return not place.offline
        if pallet.place == RACK:
            return pallet.name in place.table("pallets")
        return pallet.name in (place.text("pallet_here"), place.text("pallet_in"), place.text("pallet_out"))

    def cell_of(self, place: str) -> str:
        return self.state.layout[place].cell if place in self.state.layout else ""

    def move(self, pallet: Pallet, destination: str) -> bool:
        """Send a cart if one is free and there is room. Between two cells, a pallet goes by the rack."""
        if not self.at_rest(pallet):
            return False
        here, there = self.cell_of(pallet.place), self.cell_of(destination)
        if here and there and here != there:
            destination = RACK
        for cell in [here or there] if here or there else self.plant.cells:
            if self.free(cart := cart_of(cell)) and not self.shows(cart, "pallet_here"):
                if not self.has_room(destination):
                    self.decision.awaited.add(destination)
                    return False
                self.issue(
                    cart, Action.MOVE, pallet=pallet.name, source=pallet.place, destination=destination
                )
                return True
        return False

    def issue(self, device: str, action: Action, **arguments: int | str) -> None:
        known = self.state.devices[device]
        self._last_id += 1
        command = Command(
            self._last_id, device, action, arguments, next_sequence(known), known.number("boots")
        )
        self._open(command)
        self.decision.events.append(CommandIssued(command))

    def wait(self, machine: str, cause: Cause, text: str) -> None:
        """The first reason given stands. A machine that is cutting needs none."""
        if machine not in self.commands or not self.working(machine):
            self.decision.waits.setdefault(machine, Wait(cause, text))

    def wake_by(self, minute: float) -> None:
        self.decision.wake_at = min(self.decision.wake_at, minute)

    def _trapped(self) -> set[str]:
        """The pallets in a device that has stopped, or in a cell whose cart has."""
        # A lost link alone is no reason to give up on a part, unless it hides a whole cycle.
        held = {
            pallet
            for pallet, command in self.busy.items()
            if (device := self.state.devices[command.device]).reports_down
            or device.written_off
            or (command.action is Action.CUT if device.offline else device.phase is Phase.IN_DOUBT)
        }
        return held.union(
            p.name for p in self.pallets if self.cut_off and self.cell_of(p.place) in self.cut_off
        )

    def _open(self, command: Command) -> None:
        self.commands[command.device] = command
        if pallet := command.text("pallet"):
            self.busy[pallet] = command
            if command.action is Action.MOVE:
                self.inbound[command.text("destination")] = self.state.pallets[pallet]
