"""Errors in a user's input, worded so that the user can correct them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

MOST_NAMED = 6
REMEDIES = {  # By the type of pydantic's complaint.
    **dict.fromkeys(("int_parsing", "int_from_float", "int_type"), "give a whole number, with no unit"),
    **dict.fromkeys(("float_parsing", "float_type", "finite_number"), "give a number, with no unit"),
}

Model = TypeVar("Model", bound=BaseModel)


class InputError(Exception):
    """A bad file, flag or setting. The message says where, what, and what to do."""


class OutdatedError(InputError):
    """A request that is based on information that has since changed."""


class Problems(list[str]):
    """Collects problems, so that a user sees all of them at once."""

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.note(error)

    def note(self, error: InputError) -> None:
        self.extend(str(error).split("\n"))

    def raise_any(self) -> None:
        if self:
            raise InputError("\n".join(self))


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that a name does not exist, and suggest the nearest one that does."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f' Did you mean "{by_folded[close[0]]}"?' if close else ""
    return f'there is no {what} "{name}".{hint}'


def some_of(names: Sequence[str]) -> str:
    listed = ", ".join(names[:MOST_NAMED])
    return f"{listed} and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else listed


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def validated(model: type[Model], values: Mapping[str, Any], where: str) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(explain(error, model, where)) from None


def explain(error: ValidationError, model: type[BaseModel], where: str) -> str:
    """One line for each of pydantic's complaints."""
    lines = []
    for fault in error.errors():
        key = ".".join(str(step + 1 if isinstance(step, int) else step) for step in fault["loc"])
        message = REMEDIES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
        message = message.replace("Input should be", "it must be")
        if fault["type"] == "extra_forbidden":
            table, dot, _ = key.rpartition(".")
            text = unknown("setting", key, [table + dot + name for name in _field_names(model)])
        elif fault["type"] == "missing":
            text = f"{key} is missing. Fill it in."
        elif isinstance(fault["input"], dict | list) or "://" in str(
            fault["input"]
        ):  # The value may hold a password.
            text = f"{key}: {message}." if key else f"{message}."
        else:
            text = f'{key} is "{fault["input"]}": {message[0].lower()}{message[1:]}.'
        lines.append(f"{where}: {text}")
    return "\n".join(lines)


def _field_names(annotation: Any) -> set[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return set(fields).union(*(_field_names(field.annotation) for field in fields.values()))
    return set().union(*(_field_names(argument) for argument in get_args(annotation)))
