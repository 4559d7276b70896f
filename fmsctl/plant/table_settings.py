"""`[tables]` in plant.toml: what a shop says of its own tables, where they do not speak for themselves."""

from typing import Literal

from pydantic import Field

from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.fields import Row, Section

Titles = dict[str, str]  # For each column, the shop's own title. A blank one has it ignored.


class TableSettings(Section):
    dates: Literal["day first", "month first"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    tools: Titles = Field(default_factory=dict)
    parts: Titles = Field(default_factory=dict)
    part_tools: Titles = Field(default_factory=dict)
    products: Titles = Field(default_factory=dict)
    orders: Titles = Field(default_factory=dict)
    stock: Titles = Field(default_factory=dict)
    magazines: Titles = Field(default_factory=dict)
    breakdowns: Titles = Field(default_factory=dict)
    pallets: Titles = Field(default_factory=dict)

    def titles(self, model: type[Row]) -> Titles:
        titles: Titles = getattr(self, model.TABLE)
        if wrong := titles.keys() - model.model_fields.keys():
            fault = unknown("column", min(wrong), model.model_fields)
            raise InputError(f"plant.toml, [tables.{model.TABLE}]: {fault}")
        return titles
