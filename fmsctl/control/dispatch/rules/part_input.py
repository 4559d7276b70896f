"""The part-input rule (paper §4.4): which part goes in next, and on which fixture.

The paper lets a freed fixture take any part that its setup can hold. Here a part goes in only when a
machine has room for it, so the central stations never jam. What is due first goes first, and among that
the choice keeps the parts in step with each other, so that what is made makes whole products.
"""

from collections import defaultdict

from fmsctl.control.dispatch.board import Board, Cause
from fmsctl.control.dispatch.rules import containers
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Pallet, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import RACK, cart_of, forklift_of, load_station_of
from fmsctl.plant.model import TOLERANCE

# How much further behind, as a share of its target, a part must be to go before one that saves handling.
OPEN_CONTAINER_WORTH = 0.15
FREED_FIXTURE_WORTH = 0.1


def release_parts(board: Board, work: Workload, machines: list[str]) -> None:
    chosen: dict[str, list[str]] = defaultdict(list)
    for machine in machines:
        if work.runs_out(machine):
            board.wait(machine, *_why_no_work(board, work, machine))
        elif choice := _choose(board, work, machine, cell := _loading_cell(board, machine)):
            part, pallet = choice
            work.release(part)
            chosen[cell].append(part)
            _put_in(board, machine, cell, part, pallet)

    def worth(part: str) -> float:
        step, share_left = work.urgency(part)
        return share_left - step

    # Containers come last, so that none leaves that a less urgent machine has just counted on.
    for cell, parts in chosen.items():
        at_hand = containers.open_bays(board, cell).values()
        for part in parts:
            if part not in at_hand:
                containers.bring(board, cell, part, parts, worth)


def _why_no_work(board: Board, work: Workload, machine: str) -> tuple[Cause, str]:
    if board.state.tooling[machine].unapproved is not None:
        return Cause.APPROVAL, "its re-tooling waits for approval"
    if missing := [part for part in work.cuts_later[machine] if part in board.state.no_castings]:
        return Cause.NO_CASTINGS, f"there are no castings for {', '.join(missing)}"
    return (
        Cause.NO_WORK,
        "no work left that it has the tools for" if work.to_load else "no work left for today",
    )


def _loading_cell(board: Board, machine: str) -> str:
    """The machine's own. If its load station or forklift is down, pallets come from another, by the rack."""
    own = board.cell_of(machine)
    if not board.unusable:
        return own
    for needed in ((load_station_of, cart_of, forklift_of), (load_station_of, cart_of)):
        for cell in (own, *board.plant.cells):
            if not any(board.state.devices[device(cell)].down for device in needed):
                return cell
    return own


def _choose(board: Board, work: Workload, machine: str, cell: str) -> tuple[str, Pallet] | None:
    plant, left = board.plant, board.minutes_to_finish(machine)
    handling = plant.minutes.container_change + plant.minutes.load + 2 * plant.minutes.cart_move
    hurried = left < handling or not board.usable(forklift_of(cell))
    pressure = {part: work.pressure(part) for part in work.cuts_later[machine] if part in work.to_load}
    most = max(pressure.values())
    # While there is time, a fixture may yet come free for what is most pressing.
    time_in_hand = 0 if hurried else left - handling - plant.minutes.cart_move
    wanted = [part for part in pressure if pressure[part] == most or time_in_hand < TOLERANCE]
    fixtures = _free_fixtures(board, load_station_of(cell))
    choices = [(part, fixtures[plant.setups[part]]) for part in wanted if plant.setups[part] in fixtures]
    if not choices:
        if len(wanted) < len(pressure):
            board.wake_by(board.now + time_in_hand)
        fixture, setup = plant.setups[max(wanted, key=pressure.__getitem__)]
        lacking = f"{fixture} on setup {setup}" if setup else fixture
        board.wait(machine, Cause.NO_FIXTURE, f"no free {lacking}")
        return None
    if len(choices) == 1:
        return choices[0]
    at_hand = containers.open_bays(board, cell).values()
    arriving = containers.arriving(board, cell)

    def preference(choice: tuple[str, Pallet]) -> tuple[int, int, bool, int, float]:
        part, pallet = choice
        delay = 0 if part in at_hand else 1 if part == arriving else 2
        freed = pallet.place != RACK or pallet.name in board.busy
        step, share_left = work.urgency(part)
        worth = share_left + OPEN_CONTAINER_WORTH * (delay < 2) + FREED_FIXTURE_WORTH * freed
        return delay * hurried, -pressure[part], not work.falls_to(machine, part), step, -worth

    return min(choices, key=preference)


def _free_fixtures(board: Board, station: str) -> dict[tuple[str, str], Pallet]:
    """For each fixture type and setup, the empty pallet nearest to a load station."""
    coming, free = board.inbound.get(station), {}

    def is_free(pallet: Pallet) -> bool:
        return pallet.name not in board.claimed and (pallet.name not in board.busy or pallet is coming)

    for setup, pallets in board.empty_in_rack.items():
        if pallet := next(filter(is_free, pallets), None):
            free[setup] = pallet
    for pallet in [*reversed(board.at(station)), coming]:
        if pallet and pallet.step is Step.LOAD and not pallet.out_of_service and is_free(pallet):
            free[board.plant.pallets[pallet.name], pallet.setup] = pallet
    return free


def _put_in(board: Board, machine: str, cell: str, part: str, pallet: Pallet) -> None:
    station = load_station_of(cell)
    bay = next((bay for bay, held in containers.open_bays(board, cell).items() if held == part), None)
    # An empty pallet must not block the station while its castings are fetched.
    if bay is not None or pallet.place == RACK:
        board.claimed.add(pallet.name)
    if bay is None:
        board.wait(machine, Cause.NO_CASTINGS, f"a container of {part} is needed in cell {cell}")
    elif pallet.place == station and board.at_rest(pallet) and board.free(station):
        board.issue(station, Action.LOAD, pallet=pallet.name, part=part, bay=bay)
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is on its way with {part}")
    elif board.inbound.get(station) is pallet or board.move(pallet, station):
        board.wait(machine, Cause.PALLET_COMING, f"{pallet.name} is being fetched for {part}")
    else:
        board.wait(machine, Cause.LOAD_STATION, f"{part} waits for {station} and its cart")
