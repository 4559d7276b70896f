"""A presence switch says that a pallet is there, but not which. The records and the open moves say that."""

from collections.abc import Iterator
from itertools import combinations

from fmsctl.control.events import Event, SignalsRead
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Pallet
from fmsctl.devices.kinds import CART, Action
from fmsctl.devices.optional import SWITCHES, UNNAMED

# Pallets pass through a machine in order, so the pallet that came first is nearest to the exit.
FROM_THE_EXIT = ("pallet_out", "pallet_on_table", "pallet_in", "pallet_here")

Candidates = dict[str, tuple[bool, tuple[str, ...]]]  # Whether it must be here, and where it can be.


def name_pallets(state: State, place: str) -> Iterator[Event]:
    device = state.devices[place]
    if device.offline:
        return
    sensors = [sensor for sensor in FROM_THE_EXIT if SWITCHES[sensor].name in device.signals]
    taken = [sensor for sensor in sensors if device.number(SWITCHES[sensor].name)]
    before = {sensor: device.text(sensor) for sensor in sensors}
    candidates = _on_the_cart(state, place) if state.layout[place].is_a(CART) else _at(state, place, before)

    def fit(names: dict[str, str]) -> tuple[int, ...]:
        """Most named; then most of those that must be here; then least change; then arrivals."""
        return (
            len(names),
            sum(candidates[name][0] for name in names.values()),
            sum(before[sensor] == name for sensor, name in names.items()),
            sum(state.pallets[name].place != place for name in names.values()),
        )

    ways = (
        dict(zip(some, pallets, strict=True))
        for count in range(len(taken) + 1)
        for some in combinations(taken, count)
        for pallets in combinations(candidates, count)
        if all(sensor in candidates[pallet][1] for sensor, pallet in zip(some, pallets, strict=True))
    )
    names = dict.fromkeys(sensors, "") | dict.fromkeys(taken, UNNAMED) | max(ways, key=fit)
    if changed := {sensor: name for sensor, name in names.items() if device.signals.get(sensor) != name}:
        yield SignalsRead(place, dict(changed))


def _on_the_cart(state: State, cart: str) -> Candidates:
    device = state.devices[cart]
    held = device.text("pallet_here")  # It stays on the cart after a move that has failed.
    name = device.command.text("pallet") if device.command and held in ("", UNNAMED) else held
    return {name: (True, FROM_THE_EXIT)} if name in state.pallets else {}


def _at(state: State, place: str, before: dict[str, str]) -> Candidates:
    """The pallets that may be at this place, in the order in which they came."""
    commands = (device.command for device in state.devices.values() if device.command)
    moves = {move.text("pallet"): move.text("destination") for move in commands if move.action is Action.MOVE}
    here = [p for p in state.pallets.values() if p.place == place or moves.get(p.name) == place]
    command, positions = state.devices[place].command, list(before)
    worked_on = command.text("pallet") if command else ""

    def is_new(pallet: Pallet) -> bool:
        return pallet.place != place or any(load.uncut for load in pallet.loads.values())

    def order(pallet: Pallet) -> tuple[bool, bool, bool, int]:
        seen_at = [n for n, name in enumerate(before.values()) if name == pallet.name]
        return pallet.place != place, is_new(pallet), pallet.name != worked_on, min(seen_at, default=-1)

    def can_be_at(pallet: Pallet) -> tuple[str, ...]:
        if len(positions) == 1 or pallet.name == worked_on or not pallet.loads:
            return FROM_THE_EXIT
        return FROM_THE_EXIT[2:] if is_new(pallet) else FROM_THE_EXIT[:2]

    machine = state.plant.machines.get(place)
    if machine and machine.pallets == 1:
        return {p.name: (p.name not in moves, FROM_THE_EXIT) for p in here}
    return {p.name: (p.name not in moves, can_be_at(p)) for p in sorted(here, key=order)}
