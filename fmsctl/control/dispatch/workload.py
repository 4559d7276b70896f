"""The work that is left, and who can do it. Worked out afresh on each turn, so it cannot drift."""

from collections.abc import Mapping

from fmsctl.control.dispatch.board import Board
from fmsctl.control.state.magazines import too_worn
from fmsctl.control.state.model import Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import magazine_of

UNCUT = (Step.LOAD, Step.CUT)


class Workload:
    def __init__(self, board: Board) -> None:
        state, plant = board.state, board.plant
        self._board, self._plan = board, state.plan
        self.machines = [machine for machine in plant.machines if board.working(machine)]
        # The parts that each machine has the tools for, and those that it keeps once it is re-tooled.
        self.cuts_now = {machine: state.tooling[machine].now for machine in self.machines}
        self.cuts_later = {machine: state.tooling[machine].later for machine in self.machines}
        for machine in self.machines:
            if magazine_of(machine) in board.unusable:  # Nothing in it can be replaced.
                lasting = (p for p in self.cuts_now[machine] if not any(too_worn(state, machine, p)))
                self.cuts_now[machine] = self.cuts_later[machine] = tuple(lasting)
        book = state.requirements.targets
        self._required: Mapping[str, int] = book[-1] if book else {}
        # A plan's targets count stock, so they lapse when stock leaves or the orders change.
        plan = state.plan
        current = plan and (plan.premises.day, plan.premises.revision) == (state.day, state.revision)
        self._planned = plan.schedule.targets if plan and current else []
        self._targets = self._planned + book

        self.secured = dict(state.stock)  # Parts that need no more machine time than they already have.
        self.uncut: dict[str, int] = {}  # Parts loaded, or being loaded, and not yet begun.
        self.carrying = {pallet.name: pallet.part for pallet in board.pallets if pallet.part}
        cutting, trapped = set(), []
        for name, command in board.busy.items():
            if command.action is Action.LOAD:
                self.carrying[name] = command.text("part")
            elif command.action is Action.CUT:
                cutting.add(name)
        for name, part in self.carrying.items():
            if (step := state.pallets[name].step) is not Step.SCRAP:
                if stuck := name in board.trapped:
                    trapped.append(part)
                counts = self.uncut if step in UNCUT and not (stuck or name in cutting) else self.secured
                counts[part] = counts.get(part, 0) + 1
        if trapped:
            self._make_again(trapped)
        self.to_load = {
            part: left
            for part, count in self._required.items()
            if (left := count - self.secured.get(part, 0) - self.uncut.get(part, 0)) > 0
            and part not in state.no_castings
        }

    def _make_again(self, trapped: list[str]) -> None:
        """Nobody knows when a trapped part comes free. The surplus is kept to one for each machine."""
        surplus = {
            part: over
            for part in self.secured.keys() | self.uncut.keys()
            if (over := self.secured.get(part, 0) + self.uncut.get(part, 0) - self._required.get(part, 0)) > 0
        }
        room = len(self._board.plant.machines) - sum(surplus.values())
        for part in trapped:
            if surplus.get(part):  # It has been made again already.
                surplus[part] -= 1
            elif (room := room - 1) < 0:
                continue
            self.secured[part] -= 1

    def due(self, part: str) -> int:
        """How many are still to be loaded for the current period and those before."""
        return max(0, self._board.state.requirements.due.get(part, 0) - self._in_hand(part))

    def pressure(self, part: str) -> int:
        """0 for stock, 1 if due, 2 if overdue; and 2 more if the plan counts on it for a whole product."""
        have, wanted = self._in_hand(part), self._board.state.requirements
        due = have < wanted.due.get(part, 0)
        planned = due and bool(self._planned) and have < self._planned[-1].get(part, 0)
        return due + 2 * planned + (have < wanted.overdue.get(part, 0))

    def urgency(self, part: str) -> tuple[int, float]:
        """The first target that a part has not reached, and the share of that step which is left."""
        have, before = self._in_hand(part), 0
        for step, target in enumerate(self._targets if part in self.to_load else ()):
            if have < (count := target.get(part, 0)):
                return step, (count - have) / (count - before)
            before = count
        return len(self._targets), 0

    def own_share(self, machine: str, part: str) -> float:
        """How many more of a part the plan has this very machine cut."""
        plan = self._plan
        return (
            plan.schedule.quantities.get(machine, {}).get(part, 0) - plan.cuts[machine, part] if plan else 0
        )

    def falls_to(self, machine: str, part: str) -> bool:
        """It is the machine's share, or the plan wants it and no other machine is going to cut it."""
        if self.own_share(machine, part) > 0:
            return True
        wanted = self._planned[-1].get(part, 0) - self._in_hand(part) if self._planned else 0
        shares = (self.own_share(other, part) for other in self.machines if part in self.cuts_later[other])
        return wanted > 0 and all(share <= 0 for share in shares)

    def runs_out(self, machine: str) -> bool:
        return self.to_load.keys().isdisjoint(self.cuts_later[machine])

    def release(self, part: str) -> None:
        """Count a part that this turn has promised to a machine."""
        self.to_load[part] -= 1
        if not self.to_load[part]:
            del self.to_load[part]

    def _in_hand(self, part: str) -> int:
        return self._required.get(part, 0) - self.to_load.get(part, 0)
