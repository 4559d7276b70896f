"""Fixture setups are phased in one pallet at a time (paper §4.3)."""

from collections import Counter
from collections.abc import Mapping

from fmsctl.control.board import Board
from fmsctl.control.state import Pallet, Step
from fmsctl.control.workload import Workload
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import RACK, SETUP
from fmsctl.plant.model import Plant

Setup = tuple[str, str]  # A fixture type, and one of its setups.

# A setup costs a person's time, so it must bring more than a slightly better share.
WORTH_A_SETUP = 1.5


def fixture_minutes(plant: Plant, parts: Mapping[str, int]) -> dict[Setup, float]:
    """How long these parts keep the fixtures of each setup: a cycle in the queue, their own, and handling."""
    takes = plant.minutes
    handling = takes.load + takes.wash + takes.measure + takes.unload + 6 * takes.cart_move
    minutes: dict[Setup, float] = {}
    for name, count in parts.items():
        part = plant.parts[name]
        if count > 0:
            key = part.fixture, part.setup
            minutes[key] = minutes.get(key, 0) + count * (2 * part.minutes + handling)
    return minutes


def phase_setups(board: Board, work: Workload) -> None:
    if SETUP in board.commands or SETUP in board.inbound or not board.usable(SETUP):
        return
    candidates = filter(board.unspoken_for, board.at(SETUP) or board.at(RACK))
    change = _best_change(board, work, [pallet for pallet in candidates if pallet.step is Step.LOAD])
    if change is None:
        return
    pallet, setup = change
    board.claimed.add(pallet.name)
    if pallet.place != SETUP:
        board.move(pallet, SETUP)
    elif board.at_rest(pallet) and board.free(SETUP):
        board.issue(SETUP, Action.SET_UP, pallet=pallet.name, setup=setup)


def _best_change(board: Board, work: Workload, candidates: list[Pallet]) -> tuple[Pallet, str] | None:
    """Give a setup that has run out of empty pallets one from a setup with far less work for each."""
    plant = board.plant
    tooled = set().union(*work.cuts_now.values())
    minutes = fixture_minutes(plant, {part: n for part, n in work.to_load.items() if part in tooled})
    pallets: Counter[Setup] = Counter()
    has_empty = set()
    for pallet in board.pallets:
        trapped = pallet.name in board.busy and not board.usable(board.busy[pallet.name].device)
        if pallet.step is not Step.IDENTIFY and not trapped:
            pallets[plant.pallets[pallet.name], pallet.setup] += 1
            if not work.part_on(pallet):
                has_empty.add((plant.pallets[pallet.name], pallet.setup))

    def burden(setup: Setup, less: int = 0) -> float:
        """Minutes of work for each of its pallets."""
        return minutes.get(setup, 0) / max(pallets[setup] - less, 1e-9)

    for fixture, setup in sorted((s for s in minutes if s not in has_empty), key=burden, reverse=True):
        donors = {
            p.name: burden((fixture, p.setup), less=1) for p in candidates if plant.pallets[p.name] == fixture
        }
        if donors and WORTH_A_SETUP * min(donors.values()) < burden((fixture, setup)):
            return board.state.pallets[min(donors, key=donors.__getitem__)], setup
    return None
