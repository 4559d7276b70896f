"""The times of all steps other than cutting. All code gets its handling times here."""

from dataclasses import dataclass
from functools import lru_cache

from fmsctl.plant.model import Plant


@dataclass(frozen=True)
class Handling:
    """The minutes for one load of an operation, with no waiting. A sampled visit counts by its share."""

    load: float
    visits: dict[str, float]  # By kind of station.
    unload: float
    moves_after_cut: float  # The number of moves: one to each station visited, and one to a load station.
    cart_move: float

    @property
    def before_cut(self) -> float:
        """From an empty pallet in the rack to its machine."""
        return self.load + 2 * self.cart_move

    @property
    def after_cut(self) -> float:
        return sum(self.visits.values()) + self.unload + self.moves_after_cut * self.cart_move

    @property
    def whole_round(self) -> float:
        """From the rack, and back to it."""
        return self.before_cut + self.after_cut + self.cart_move


@lru_cache(maxsize=4096)
def handling_of(plant: Plant, operation: str, pieces: int | None = None) -> Handling:
    """By default, for a full face."""
    row, takes = plant.operations[operation], plant.minutes
    pieces = pieces or row.per_face
    visits: dict[str, float] = {}
    for kind, every in plant.visits[operation]:
        stations = plant.stations_of(kind)
        visits[kind] = visits.get(kind, 0) + sum(map(plant.visit_minutes, stations)) / len(stations) / every
    return Handling(
        load=pieces * (takes.load if row.load_minutes is None else row.load_minutes),
        visits=visits,
        unload=pieces * (takes.unload if row.unload_minutes is None else row.unload_minutes),
        moves_after_cut=1 + sum(1 / every for _, every in plant.visits[operation]),
        cart_move=takes.cart_move,
    )
