"""Pieces that no machine is going to cut must not keep a fixture from other work, or wait for ever."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.events import CastingGivenUp
from fmsctl.control.state.magazines import is_enough
from fmsctl.control.state.pallets import Step
from fmsctl.plant.stations import RACK


def give_up_pieces(board: Board, work: Workload) -> None:
    """Take such pieces off uncut. Perhaps their order was cancelled, or a rush order took their tools."""
    state, plant = board.state, board.plant
    waiting = [pallet for pallet in board.uncut if pallet.place == RACK and board.unspoken_for(pallet)]
    if not waiting or board.plan_pending or not board.attended:
        return
    if any(tooled.unapproved for tooled in state.tooling.values()):
        return
    if not (
        stranded := [
            pallet
            for pallet in waiting
            if not work.kept(_will_be_cut, pallet.is_precious, *pallet.to_cut.items())
        ]
    ):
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


def _will_be_cut(board: Board, _: Workload, precious: bool, *loads: tuple[str, int]) -> bool:
    """A `precious` pallet holds more than one raw part, so it may wait for a machine that is down."""
    state, pieces = board.state, dict(loads)
    return any(
        is_enough(board.plant, kit, pieces)
        for machine in board.plant.machines
        if not state.devices[machine].down or precious
        for kit in (state.tooling[machine].now, state.tooling[machine].planned)
    )
