"""The names that a column may hold."""

import re
import unicodedata
from collections.abc import Collection, Mapping

from fmsctl.plant.errors import unknown


class Names:
    """A name is also found in another letter case, if only one name matches."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names
        self._folded: dict[str, str] = {}
        for name in names:
            folded = _fold(name)
            self._folded[folded] = "" if folded in self._folded else name

    def find(self, name: str) -> str:
        return name if name in self.names else self._folded.get(_fold(name), "")

    def unknown(self, what: str, name: str) -> str:
        padded = (known for known in self.names if known.lstrip("0") == name.lstrip("0"))
        if name.isdigit() and (known := next(padded, None)):
            return f'there is no {what} "{name}". If it is "{known}", format it as text to keep the zeros.'
        return unknown(what, name, self.names)


Known = Mapping[str, Names | None]  # By column. None where the table that defines them cannot be read.


class FirstSpelling(dict[str, str]):
    """For names that no list defines, such as a setup's. Each is spelt as where it was first seen."""

    def of(self, name: str) -> str:
        return self.setdefault(_fold(name), _whole(name))


def _whole(name: str) -> str:
    """Some programs save the number 12 as 12.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", name)


def _fold(name: str) -> str:
    return _whole(unicodedata.normalize("NFKC", name).casefold())
