"""How far the loaded pallets will carry each machine, if nobody loads another or replaces a tool."""

from collections import Counter
from dataclasses import dataclass, field

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.sequence import cutting_order, loaded_pallets
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.tool_wear import too_worn


@dataclass
class Run:
    """What one machine will cut, after the cycle on its table."""

    minutes: float  # Of working time, from now.
    pallets: list[str] = field(default_factory=list)
    pieces: Counter[str] = field(default_factory=Counter)


def runs_ahead(board: Board, work: Workload, within: float, *, fresh_tools: bool) -> dict[str, Run]:
    """For so many working minutes. The first machine to be free takes the most urgent pallet it can."""
    plant, state = board.plant, board.state
    machines = [m for m in work.machines if state.works_alone(m) and board.cell_of(m) not in board.cut_off]
    runs = {machine: Run(board.minutes_to_finish(machine)) for machine in machines}
    queued = {pallet.name: machine for machine in machines if (pallet := board.queued_at(machine))}
    waiting = {
        p.name: p.to_cut
        for p in sorted(
            loaded_pallets(board), key=lambda p: (p.name not in queued, cutting_order(board, work, p))
        )
    }

    def takes(machine: str, name: str) -> bool:
        return (
            queued.get(name, machine) == machine
            and is_enough(plant, work.later[machine], waiting[name])
            and (
                fresh_tools
                or not any(too_worn(state, machine, runs[machine].pieces + Counter(waiting[name])))
            )
        )

    while machines:
        machine = min(machines, key=lambda machine: runs[machine].minutes)
        run = runs[machine]
        if run.minutes < within and (name := next((name for name in waiting if takes(machine, name)), None)):
            pieces = waiting.pop(name)
            run.minutes += plant.cutting_minutes(pieces)
            run.pallets.append(name)
            run.pieces.update(pieces)
        else:
            machines.remove(machine)
    return runs
