"""Values of which a month makes hundreds of thousands."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def value(cls: type[T]) -> type[T]:
    """A dataclass that mypy keeps frozen. One that Python keeps frozen takes five times as long to make."""
    return dataclass(slots=True, unsafe_hash=True)(cls)
