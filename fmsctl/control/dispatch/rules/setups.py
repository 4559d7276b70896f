"""Fixture setups are phased in one pallet at a time (paper §4.3)."""

from collections import Counter
from collections.abc import Mapping

from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Pallet, Step
from fmsctl.devices.kinds import Action
from fmsctl.devices.layout import RACK, SETUP
from fmsctl.plant.model import Plant

Setup = tuple[str, str]  # A fixture type, and one of its setups.

# A setup costs a person's time, so it must bring more than a slightly better share.
WORTH_A_SETUP = 1.3
STOCK_WORTH = 0.1  # Of work that is not yet due, against work that is.
# So many of a setup's pallets, on average, wait for a machine to have room. It tells most on a lone one.
IN_TRANSIT = 0.4


def fixture_minutes(plant: Plant, parts: Mapping[str, float]) -> dict[Setup, float]:
    """How long these parts keep the fixtures of each setup: a cycle in the queue, their own, and handling."""
    takes = plant.minutes
    handling = takes.load + takes.wash + takes.measure + takes.unload + 6 * takes.cart_move
    minutes: dict[Setup, float] = {}
    for name, count in parts.items():
        if count > 0:
            key = plant.setups[name]
            minutes[key] = minutes.get(key, 0) + count * (2 * plant.parts[name].minutes + handling)
    return minutes


def phase_setups(board: Board, work: Workload) -> None:
    if SETUP in board.commands or SETUP in board.inbound or not board.usable(SETUP):
        return
    if not (board.at(SETUP) or board.carts_free()) or not (change := best_change(board, work)):
        return
    pallet, setup = change
    board.claimed.add(pallet.name)
    if pallet.place != SETUP:
        board.move(pallet, SETUP)
    elif board.at_rest(pallet) and board.free(SETUP):
        board.issue(SETUP, Action.SET_UP, pallet=pallet.name, setup=setup)


def best_change(board: Board, work: Workload) -> tuple[Pallet, str] | None:
    """Give a setup that has run out of empty pallets one from a setup with far less work for each."""
    plant, fixture_of = board.plant, board.plant.pallets
    empty = [
        p
        for p in board.pallets
        if p.step is Step.LOAD and p.name not in work.carrying and not p.out_of_service
    ]
    has_empty = {(fixture_of[p.name], p.setup) for p in empty if p.name not in board.trapped}
    if not (lacking := [part for part in work.to_load if plant.setups[part] not in has_empty]):
        return None
    place = SETUP if board.at(SETUP) else RACK
    spare = {
        (fixture_of[p.name], p.setup): p
        for p in reversed(empty)
        if p.place == place and board.unspoken_for(p)
    }
    if {fixture for fixture, _ in spare}.isdisjoint(plant.setups[part][0] for part in lacking):
        return None
    tooled = work.to_load.keys() & set().union(*work.cuts_now.values())
    minutes = fixture_minutes(
        plant, {p: work.due(p) + STOCK_WORTH * n for p, n in work.to_load.items() if p in tooled}
    )
    due = {plant.setups[part] for part in tooled if work.due(part)}
    pallets = Counter([(fixture_of[p.name], p.setup) for p in board.pallets if p.name not in board.trapped])

    def burden(setup: Setup, less: int = 0) -> tuple[bool, float]:
        """Whether work that is due has no pallet, and the minutes of all its work for each pallet."""
        left = pallets[setup] - less
        return setup in due and not left, minutes.get(setup, 0) / max(left - IN_TRANSIT, 1e-9)

    for setup in sorted((s for s in minutes if s not in has_empty), key=burden, reverse=True):
        if donors := {donor: burden(donor, less=1) for donor in spare if donor[0] == setup[0]}:
            donor = min(donors, key=donors.__getitem__)
            starved, each = donors[donor]
            if (starved, WORTH_A_SETUP * each) < burden(setup):
                return spare[donor], setup[1]
    return None
