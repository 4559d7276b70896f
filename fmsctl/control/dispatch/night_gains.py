"""The loads and tool changes that would add most work to a night. This is only advice for people."""

from collections import Counter
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.night import Run, left_over
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.pallets import Pallet
from fmsctl.control.state.tool_wear import sisters
from fmsctl.devices.layout import magazine_of
from fmsctl.plant.model import Pocketed

Faces = dict[int, tuple[str, int]]  # By face: an operation, and so many pieces.
MOST_MACHINES_TRIED = 6  # In each step: those that run out first.


@dataclass(frozen=True)
class Gain:
    machine: str
    minutes: float  # The extra cutting time before people are back.
    pallet: Pallet
    faces: Faces  # To load. Empty if the pallet is loaded already.
    replace: list[Pocketed]

    @property
    def pieces(self) -> Mapping[str, int]:
        return _pieces(self.faces) or self.pallet.to_cut


def loadable(board: Board, work: Workload) -> Counter[str]:
    """By operation: the pieces that may be loaded, once the pallets that are cut have been unloaded."""
    ready = Counter(work.ready)
    for load in (load for pallet in board.machined for load in pallet.loads.values()):
        if (name := board.plant.operation_after.get(load.operation, "")) in work.to_load:
            ready[name] = min(work.to_load[name], ready[name] + load.good)
    return ready


def likely_loads(board: Board, work: Workload, pallet: Pallet, ready: Counter[str], machine: str) -> Faces:
    """The most urgent work for each face, such that this machine can cut all of it in one cycle."""
    plant, faces = board.plant, Faces()
    for face, fixtures in enumerate(plant.faces[pallet.name], start=1):
        fitting = (
            n for fixture in fixtures for n in plant.operations_on.get((fixture, pallet.setup(face)), ())
        )
        beside = _pieces(faces)
        for name in sorted((n for n in fitting if ready[n] > beside[n]), key=lambda n: work.need(n).step):
            count = min(ready[name] - beside[name], plant.operations[name].per_face)
            if is_enough(plant, work.later[machine], beside + Counter({name: count})):
                faces[face] = name, count
                break
    return faces


def gains(board: Board, work: Workload, runs: Mapping[str, Run], within: float) -> Iterator[Gain]:
    """The largest gain first. Each gain assumes that the earlier ones are done."""
    plant, ready, loaded = board.plant, loadable(board, work), left_over(board, runs)
    free = [p for p in board.empty + board.machined if not (p.out_of_service or p.name in board.trapped)]
    short = {machine: deepcopy(run) for machine, run in runs.items() if run.minutes < within}
    worn = {m: dict(board.state.devices[magazine_of(m)].wear) for m in short if m in plant.magazine_slots}

    def options(machine: str) -> Iterator[Gain]:
        run = short[machine]
        for pallet, faces in (
            *((p, Faces()) for p in loaded if is_enough(plant, work.later[machine], p.to_cut)),
            *((p, faces) for p in free if (faces := likely_loads(board, work, p, ready, machine))),
        ):
            pieces = _pieces(faces) or pallet.to_cut
            tools = _to_replace(board, machine, worn.get(machine, {}), run.lacking(plant, pieces))
            if tools is not None:
                minutes = min(plant.cutting_minutes(pieces), within - run.minutes)
                yield Gain(machine, minutes, pallet, faces, tools)

    while short:
        found: list[Gain] = []
        for machine in sorted(short, key=lambda m: short[m].minutes)[:MOST_MACHINES_TRIED]:
            found += (own := list(options(machine)))
            if not own:
                del short[machine]
        if not found:
            continue
        best = max(found, key=lambda gain: (gain.minutes, -len(gain.replace), not gain.faces))
        yield best
        run = short[best.machine]
        for pocket, tool in best.replace:
            run.life[tool] += min(1, worn[best.machine].pop(pocket))
        run.add(plant, best.pallet.name, best.pieces)
        (free if best.faces else loaded).remove(best.pallet)
        ready -= _pieces(best.faces)
        if run.minutes >= within:
            del short[best.machine]


def _to_replace(
    board: Board, machine: str, worn: Mapping[int, float], lacking: Mapping[str, float]
) -> list[Pocketed] | None:
    """The most worn sisters first. None if even fresh tools would not last."""
    tools = []
    for tool, missing in lacking.items():
        for _, pocket in sisters(board.state.devices[magazine_of(machine)], tool):
            if missing > 0 and pocket in worn:
                missing -= min(1, worn[pocket])
                tools.append(Pocketed(pocket, tool))
        if missing > 0:
            return None
    return tools


def _pieces(faces: Faces) -> Counter[str]:
    pieces: Counter[str] = Counter()
    for name, count in faces.values():
        pieces[name] += count
    return pieces
