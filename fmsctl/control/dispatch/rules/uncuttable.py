"""Pieces that no machine is going to cut must not keep a fixture from other work, or wait for ever."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.events import CastingGivenUp
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.plant.stations import RACK


def free_fixtures(board: Board, work: Workload) -> None:
    """Their order was cancelled, say, or their tools made way for a rushed one. They come off, uncut."""
    state, plant = board.state, board.plant
    if board.plan_pending or not board.attended or any(t.unapproved for t in state.tooling.values()):
        return
    waiting = [p for p in board.at(RACK) if p.step == Step.CUT and board.unspoken_for(p)]
    if not (stranded := [pallet for pallet in waiting if not _will_be_cut(board, pallet)]):
        return
    tooling = [state.tooling[machine] for machine in plant.machines if not state.devices[machine].down]
    cuttable = set().union(*(tooled.now.operations + tooled.planned.operations for tooled in tooling))
    wanted = {plant.setups[name][0] for name in work.ready if name in cuttable}
    wanted -= {f for p in board.pallets if p.step == Step.SCRAP or not p.loads for f, _ in board.holders(p)}
    for pallet in stranded:
        # If each face alone could be cut, no plan will see anything lacking.
        overlooked = cuttable.issuperset(pallet.to_cut)
        if overlooked or any(fixture in wanted for fixture, _ in board.holders(pallet)):
            uncut = [
                (load.operation in cuttable, load.good, face)
                for face, load in pallet.loads.items()
                if load.uncut
            ]
            board.decision.events.append(CastingGivenUp(pallet.name, min(uncut)[2]))
            board.wake_by(board.now)
            return


def _will_be_cut(board: Board, pallet: Pallet) -> bool:
    """More than one raw part is worth waiting for a machine that is down."""
    state, pieces = board.state, pallet.to_cut
    return any(
        is_enough(board.plant, kit, pieces)
        for machine in board.plant.machines
        if not state.devices[machine].down or pallet.is_precious
        for kit in (state.tooling[machine].now, state.tooling[machine].planned)
    )
