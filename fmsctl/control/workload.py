"""The work that is left, and who can do it. Worked out afresh on each turn, so it cannot drift."""

from collections import Counter
from functools import lru_cache

from fmsctl.control.board import Board
from fmsctl.control.order_book import owed
from fmsctl.control.state import Pallet, Step
from fmsctl.devices.kinds import Action
from fmsctl.plant.model import Plant


@lru_cache(maxsize=1024)
def _tooled_parts(plant: Plant, tools: frozenset[str]) -> tuple[str, ...]:
    return tuple(plant.tooled_parts(tools))


class Workload:
    def __init__(self, board: Board) -> None:
        state, plant = board.state, board.plant
        self._board = board
        self.orders = owed(state)
        self.machines = [machine for machine in plant.machines if board.working(machine)]
        self.cuts_now: dict[str, tuple[str, ...]] = {}  # The parts that each machine has the tools for,
        self.cuts_later: dict[str, tuple[str, ...]] = {}  # and those that it keeps once it is re-tooled.
        for machine in self.machines:
            held = state.tools_in(machine)
            kept = held & state.plan.tools.get(machine, held) if state.plan else held
            self.cuts_now[machine], self.cuts_later[machine] = (
                _tooled_parts(plant, held),
                _tooled_parts(plant, kept),
            )

        required = plant.parts_for((order.product, order.quantity) for order in self.orders)
        self.secured = state.stock.copy()  # Parts that need no more machine time than they already have.
        self.uncut: Counter[str] = Counter()  # Parts loaded, or being loaded, and not yet begun.
        trapped: Counter[str] = Counter()
        for pallet in board.pallets:
            command = board.busy.get(pallet.name)
            if command and command.action is Action.LOAD:
                self.uncut[command.text("part")] += 1
            elif command and command.action is Action.CUT and not board.usable(command.device):
                trapped[pallet.part] += 1
                self.secured[pallet.part] += 1
            elif pallet.step is Step.CUT and not (command and command.action is Action.CUT):
                self.uncut[pallet.part] += 1
            elif pallet.part and pallet.step is not Step.SCRAP:
                self.secured[pallet.part] += 1
        # Nobody knows when a trapped part comes free, so it is made again: up to a surplus of one a machine.
        surplus = self.secured + self.uncut - required if trapped else Counter()
        for part, count in trapped.items():
            allowed = surplus[part] + max(0, len(plant.machines) - surplus.total())
            self.secured[part] -= min(count, allowed)
            surplus[part] = max(surplus[part], min(count, allowed))
        self.to_load = required - self.secured - self.uncut

        self.planned: Counter[str] = Counter()
        self.planned_to_load: Counter[str] = Counter()
        if state.plan:
            for quantities in state.plan.quantities.values():
                self.planned.update(quantities)
            self.planned_to_load = self.planned - self.uncut
            for (_, part), count in state.plan.cuts.items():
                self.planned_to_load[part] -= count

    def own_share(self, machine: str, part: str) -> int:
        """How many more of a part the plan has this very machine cut."""
        plan = self._board.state.plan
        return plan.quantities.get(machine, {}).get(part, 0) - plan.cuts[machine, part] if plan else 0

    def release(self, part: str) -> None:
        """Count a part that this turn has promised to a machine."""
        self.to_load[part] -= 1
        self.planned_to_load[part] -= 1

    def part_on(self, pallet: Pallet) -> str:
        command = self._board.busy.get(pallet.name)
        return command.text("part") if command and command.action is Action.LOAD else pallet.part
