"""How long the loaded pallets keep each machine busy, if nobody loads another or replaces a tool."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.sequence import REFUSALS_ALLOWED, cutting_order, loaded_pallets
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.model import Mode, State
from fmsctl.control.state.pallets import Pallet
from fmsctl.control.state.tool_wear import too_worn
from fmsctl.plant.errors import some_of
from fmsctl.plant.model import TOLERANCE, Plant


@dataclass
class Run:
    """What one machine will cut, after the cycle on its table."""

    minutes: float  # Of working time, from now.
    pallets: list[str] = field(default_factory=list)
    pieces: Counter[str] = field(default_factory=Counter)
    life: dict[str, float] = field(default_factory=dict)  # What is then left of each tool, with its sisters.

    def add(self, plant: Plant, pallet: str, pieces: Mapping[str, int]) -> None:
        self.minutes += plant.cutting_minutes(pieces)
        self.pallets.append(pallet)
        self.pieces.update(pieces)
        for tool, used in plant.wear_of(pieces).items() if self.life else ():
            self.life[tool] = self.life.get(tool, 0) - used

    def lacking(self, plant: Plant, pieces: Mapping[str, int]) -> dict[str, float]:
        """The tools that would not last for these pieces too, each with the life that is missing."""
        if not self.life:
            return {}
        used = plant.wear_of(pieces)
        return {
            tool: missing
            for tool in sorted(frozenset().union(*map(plant.needs.__getitem__, pieces)))
            if (missing := max(used.get(tool, 0) - TOLERANCE, TOLERANCE) - self.life.get(tool, 0)) > 0
        }


def life_in(state: State, machine: str) -> dict[str, float]:
    """The life that is left, by tool. Two fresh sister tools count as 2."""
    life: dict[str, float] = {}
    if magazine := state.magazine_device(machine):
        for pocket, tool in state.magazine(machine):
            life[tool] = life.get(tool, 0) + max(0, 1 - magazine.wear.get(pocket, 0))
    return life


def runs_ahead(board: Board, work: Workload, within: float, *, fresh_tools: bool) -> dict[str, Run]:
    """The next `within` working minutes. The first free machine takes the most urgent pallet it can cut."""
    plant, state = board.plant, board.state
    machines = [m for m in work.machines if state.works_alone(m) and board.cell_of(m) not in board.cut_off]
    runs = {
        m: Run(board.minutes_to_finish(m), life={} if fresh_tools else life_in(state, m)) for m in machines
    }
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
            and not runs[machine].lacking(plant, waiting[name])
        )

    while machines:
        machine = min(machines, key=lambda machine: runs[machine].minutes)
        run = runs[machine]
        if run.minutes < within and (name := next((name for name in waiting if takes(machine, name)), None)):
            run.add(plant, name, waiting.pop(name))
        else:
            machines.remove(machine)
    return runs


def left_over(board: Board, runs: Mapping[str, Run]) -> list[Pallet]:
    """The loaded pallets that no machine will cut in these runs."""
    taken = {name for run in runs.values() for name in run.pallets}
    return [pallet for pallet in loaded_pallets(board) if pallet.name not in taken]


def why_not_cut(board: Board, pallet: Pallet) -> str:
    """Why a loaded pallet is still not cut at the end of a night."""
    state, pieces = board.state, pallet.to_cut
    able = [m for m in board.plant.machines if is_enough(board.plant, state.tooling[m].now, pieces)]
    working = [m for m in able if board.working(m) and board.cell_of(m) not in board.cut_off]
    worn = {m: [placed.tool for _, placed in too_worn(state, m, pieces)] for m in working}
    free = [machine for machine in working if not worn[machine]]
    if pallet.name in board.trapped:
        return f"It was stuck at {pallet.place or 'no known place'}, because a machine or cart had stopped."
    if pallet.refusals >= REFUSALS_ALLOWED:
        return f"A machine refused it {pallet.refusals} times."
    if not able:
        return "No machine had all of its tools."
    if not working:
        return f"Only {some_of(able)} had its tools, and could not work."
    if not free:
        return f"Worn or broken tools: {some_of([f'{some_of(tools)} in {m}' for m, tools in worn.items()])}."
    if state.mode is Mode.PAUSE:
        return "The cell was paused."
    if not any(map(state.works_alone, free)):
        return f"{some_of(free)} cannot work with nobody there."
    return "Other pallets went first, and the time ran out."
