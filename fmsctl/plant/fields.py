"""Base classes and field types for checking tables and settings files."""

from datetime import date, datetime
from typing import Annotated, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict

YEARS = range(1971, 3000)

TableName = Literal[
    "tools", "parts", "part_tools", "products", "orders", "stock", "magazines", "breakdowns", "pallets"
]


class Row(BaseModel):
    """One row of a table. Fields are the columns; those with a default are optional."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    TABLE: ClassVar[TableName]


class Section(BaseModel):
    """One table of a TOML file. An unknown key is refused, since it is most likely misspelt."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _iso(kind: type[date], example: str) -> BeforeValidator:
    """Accepts only ISO 8601. By default, pydantic would read a bare number as seconds since 1970."""

    def parse(value: object) -> object:
        try:
            parsed = value if isinstance(value, kind) else kind.fromisoformat(str(value))
        except ValueError:
            raise ValueError(f"write it like {example}") from None
        if parsed.year not in YEARS:
            raise ValueError(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
        return parsed

    return BeforeValidator(parse)


Day = Annotated[date, _iso(date, "2027-01-04")]
Moment = Annotated[datetime, _iso(datetime, "2027-01-04 08:00")]


def one_line(text: str) -> str:
    """A scanner may send control characters, and a pasted text may have line breaks."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
