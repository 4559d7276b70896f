"""The work that is left, and who can do it. Worked out afresh on each turn, so it cannot drift."""

from collections.abc import Mapping
from functools import cached_property

from fmsctl.control.dispatch.board import Board
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.model import Kit
from fmsctl.control.state.pallets import Load, Pallet
from fmsctl.control.state.tool_wear import too_worn
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.handling import handling_of

ROOM = 0.85
LATE_UNLOAD = 120
LAST = 4


class Workload:
    """Its counts are of pieces, by operation."""

    def __init__(self, board: Board) -> None:
        state, plant = board.state, board.plant
        self._board = board
        self.machines = [machine for machine in plant.machines if board.working(machine)]
        # The tools that each machine has, and those that it keeps once it is re-tooled.
        self.now = {machine: state.tooling[machine].now for machine in self.machines}
        self.later = {machine: state.tooling[machine].later for machine in self.machines}
        for machine in self.machines:
            if magazine_of(machine) in board.unusable:  # Nothing in it can be replaced.
                kit = self.now[machine]
                lasting = (name for name in kit.operations if not any(too_worn(state, machine, {name: 1})))
                self.now[machine] = self.later[machine] = Kit(tuple(lasting), kit.tools)
        book = state.requirements.targets
        self._required: Mapping[str, int] = book[-1] if book else {}
        # A plan's targets count stock, so they lapse when stock leaves or the orders change.
        asked = state.plan_request
        current = asked and (asked.premises.day, asked.premises.revision) == (state.day, state.revision)
        self._planned = state.plan.targets if current else []
        self._targets = self._planned + (state.plan.later if current else []) + book
        self.night_step = len(self._planned) - 1 if current and state.plan.later else -1

        self.uncut: dict[str, int] = {}  # Loaded, or being loaded, and not yet begun.
        self.secured = self._count_pieces()  # They need no more machine time than they already have.
        self.to_load = {
            name: left
            for name, count in self._required.items()
            if (left := count - self.secured.get(name, 0) - self.uncut.get(name, 0)) > 0
            and (name in plant.operation_before or plant.operations[name].part not in state.no_castings)
        }
        # So many of those can be loaded now: the others have not had the operation before.
        self.ready = dict(self.to_load)
        for name in self.to_load.keys() & plant.operation_before.keys():
            self._set_ready(
                name, min(self.ready[name], len(state.waiting.get(plant.operation_before[name], ())))
            )

    def _count_pieces(self) -> dict[str, int]:
        board = self._board
        latest = dict(board.state.stock) | {
            name: len(serials) for name, serials in board.state.waiting.items()
        }
        trapped = []
        for pallet in board.pallets:
            for load in pallet.loads.values():
                if load.good and load.operation in board.plant.operations:
                    command, done = board.busy.get(pallet.name), load.operation
                    if pallet.name in board.trapped:
                        trapped.append(load)
                    elif load.uncut and not (command and command.action is Action.CUT):
                        self.uncut[load.operation] = self.uncut.get(load.operation, 0) + load.good
                        done = board.plant.operation_before.get(load.operation, "")
                    if done:
                        latest[done] = latest.get(done, 0) + load.good
        secured = board.plant.operations_done(latest)
        if trapped:
            self._make_again(trapped, secured)
        return secured

    def _make_again(self, trapped: list[Load], secured: dict[str, int]) -> None:
        """Nobody knows when trapped pieces come free. The surplus is kept to one face for each machine."""
        plant = self._board.plant
        surplus = {
            name: over
            for name in (secured.keys() | self.uncut.keys()) & plant.operations.keys()
            if (over := secured.get(name, 0) + self.uncut.get(name, 0) - self._required.get(name, 0)) > 0
        }
        room = len(plant.machines) - sum(n / plant.operations[name].per_face for name, n in surplus.items())
        for load in trapped:
            again = min(load.good, surplus.get(load.operation, 0))  # These have been made again already.
            surplus[load.operation] = surplus.get(load.operation, 0) - again
            if again < load.good and (room := room - 1) >= 0:
                again = load.good
            name = load.operation
            while name:
                secured[name] -= again
                name = plant.operation_before.get(name, "")

    def can_cut(self, machine: str, pieces: Mapping[str, int], kit: Kit | None = None) -> bool:
        """In one cycle. With nobody to replace a tool, the life that is left must last too."""
        board, kit = self._board, kit or self.now.get(machine)
        if not (kit and is_enough(board.plant, kit, pieces)):
            return False
        replaceable = machine not in board.plant.magazine_slots or board.is_open(magazine_of(machine))
        return replaceable or not any(too_worn(board.state, machine, pieces))

    def most_that_fit(self, machine: str, operation: str, beside: Mapping[str, int]) -> int:
        """How many to put on a face: what is ready, if the machine keeps the tools for that many."""
        count = min(self.ready.get(operation, 0), self._board.plant.operations[operation].per_face)
        while count and not self.can_cut(
            machine, {**beside, operation: beside.get(operation, 0) + count}, self.later[machine]
        ):
            count -= 1
        return count

    def is_last_chance(self, machine: str, pallet: Pallet) -> bool:
        """It can cut a pallet that is worth more than a casting, and after the re-tooling no machine can."""
        if not (self._board.state.tooling[machine].to_take_out and pallet.is_precious):
            return False
        plant, tooling, pieces = self._board.plant, self._board.state.tooling, pallet.to_cut
        later = any(is_enough(plant, tooling[other].planned, pieces) for other in self.machines)
        return not later and self.can_cut(machine, pieces)

    def step_after(self, operation: str, count: int) -> int:
        """The first target that so many pieces do not reach. Low is urgent."""
        for step, target in enumerate(self._targets):
            if count < target.get(operation, 0):
                return step
        return len(self._targets)

    def cutting_step(self, pallet: Pallet) -> int:
        """The first target that its cycle would serve, if it were the next to be cut."""
        return min((self.step_after(name, self.secured.get(name, 0)) for name in pallet.to_cut), default=0)

    def loaded_step(self, pallet: Pallet) -> int:
        """The same, if it were the last of those that are loaded."""
        return min(self.step_after(name, self._in_hand(name) - n) for name, n in pallet.to_cut.items())

    def cutting_order(self, pallet: Pallet) -> tuple[int, float]:
        """By day, short cycles and first operations. By night the longest, so that short ones are left."""
        board, plant = self._board, self._board.plant
        pieces = {name: count for name, count in pallet.to_cut.items() if name in plant.operations}
        step, minutes = self.cutting_step(pallet), plant.cutting_minutes(pieces)
        if self.night_step < 0 or not board.attended:
            return step, -minutes
        handling = [handling_of(plant, name) for name in pieces]
        back = (
            board.now
            + minutes
            + LAST * plant.minutes.cart_move
            + max((h.after_cut - h.unload for h in handling), default=0)
        )
        if (
            back + sum(h.unload for h in handling) + sum(h.load for h in handling[1:]) > board.people_until
        ):  # It is the night's work then.
            return len(self._targets) + 1 if self.night_has_room else max(step, self.night_step), -minutes
        if step < self.night_step:
            return step, -max((plant.operations_to_go[name] for name in pieces), default=0)
        return step, minutes

    def unloading_step(self, pallet: Pallet) -> float:
        """The first target that waits for a cut pallet: for its pieces, or for its fixtures."""
        board, plant = self._board, self._board.plant
        due, latest = board.state.requirements.due, float(len(self._targets))
        if any(
            load.last and board.state.stock[load.part] < due.get(load.operation, 0)
            for load in pallet.loads.values()
        ):
            if board.people_until - board.now < LATE_UNLOAD:
                return 0
            latest = self.night_step - 0.5
        following = [plant.operation_after.get(load.operation, "") for load in pallet.loads.values()]
        names = [
            n for n in following if n in self.to_load and self.ready.get(n, 0) < plant.operations[n].per_face
        ]
        names += [
            n
            for n in self.ready
            if plant.setups[n] in board.holders(pallet) and plant.setups[n] not in board.empty_in_rack
        ]
        return min([latest, *(self.urgency(name)[0] for name in names)])

    def part_of_day(self, step: int) -> int:
        """Of a target: -1 for before people leave, 0 for the night, and 1 for later."""
        return (step > self.night_step) - (step < self.night_step) if self.night_step >= 0 else 0

    @cached_property
    def night_has_room(self) -> bool:
        """All that the plan has for today and tonight would not keep the machines busy until people are back."""
        board, aim = self._board, self._targets[self.night_step]
        left = {
            name: max(0, count - self.secured.get(name, 0))
            for name, count in aim.items()
            if name in board.plant.operations
        }
        return board.plant.cutting_minutes(left) < ROOM * len(
            self.machines
        ) * board.state.attendance.minutes_until_back(board.now)

    def due(self, operation: str) -> int:
        """How many are still to be loaded for the current period and those before."""
        return max(0, self._board.state.requirements.due.get(operation, 0) - self._in_hand(operation))

    def pressure(self, operation: str) -> int:
        """0 for stock, 1 if due, 2 if overdue; and 2 more if the plan counts on it for a whole product."""
        have, wanted = self._in_hand(operation), self._board.state.requirements
        due = have < wanted.due.get(operation, 0)
        planned = due and bool(self._planned) and have < self._planned[-1].get(operation, 0)
        return due + 2 * planned + (have < wanted.overdue.get(operation, 0))

    def urgency(self, operation: str) -> tuple[int, float]:
        """The first target that an operation has not reached, and the share of that step which is left."""
        have, before = self._in_hand(operation), 0
        for step, target in enumerate(self._targets if operation in self.to_load else ()):
            if have < (count := target.get(operation, 0)):
                return step, (count - have) / (count - before)
            before = count
        return len(self._targets), 0

    def own_share(self, machine: str, operation: str) -> float:
        """How many more the plan has this very machine cut."""
        state = self._board.state
        begun = state.plan_request.cuts[machine, operation] if state.plan_request else 0
        return state.plan.quantities.get(machine, {}).get(operation, 0) - begun

    def falls_to(self, machine: str, operation: str) -> bool:
        """It is the machine's share, or the plan wants it and no other machine is going to cut it."""
        if self.own_share(machine, operation) > 0:
            return True
        wanted = self._planned[-1].get(operation, 0) - self._in_hand(operation) if self._planned else 0
        able = (other for other in self.machines if operation in self.later[other].operations)
        return wanted > 0 and all(self.own_share(other, operation) <= 0 for other in able)

    @cached_property
    def stranded(self) -> bool:
        """Some work is due for which no working machine has the tools, or is going to get them."""
        tooling = self._board.state.tooling
        due = {name for name in self._board.state.requirements.due if name in self.ready and self.due(name)}
        return bool(due.difference(*(tooling[machine].planned.operations for machine in self.machines)))

    @cached_property
    def pallets_are_scarce(self) -> bool:
        """There are too few for each machine to have one on its table, one waiting, and one on its way."""
        return len(self._board.pallets) < 2.5 * len(self.machines)

    def runs_out(self, machine: str) -> bool:
        """Nothing that it keeps the tools for can be loaded now."""
        return self.ready.keys().isdisjoint(self.later[machine].operations)

    def has_work_coming(self, machine: str) -> bool:
        """Now, or once earlier operations are done for which some machine has the tools."""

        def comes(name: str) -> bool:
            before = self._board.plant.operation_before.get(name)
            if name in self.ready or not before:
                return name in self.ready
            return self._in_hand(before) > self._in_hand(name) or (
                any(before in kit.operations for kit in self.later.values()) and comes(before)
            )

        return any(comes(name) for name in self.later[machine].operations if name in self.to_load)

    def release(self, operation: str, count: int) -> None:
        """Count the pieces that this turn has promised to a machine."""
        self._set_ready(operation, self.ready[operation] - count)
        self.to_load[operation] -= count
        if not self.to_load[operation]:
            del self.to_load[operation]

    def _set_ready(self, operation: str, count: int) -> None:
        self.ready[operation] = count
        if not count:
            del self.ready[operation]

    def _in_hand(self, operation: str) -> int:
        return self._required.get(operation, 0) - self.to_load.get(operation, 0)
