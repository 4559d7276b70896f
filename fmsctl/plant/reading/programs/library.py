"""Finds a program by its name, among the files in `programs/`."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

from fmsctl.plant.errors import InputError, some_of
from fmsctl.plant.reading.programs.dialects import programs_in
from fmsctl.plant.reading.programs.steps import Program

MOST_FILES = 100_000
# Setup sheets and models often lie beside a program, under its name.
NOT_PROGRAMS = re.compile(
    r".*(\.(pdf|png|jpe?g|bmp|gif|docx?|xlsx?|ods|csv|html?|md|xml|json|zip|bak|dep|stl|ste?p|igs|dxf|dwg|f3d)|~)",
    re.IGNORECASE,
)
_One = TypeVar("_One")


class Found(NamedTuple):
    path: Path
    program: Program


class _File(NamedTuple):
    programs: list[Program]
    by_name: dict[str, list[Program]]


def programs_folder(plant: Path) -> Path | None:
    return next((p for p in sorted(plant.glob("*")) if p.name.lower() == "programs" and p.is_dir()), None)


def _key(name: str) -> str:
    """O1001, 1001 and o01001 are one name, and so are _N_HUB_MPF and hub."""
    name = re.sub(r"^_n_(.+)_[ms]pf$", r"\1", name.strip().casefold())
    return re.sub(r"^o?0*(?=\d+(\.[a-z]\w*)?$)", "", name)


def _stem(name: str) -> str:
    """The 2 of "HUB.2" is part of the name."""
    return re.sub(r"(?<=.)\.[A-Za-z]\w{0,4}$", "", name)


class Library:
    """Each file is read at most once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._paths: list[Path] = []
        self._named: dict[str, dict[Path, list[Path]]] = defaultdict(dict)  # By name, and then by folder.
        self._files: dict[Path, _File | InputError] = {}
        for root, folders, names in os.walk(folder):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            parent = Path(root)
            for name in sorted(names):
                if name[0] != "." and not NOT_PROGRAMS.fullmatch(name) and (path := parent / name).is_file():
                    self._paths.append(path)
                    for key in {_key(name), _key(path.stem)}:
                        self._named[key].setdefault(parent, []).append(path)
            if len(self._paths) > MOST_FILES:
                raise InputError(f"{folder}: it has more than {MOST_FILES:,} files. Remove the unused ones.")

    def find(self, name: str, where: str, caller: Path | None = None) -> Found | None:
        """A subprogram is looked for in its caller's file, then in its folder, and then everywhere."""
        *folders, last = re.split(r"[/\\:]", name)
        key = _key(_stem(last))
        if caller and not folders and (inside := self._file(caller).by_name.get(key)):
            return _only(name, where, [Found(caller, program) for program in inside])
        for spelling in (_key(last), key):
            if paths := _nearest(self._named.get(spelling, {}), name, folders, caller):
                if len(paths) > 1:
                    raise _several(name, where, paths)
                file = self._file(paths[0])
                own = file.by_name.get(key) or file.programs[:1]
                return _only(name, where, [Found(paths[0], program) for program in own])
        inner = _nearest(self._by_header.get(key, {}), name, folders, caller)
        return _only(name, where, inner) if inner else None

    @cached_property
    def _by_header(self) -> dict[str, dict[Path, list[Found]]]:
        """This reads every file, so it runs only when a name matches no file name."""
        found: dict[str, dict[Path, list[Found]]] = defaultdict(dict)
        for path in self._paths:
            with suppress(InputError):
                for key, programs in self._file(path).by_name.items():
                    found[key].setdefault(path.parent, []).extend(Found(path, one) for one in programs)
        return found

    def _file(self, path: Path) -> _File:
        if path not in self._files:
            try:
                file = self._files[path] = _File(programs_in(path), {})
                for program in file.programs:
                    if program.name:
                        file.by_name.setdefault(_key(_stem(program.name)), []).append(program)
            except InputError as error:
                self._files[path] = InputError(str(error))  # With no traceback, which would keep the text.
        if isinstance(known := self._files[path], InputError):
            raise InputError(str(known))
        return known


def _nearest(
    by_folder: Mapping[Path, list[_One]], name: str, folders: list[str], caller: Path | None
) -> list[_One]:
    if folders:
        wanted = _folder_key(folders[-1])
        if named := [one for at, some in by_folder.items() if _folder_key(at.name) == wanted for one in some]:
            return named
        # The name is a part's name, not a path on the control.
        if not (caller or re.search(r"^/|[\\:]", name)):
            return []
    if caller and caller.parent in by_folder:
        return by_folder[caller.parent]
    # A Sinumerik does not look into the folder of another workpiece.
    shared = (some for at, some in by_folder.items() if not (caller and at.suffix.lower() == ".wpd"))
    return [one for some in shared for one in some]


def _folder_key(name: str) -> str:
    return re.sub(r"^_n_|[._](wpd|dir)$", "", name.casefold())


def _only(name: str, where: str, found: list[Found]) -> Found:
    if len(found) > 1:
        raise _several(name, where, [one.path for one in found])
    return found[0]


def _several(name: str, where: str, paths: list[Path]) -> InputError:
    files = some_of([str(path) for path in dict.fromkeys(paths)])
    return InputError(
        f'{where}: {len(paths)} programs fit the name "{name}", in {files}. Keep the right one.'
    )
