"""The commands that put pieces on a face, and take them off."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.state.commands import Work
from fmsctl.control.state.pallets import Load, Pallet, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import forklift_of
from fmsctl.plant.handling import handling_of
from fmsctl.plant.model import Plant


def load_of(plant: Plant, operation: str, serials: tuple[int, ...], loads_before: int = 0) -> Load:
    """A load with its whole route. Where only samples visit a station, the first load is a sample."""
    visits = (kind for kind, every in plant.visits[operation] if not loads_before % every)
    return Load(
        operation,
        plant.operations[operation].part,
        serials,
        (Step.LOAD, Step.CUT, *visits, Step.UNLOAD),
        plant.operation_before.get(operation, ""),
        operation not in plant.operation_after,
    )


def start_load(board: Board, pallet: Pallet, face: int, operation: str, count: int, bay: int) -> None:
    """Load a face at the pallet's station. Bay 0 is for pieces that come from no container."""
    state, plant = board.state, board.plant
    begun = [command.work.load for command in board.issued if command.work.load]
    taken = {serial for load in begun for serial in load.serials}
    if before := plant.operation_before.get(operation):
        serials = tuple(serial for serial in state.waiting[before] if serial not in taken)[:count]
    else:
        first = max([state.last_serial, *taken]) + 1
        serials = (*_to_rework(board, operation, taken), *range(first, first + count))[:count]
    loads_before = state.loads_made[operation] + sum(load.operation == operation for load in begun)
    work = Work(
        handling_of(plant, operation, count).load,
        face,
        Step.LOAD,
        load_of(plant, operation, serials, loads_before),
        forklift_of(plant.stations[pallet.place].bay_cell) if bay else "",
    )
    board.issue(
        pallet.place,
        Action.LOAD,
        work,
        pallet=pallet.name,
        part=operation,
        bay=bay,
        face=face,
        quantity=count,
    )


def _to_rework(board: Board, operation: str, taken: set[int]) -> list[int]:
    """The pieces that wait for rework. They are loaded in place of raw parts."""
    waiting = (serial for serial, name in board.state.to_rework.items() if name == operation)
    return [s for s in waiting if s not in taken and not any(p.face_with(s) for p in board.pallets)]


def start_unload(board: Board, pallet: Pallet) -> None:
    """Unload one face. A face that has only scrap goes first."""
    face, load = min(pallet.loads.items(), key=lambda item: bool(item[1].good))
    known = load.operation in board.plant.operations
    count = len(load.serials) if load.operation else 0
    minutes = handling_of(board.plant, load.operation, count).unload if known else board.plant.minutes.unload
    board.issue(
        pallet.place,
        Action.UNLOAD if load.good else Action.SCRAP,
        Work(minutes, face, Step.UNLOAD if load.good else ""),
        pallet=pallet.name,
        part=load.operation,
        face=face,
        quantity=count,
        scrap=count - load.good,
    )
