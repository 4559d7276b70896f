"""The places, other than machines, where a pallet is worked on. Each holds one pallet."""

from collections.abc import Iterable

from pydantic import Field, PositiveFloat, field_validator

from fmsctl.plant.fields import Section

RACK = "rack"
MAIN_CELL = "main"
LOAD, SETUP = "load", "setup"  # These two kinds have work of their own. A route may visit any other kind.
# A pallet's other steps, and the other events of a trace.
RESERVED_KINDS = (
    *("identify", "cut", "unload", "scrap"),
    *("cycle", "move", "container", "tool_in", "tool_out", "replace", "pass_out", "check", "down"),
)
# A plant that lists no stations has Torino's: a load station in each cell, and these for all cells.
DEFAULT_ROUTE = ("wash", "measure")
DEFAULT_CENTRAL = (SETUP, *DEFAULT_ROUTE)


class Station(Section):
    id: str = Field(min_length=1)
    kind: str
    cell: str = ""  # Blank if every cart reaches it.
    minutes: PositiveFloat | None = None  # If left out, the minutes of its kind under [minutes] apply.
    by_hand: bool = False

    @field_validator("kind")
    @classmethod
    def _one_free_word(cls, kind: str) -> str:
        if not kind.replace("_", "").replace("-", "").isalnum():
            raise ValueError("a kind is one word, such as load, wash or deburr")
        if kind.lower() in RESERVED_KINDS:
            raise ValueError("fmsctl uses this word for something else. Choose another word")
        return kind.lower() if kind.lower() in (LOAD, *DEFAULT_CENTRAL) else kind

    @property
    def bay_cell(self) -> str:
        """The cell from whose containers a load station takes its castings."""
        return self.cell or MAIN_CELL


def default_stations(cells: Iterable[str]) -> list[Station]:
    load_stations = (Station(id=f"load-{cell}", kind=LOAD, cell=cell) for cell in cells)
    return [*load_stations, *(Station(id=kind, kind=kind) for kind in DEFAULT_CENTRAL)]
