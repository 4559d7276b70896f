"""`[tables]` in plant.toml: how to read a shop's tables, where the tables alone do not show it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator, model_validator

from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.fields import Row, Section, TableName
from fmsctl.plant.time_unit import time_unit

Titles = dict[str, str]  # The shop's own title for each column. A blank title means: ignore the column.
UNIT_EXAMPLES = '"seconds", "hours", "hours per 100 pieces" or "pieces per hour"'
RowValues = dict[str, list[str | int]]  # By the title of a column. A * stands for any text.


def _is_a_unit(text: str) -> str:
    if not time_unit(text):
        raise ValueError(f"give a unit like {UNIT_EXAMPLES}")
    return text


class Priorities(Section):
    """The two ends of the shop's scale."""

    most_urgent: int = Field(ge=0, le=999_999)
    least_urgent: int = Field(ge=0, le=999_999)

    @model_validator(mode="after")
    def _differ(self) -> "Priorities":
        if self.most_urgent == self.least_urgent:
            raise ValueError("most_urgent and least_urgent must differ")
        return self


class TableSettings(Section):
    dates: Literal["day first", "month first"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: str = ""  # For files that are not Unicode.
    priorities: Priorities | None = None
    skip_unknown_products: bool = False
    # For an inbox row with no id that matches an existing order.
    rows_without_id: Literal["refuse", "replace", "add"] = "refuse"
    units: dict[TableName, dict[str, Annotated[str, AfterValidator(_is_a_unit)]]] = Field(
        default_factory=dict
    )
    keep_rows: dict[TableName, RowValues] = Field(default_factory=dict)
    skip_rows: dict[TableName, RowValues] = Field(default_factory=dict)
    ignore_columns: dict[TableName, list[str]] = Field(default_factory=dict)
    tools: Titles = Field(default_factory=dict)
    parts: Titles = Field(default_factory=dict)
    part_tools: Titles = Field(default_factory=dict)
    products: Titles = Field(default_factory=dict)
    orders: Titles = Field(default_factory=dict)
    stock: Titles = Field(default_factory=dict)
    magazines: Titles = Field(default_factory=dict)
    breakdowns: Titles = Field(default_factory=dict)
    pallets: Titles = Field(default_factory=dict)

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        try:
            "a".encode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError("give the name of an encoding, such as cp1252, gbk or shift_jis") from None
        return name

    def titles(self, model: type[Row]) -> Titles:
        titles: Titles = getattr(self, model.TABLE)
        if wrong := titles.keys() - model.model_fields.keys():
            fault = unknown("column", min(wrong), model.model_fields)
            raise InputError(f"plant.toml, [tables.{model.TABLE}]: {fault}")
        return titles
