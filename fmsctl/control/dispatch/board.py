"""One turn's view of the floor, on which the rules write their commands and their reasons."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import StrEnum

from fmsctl.control.events import CommandIssued, Event
from fmsctl.control.handshake import next_sequence
from fmsctl.control.state.commands import Command, Phase, Work
from fmsctl.control.state.health import DOWN, Health
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Holder, Pallet, Step, holders_of
from fmsctl.control.state.positions import positions_in
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import cart_of, magazine_of
from fmsctl.plant.stations import RACK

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
    UNATTENDED = "unattended"
    EARLIER_OPERATION = "earlier_operation"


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
        self.people_from, self.people_until = state.attendance.span_at(now)
        self.attended = now >= self.people_from
        self.wake_by(self.people_until if self.attended else self.people_from)
        self.commands: dict[str, Command] = {}  # By device.
        self.issued: list[Command] = []  # On this turn.
        self.busy: dict[str, Command] = {}  # By pallet.
        self.inbound: dict[str, Pallet] = {}  # By destination.
        self.claimed: set[str] = set()  # Pallets that a rule wants left where they are.
        self.counted_on: dict[str, set[str]] = {}  # By cell: the parts whose containers must stay.
        self.expecting: set[str] = set()  # Machines whose next pallet waits only for a cart.
        self.plan_pending = state.pending_request is not None
        self._shadow = state.shadow and not preview
        self.unusable: set[str] = set()
        self.unsteady = False  # Some device has failed again soon after its repair.
        devices = state.devices
        for name in state.layout:
            device = devices[name]
            if device.command:
                self._open(device.command)
            if (device.health is not Health.WORKING or device.out_of_service or device.offline) and (
                device.offline or device.down or device.phase is Phase.IN_DOUBT
            ):
                self.unusable.add(name)
            if device.steady_at > now:
                self.unsteady = True
        self.pallets = list(map(state.pallets.__getitem__, self.plant.pallets))
        self._sort_pallets()
        self._empty_in_rack: dict[Holder, list[Pallet]] | None = None
        self._recorded = {
            place: positions_in(state, place) for place in state.without_plc if place in state.layout
        }
        self.cut_off: set[str] = set()  # Cells.
        if self.unusable:
            self.cut_off = {cell for cell in self.plant.cells if devices[cart_of(cell)].down}
            self.trapped |= self._trapped()

    def _sort_pallets(self) -> None:
        self.empty: list[Pallet] = []  # And in service.
        self.uncut: list[Pallet] = []  # Their next step is the cycle, or they are in it.
        self.machined: list[Pallet] = []
        self.trapped: set[str] = set()  # Pallets whose pieces, or whose fixtures, nobody can count on.
        self._at: dict[str, list[Pallet]] = defaultdict(list)
        busy, at, load, cut, move = self.busy, self._at, Step.LOAD, Step.CUT, Action.MOVE
        for pallet in self.pallets:
            if pallet.name not in busy or busy[pallet.name].action is not move:
                at[pallet.place].append(pallet)
            if not pallet.place or (pallet.out_of_service and not pallet.loads):
                self.trapped.add(pallet.name)
            if (step := pallet.step) == load:
                if not (pallet.loads or pallet.out_of_service):
                    self.empty.append(pallet)
            elif step == cut:
                self.uncut.append(pallet)
            elif step != Step.IDENTIFY:
                self.machined.append(pallet)

    def at(self, place: str) -> list[Pallet]:
        """The pallets that stood there when the turn began."""
        return self._at[place]

    def holders(self, pallet: Pallet) -> dict[Holder, int]:
        return holders_of(self.plant.faces[pallet.name], pallet.setups)

    @property
    def empty_in_rack(self) -> dict[Holder, list[Pallet]]:
        """For each fixture type and setup. A pallet that can hold less else comes first."""
        if self._empty_in_rack is not None:
            return self._empty_in_rack
        empty = self._empty_in_rack = defaultdict(list)
        faces = self.plant.faces
        for pallet in self._at[RACK]:
            if not (pallet.loads or pallet.out_of_service) and pallet.step == Step.LOAD:
                for holder in holders_of(faces[pallet.name], pallet.setups):
                    empty[holder].append(pallet)
        if self.plant.named_pallets:
            for pallets in empty.values():
                pallets.sort(key=lambda pallet: len(self.holders(pallet)))
        return empty

    def usable(self, device: str) -> bool:
        return device not in self.unusable

    def is_open(self, device: str) -> bool:
        """It is usable, and if it needs a person, somebody is there."""
        return device not in self.unusable and (self.attended or not self.state.needs_a_person(device))

    def working(self, machine: str) -> bool:
        """A machine counts as working only while its magazine can be read too."""
        magazine = self.state.magazine_device(machine)
        return self.usable(machine) and not (magazine and magazine.offline)

    def free(self, device: str) -> bool:
        """It can be given a command."""
        if (
            device in self.commands
            or not self.is_open(device)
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
        return not all(map(self.commands.__contains__, map(cart_of, self.plant.cells)))

    def unspoken_for(self, pallet: Pallet) -> bool:
        return pallet.name not in self.busy and pallet.name not in self.claimed

    def shows(self, place: str, sensor: str) -> str:
        """The pallet at that sensor. With no PLC, our records stand in for it."""
        if place in self._recorded:
            return self._recorded[place].get(sensor, "")
        return self.state.devices[place].text(sensor)

    def cell_of(self, place: str) -> str:
        return self.state.layout[place].cell if place in self.state.layout else ""

    def queued_at(self, machine: str) -> Pallet | None:
        """The pallet that waits at a machine to be cut, or is on its way there."""
        if machine in self.inbound:
            return self.inbound[machine]
        for pallet in self._at[machine]:
            if pallet.step == Step.CUT and pallet.name not in self.busy:
                return pallet
        return None

    def minutes_to_finish(self, machine: str) -> float:
        """What is left of the cycle on a machine's table."""
        command = self.commands.get(machine)
        if command is None or command.action is not Action.CUT:
            return 0
        known = self.state.devices[machine]
        until = known.down_since if known.health is Health.BROKEN else self.now
        return max(0, command.work.minutes - (until - known.since if known.command else 0))

    def issue(self, device: str, action: Action, work: Work, **arguments: int | str) -> None:
        """An argument for which the device has no signal is left out: it can have only one value."""
        state, known = self.state, self.state.devices[device]
        signals = state.layout[device].kind.signals
        command = Command(
            state.last_command_id + len(self.issued) + 1,
            device,
            action,
            {name: value for name, value in arguments.items() if name in signals},
            0 if device in state.without_plc else next_sequence(known),
            known.number("boots"),
            work,
        )
        self._open(command)
        self.issued.append(command)
        self.decision.events.append(CommandIssued(command))

    def wait(self, machine: str, cause: Cause, text: str) -> None:
        """The first reason given stands. A machine that is cutting needs none."""
        command = self.commands.get(machine)
        if not (command and command.action is Action.CUT and self.working(machine)):
            self.decision.waits.setdefault(machine, Wait(cause, text))

    def wait_for_people(self, machine: str, what: str) -> None:
        back = self.plant.calendar.moment(self.people_from)
        self.wait(machine, Cause.UNATTENDED, f"nobody is there to {what} until {back:%a %H:%M}")

    def wake_by(self, minute: float) -> None:
        self.decision.wake_at = min(self.decision.wake_at, minute)

    def _trapped(self) -> set[str]:
        """The pallets in a device that has stopped, or in a cell whose cart has."""
        # A lost link alone is no reason to give up on a part, unless it hides a whole cycle.
        held = {
            pallet
            for pallet, command in self.busy.items()
            if (device := self.state.devices[command.device]).health in DOWN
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
