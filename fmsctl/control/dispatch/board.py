"""One turn's view of the floor, on which the rules write their commands and their reasons."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, TypeVar

from fmsctl.control.dispatch.decision import Cause, Decision, Wait
from fmsctl.control.events import CommandIssued
from fmsctl.control.handshake import next_sequence
from fmsctl.control.state.commands import Command, Phase, Work
from fmsctl.control.state.health import DOWN, Health
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Holder, Pallet, Step, holders_of
from fmsctl.control.state.positions import positions_in
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import cart_of, magazine_of
from fmsctl.plant.stations import RACK

RETRY_MINUTES = 1  # After a device refuses a command, it gets no other for this long.
# Python 3.11 is slow to look up a member of an enum, and these are needed many times in each turn.
_IDENTIFY, _LOAD, _CUT = Step.IDENTIFY, Step.LOAD, Step.CUT
_MOVE, _CUTTING, _BROKEN = Action.MOVE, Action.CUT, Health.BROKEN
_COMMAND = attrgetter("command")

T = TypeVar("T")


class Board:
    """Commands of this turn count as open at once, so that no rule takes what an earlier one took."""

    __slots__ = (
        "_at", "_common", "_empty_with", "_lasting", "_recorded", "_shadow", "all_open", "attended", "busy",
        "claimed", "commands", "counted_on", "cut_off", "decision", "empty", "expecting", "held_up",
        "inbound", "issued", "machined", "now", "on_shift", "outside", "pallets", "people_from",
        "people_until", "plan_pending", "plant", "state", "trapped", "uncut", "unsteady", "unusable",
    )  # fmt: skip

    def __init__(self, state: State, now: float, *, preview: bool = False) -> None:
        """In a preview, devices in shadow take commands too."""
        assert state.day is not None
        self.state, self.plant, self.now = state, state.plant, now
        self._lasting = state.memo.lasting
        self.on_shift = now >= state.day_span[0]
        self.people_from, self.people_until = state.attendance.span_at(now)
        self.attended = now >= self.people_from
        self.decision = Decision(state.shift_end if self.on_shift else state.day_span[0])
        self.wake_by(self.people_until if self.attended else self.people_from)
        self.commands: dict[str, Command] = {}  # By device.
        self.issued: list[Command] = []  # On this turn.
        self.busy: dict[str, Command] = {}  # By pallet.
        self.inbound: dict[str, Pallet] = {}  # By destination.
        self.claimed: set[str] = set()  # Pallets that a rule wants left where they are.
        self.counted_on: dict[str, set[str]] = {}  # By cell: the parts whose containers must stay.
        self.expecting: set[str] = set()  # Machines whose next pallet waits only for a cart.
        self.held_up: set[tuple[tuple[str, ...], str]] = set()  # Moves with no room: their carts and places.
        self.plan_pending = state.pending_request is not None
        self._shadow = state.shadow and not preview
        common = self._common = self.kept(_Common)
        self.pallets, self.unusable, self.cut_off = common.pallets, common.unusable, common.cut_off
        self.all_open = self.attended and not self.unusable
        self.unsteady = common.steady_at > now  # Some device has failed again soon after its repair.
        self._open(filter(None, map(_COMMAND, common.devices)))
        self._sort_pallets()
        self._empty_with: dict[Holder, list[Pallet]] | None = None
        self._recorded: dict[str, dict[str, str]] = {}
        for place in common.without_plc:
            self._recorded[place] = positions_in(state, place)
        if self.unusable:
            self.trapped |= self._trapped()

    def _sort_pallets(self) -> None:
        empty: list[Pallet] = []
        uncut: list[Pallet] = []
        machined: list[Pallet] = []
        outside: list[Pallet] = []
        trapped: set[str] = set()
        at: dict[str, list[Pallet]] = {}
        busy, identify, load, cut = self.busy, _IDENTIFY, _LOAD, _CUT
        for pallet in self.pallets:
            step, place = pallet.step, pallet.place
            if place != RACK:
                if not (command := busy.get(pallet.name)):
                    outside.append(pallet)
                if not command or command.action is not _MOVE:
                    at.setdefault(place, []).append(pallet)
                if not place:
                    trapped.add(pallet.name)
            if pallet.out_of_service and not pallet.loads:
                trapped.add(pallet.name)
            if step == load:
                if not (pallet.loads or pallet.out_of_service):
                    empty.append(pallet)
            elif step == cut:
                uncut.append(pallet)
            elif step != identify:
                machined.append(pallet)
        self._at = at
        self.empty = empty  # Only those that are in service.
        self.uncut = uncut  # Their next step is the cycle, or they are in it.
        self.machined = machined
        self.outside = outside  # Not in the rack, and in no command when the turn began.
        self.trapped = trapped  # Pallets whose pieces or fixtures may not be available for a long time.

    def kept(self, find: Callable[..., T], *arguments: object) -> T:
        """`find(board, *arguments)`, worked out once for as long as `Memo.lasting` holds."""
        try:
            found: T = self._lasting[find, arguments]
        except KeyError:
            found = self._lasting[find, arguments] = find(self, *arguments)
        return found

    def at(self, place: str) -> Sequence[Pallet]:
        """The pallets that stood at a machine or a station when the turn began."""
        return self._at.get(place, ())

    def holders(self, pallet: Pallet) -> dict[Holder, int]:
        return self._common.holders[pallet.name]

    def empty_with(self, holder: Holder) -> Sequence[Pallet]:
        """The empty pallets with this fixture type and setup. Pallets with fewer other uses come first."""
        if self._empty_with is None:
            self._empty_with, holders = {}, self._common.holders
            for pallet in (
                sorted(self.empty, key=self._common.breadth) if self.plant.named_pallets else self.empty
            ):
                for one in holders[pallet.name]:
                    self._empty_with.setdefault(one, []).append(pallet)
        return self._empty_with.get(holder, ())

    def has_empty_in_rack(self, holder: Holder) -> bool:
        """Whether the rack had an empty pallet with this fixture type and setup when the turn began."""
        for pallet in self.empty_with(holder):
            if pallet.place == RACK and (
                pallet.name not in self.busy or self.busy[pallet.name] in self.issued
            ):
                return True
        return False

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
            or not (self.all_open or self.is_open(device))
            or (self._shadow and self.state.shadowed(device))
        ):
            return False
        known = self.state.devices[device]
        if known.refusals and self.now < known.since + RETRY_MINUTES:
            self.wake_by(known.since + RETRY_MINUTES)
            return False
        return known.signals.get("accepted") == known.signals.get("done")

    def being_tooled(self, machine: str) -> bool:
        return magazine_of(machine) in self.commands

    def idle(self, machine: str) -> bool:
        return machine not in self.commands and not self.being_tooled(machine)

    def carts_free(self) -> bool:
        return not self._common.carts <= self.commands.keys()

    def unspoken_for(self, pallet: Pallet) -> bool:
        return pallet.name not in self.busy and pallet.name not in self.claimed

    def is_in_its_cycle(self, pallet: Pallet) -> bool:
        return pallet.name in self.busy and self.busy[pallet.name].action is _CUTTING

    def shows(self, place: str, sensor: str) -> str:
        """The pallet at that sensor. With no PLC, our records are used instead."""
        if place in self._recorded:
            return self._recorded[place].get(sensor, "")
        return self.state.devices[place].text(sensor)

    def cell_of(self, place: str) -> str:
        return self._common.cells.get(place, "")

    def queued_at(self, machine: str) -> Pallet | None:
        """The pallet that waits at a machine to be cut, or is on its way there."""
        if machine in self.inbound:
            return self.inbound[machine]
        for pallet in self._at.get(machine, ()):
            if pallet.step == _CUT and pallet.name not in self.busy:
                return pallet
        return None

    def minutes_to_finish(self, machine: str) -> float:
        """What is left of the cycle on a machine's table."""
        command = self.commands.get(machine)
        if command is None or command.action is not _CUTTING:
            return 0
        known = self.state.devices[machine]
        until = known.down_since if known.health is _BROKEN else self.now
        left = command.work.minutes - (until - known.since if known.command else 0)
        return left if left > 0 else 0

    def issue(self, device: str, action: Action, work: Work, **arguments: int | str) -> None:
        """An argument for which the device has no signal is left out: it can have only one value."""
        state, known = self.state, self.state.devices[device]
        signals = state.layout[device].kind.signals
        if not arguments.keys() <= signals.keys():
            arguments = {name: value for name, value in arguments.items() if name in signals}
        command = Command(
            state.last_command_id + len(self.issued) + 1,
            device,
            action,
            arguments,
            0 if device in state.without_plc else next_sequence(known),
            known.number("boots"),
            work,
        )
        self._open([command])
        self.issued.append(command)
        self.decision.events.append(CommandIssued(command))

    def wait(self, machine: str, cause: Cause, text: str) -> None:
        """Record why a machine waits. The first reason is kept. A machine that is cutting needs none."""
        if machine not in self.commands or not self.is_cutting(machine):
            self.decision.waits.setdefault(machine, Wait(cause, text))

    def is_cutting(self, machine: str) -> bool:
        command = self.commands.get(machine)
        return bool(command and command.action is _CUTTING and (not self.unusable or self.working(machine)))

    def wait_for_people(self, machine: str, what: str) -> None:
        back = self.plant.calendar.moment(self.people_from)
        self.wait(machine, Cause.UNATTENDED, f"nobody is there to {what} until {back:%a %H:%M}")

    def wake_by(self, minute: float) -> None:
        if minute < self.decision.wake_at:
            self.decision.wake_at = minute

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

    def _open(self, commands: Iterable[Command]) -> None:
        for command in commands:
            self.commands[command.device] = command
            arguments: Mapping[str, Any] = command.arguments
            if "pallet" in arguments:
                self.busy[arguments["pallet"]] = command
                if command.action is _MOVE:
                    self.inbound[arguments["destination"]] = self.state.pallets[arguments["pallet"]]


class _Common:
    """What every board has in common, for as long as `Memo.lasting` holds."""

    def __init__(self, board: Board) -> None:
        state, plant = board.state, board.plant
        self.devices = [state.devices[name] for name in state.layout]
        self.pallets = [state.pallets[name] for name in plant.pallets]
        self.holders = {p.name: holders_of(plant.faces[p.name], p.setups) for p in self.pallets}
        self.cells = {name: device.cell for name, device in state.layout.items()}
        self.carts = set(map(cart_of, plant.cells))
        self.without_plc = state.without_plc & state.layout.keys()
        self.unusable = {
            name
            for name, device in zip(state.layout, self.devices, strict=True)
            if device.offline or device.down or device.phase is Phase.IN_DOUBT
        }
        self.cut_off = {cell for cell in plant.cells if state.devices[cart_of(cell)].down}  # Cells.
        self.steady_at = max(device.steady_at for device in self.devices)

    def breadth(self, pallet: Pallet) -> int:
        return len(self.holders[pallet.name])
