"""While people are there, the rack is stocked with work for the hours in which they are not."""

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.plant.stations import LOAD


def machines_short_of_work(board: Board, work: Workload) -> list[str]:
    """Those that would run dry before people are back, the shortest first, for each load station."""
    needed, plant = board.state.attendance.minutes_alone, board.plant
    if not (needed and board.attended):
        return []
    machines = [name for name in work.machines if not board.state.needs_a_person(name)]
    minutes = {machine: board.minutes_to_finish(machine) for machine in machines}
    for pallet in board.pallets:
        if (pieces := pallet.to_cut) and not (
            pallet.name in board.busy and board.busy[pallet.name].work.pieces
        ):
            able = [machine for machine in machines if work.can_cut(machine, pieces)]
            for machine in able:
                minutes[machine] += plant.cutting_minutes(pieces) / len(able)
    short = sorted(
        (m for m in machines if minutes[m] < needed and not work.runs_out(m)), key=minutes.__getitem__
    )
    return (short * len(plant.stations_of(LOAD)))[: max(len(short), len(plant.stations_of(LOAD)))]
