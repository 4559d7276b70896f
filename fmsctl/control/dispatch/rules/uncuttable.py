"""A casting that no machine is going to cut must not keep a fixture from other work."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.events import CastingGivenUp
from fmsctl.control.state.model import Step
from fmsctl.devices.layout import RACK


def free_fixtures(board: Board, work: Workload) -> None:
    """Its order was cancelled, say, or its tools made way for a rushed one. It is taken off again, uncut."""
    state, plant = board.state, board.plant
    waiting = [p for p in board.at(RACK) if p.step is Step.CUT and board.unspoken_for(p)]
    if not waiting or board.plan_pending or any(t.unapproved for t in state.tooling.values()):
        return
    tooling = [state.tooling[machine] for machine in plant.machines if not state.devices[machine].down]
    cuttable = set().union(*(tooled.now + tooled.planned for tooled in tooling))
    wanted = {plant.setups[part][0] for part in work.to_load if part in cuttable}
    wanted -= {plant.pallets[p.name] for p in board.pallets if p.step is Step.SCRAP or not p.part}
    for pallet in waiting:
        if pallet.part not in cuttable and plant.pallets[pallet.name] in wanted:
            board.decision.events.append(CastingGivenUp(pallet.name))
            board.wake_by(board.now)
            return
