"""Where pallets are loaded ahead, worn tools are replaced ahead too: above all, before people leave."""

from collections.abc import Iterator

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.night import runs_ahead
from fmsctl.control.dispatch.sequence import loaded_pallets
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.tool_wear import short_of_life
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import Pocketed

EVENING_MINUTES = 120  # By then, most of the night's pallets are loaded.
LAST_MINUTES = 20  # A cycle that ends later than this before people leave gives no other chance.
# Factors on a night's wear: a machine may cut other pallets than expected, or those of a broken machine.
MARGIN, MARGIN_IF_IT_STOPS = 2, 1.2
NEARLY_FRESH = 0.9  # A tool with more than this share of its life left is not worth replacing.


def to_replace_ahead(board: Board, work: Workload, machines: list[str]) -> Iterator[tuple[str, Pocketed]]:
    """The next cycle's tools come first, because they cannot be changed once that cycle runs."""
    state, plant = board.state, board.plant
    machines = [machine for machine in machines if state.devices[magazine_of(machine)].wear]
    if not (state.attendance.minutes_alone and machines):
        return
    if (until_evening := state.attendance.last_leave - EVENING_MINUTES - board.now) > 0:
        board.wake_by(board.now + until_evening)
    runs = None
    for machine in machines:
        queued = None if machine in board.commands else board.queued_at(machine)
        following = queued.to_cut if queued and work.can_cut(machine, queued.to_cut) else {}
        needed = frozenset().union(*map(plant.needs.__getitem__, following))
        # A machine that loads while it cuts is stopped only if this is the last chance.
        stops = bool(following) and plant.machines[machine].loads_while_cutting
        last_chance = (
            board.now + plant.cutting_minutes(following) + LAST_MINUTES > state.attendance.last_leave
        )
        if last_chance or (until_evening <= plant.cutting_minutes(following) and not stops):
            runs = runs or runs_ahead(
                board, work, state.attendance.minutes_until_back(board.now), fresh_tools=True
            )
            pieces = runs[machine].pieces if machine in runs else {}
            lives = {
                tool: (MARGIN_IF_IT_STOPS if stops and tool in needed else MARGIN) * used
                for tool, used in plant.wear_of(pieces).items()
            }
        else:
            lives = _for_any_one_pallet(board, work, machine) if machine in board.commands else {}
        worn = short_of_life(state.devices[magazine_of(machine)], lives)
        for life, placed in sorted(worn, key=lambda found: found[1].tool not in needed):
            if life < NEARLY_FRESH:
                yield machine, placed


def _for_any_one_pallet(board: Board, work: Workload, machine: str) -> dict[str, float]:
    """During a cycle, a replacement costs no cutting time."""
    most: dict[str, float] = {}
    for pieces in {tuple(pallet.to_cut.items()): pallet.to_cut for pallet in loaded_pallets(board)}.values():
        for tool, used in board.plant.wear_of(pieces).items() if work.can_cut(machine, pieces) else ():
            most[tool] = max(used, most.get(tool, 0))
    return most
