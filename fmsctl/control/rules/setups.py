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
        if pallet.step is not Step.IDENTIFY and not board.trapped(pallet):
            pallets[plant.pallets[pallet.name], pallet.setup] += 1
            if not work.part_on(pallet):
                has_empty.add((plant.pallets[pallet.name], pallet.setup))

    def burden(setup: Setup, less: int = 0) -> float:
        """Minutes of work for each of its pallets."""
        return minutes.get(setup, 0) / max(pallets[setup] - less, 1e-9)

    due = {(plant.parts[part].fixture, plant.parts[part].setup) for part in tooled if work.due(part)}
    for setup in sorted((s for s in minutes if s not in has_empty), key=lambda s: (s not in due, -burden(s))):
        donors = [(setup[0], p.setup) for p in candidates if plant.pallets[p.name] == setup[0]]
        # What is due does not wait for the last pallet of a setup that only builds stock.
        starved = setup in due and not pallets[setup]
        if donor := min(
            donors, key=lambda s: (starved and s in due and pallets[s] == 1, burden(s, 1)), default=None
        ):
            if WORTH_A_SETUP * burden(donor, less=1) < burden(setup) * (
                setup in due or donor not in due or pallets[donor] > 1
            ) or (starved and donor not in due):
                return next(p for p in candidates if (plant.pallets[p.name], p.setup) == donor), setup[1]
    return None
