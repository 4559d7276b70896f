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
    here = [pallet for pallet in board.at(SETUP) if pallet.name not in board.busy]
    change = _best_change(board, work, here or [p for p in board.at(RACK) if p.name not in board.claimed])
    if change is None:
        return
    pallet, setup = change
    board.claimed.add(pallet.name)
    if pallet.place != SETUP:
        board.move(pallet, SETUP)
    elif board.at_rest(pallet) and board.free(SETUP):
        board.issue(SETUP, Action.SET_UP, pallet=pallet.name, setup=setup)


def _best_change(board: Board, work: Workload, candidates: list[Pallet]) -> tuple[Pallet, str] | None:
    """Give a setup that has run out of empty pallets one from a setup that has less work for each.

    The donor must still have the less work for each pallet afterwards, so no change is ever undone.
    """
    plant = board.plant
    tooled = set().union(*work.cuts_now.values())
    minutes = fixture_minutes(plant, {part: n for part, n in work.to_load.items() if part in tooled})
    pallets: Counter[Setup] = Counter()
    empty: Counter[Setup] = Counter()
    for pallet in board.pallets:
        key = plant.pallets[pallet.name], pallet.setup
        if pallet.step is not Step.IDENTIFY and (board.usable(pallet.place) or pallet.name not in board.busy):
            pallets[key] += 1
            empty[key] += pallet.step is Step.LOAD and not work.part_on(pallet)

    def burden(setup: Setup, count: int) -> float:
        return minutes[setup] / count if setup in minutes and count > 0 else float("inf") * (setup in minutes) if setup in minutes else 0

    for short in sorted((setup for setup in minutes if not empty[setup]), key=lambda s: -burden(s, pallets[s])):
        donors = [
            (burden(donor, pallets[donor] - 1), pallet.name, pallet)
            for pallet in candidates
            if pallet.step is Step.LOAD and pallet.name not in board.busy
            if (donor := (plant.pallets[pallet.name], pallet.setup))[0] == short[0]
        ]
        if donors and min(donors)[0] < burden(short, pallets[short]):
            return min(donors)[2], short[1]
    return None
