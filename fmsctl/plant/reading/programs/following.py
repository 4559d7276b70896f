"""Follows a program through its subprograms, to the tools that come into the spindle."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.programs.library import Found, Library
from fmsctl.plant.reading.programs.steps import LIST_THEM, MOST_STEPS, Kind, Program, Step

DEEPEST = 20
MOST_FOLLOWED = 2 * MOST_STEPS


class Call(NamedTuple):
    """One call of a tool."""

    name: str  # As in `Step`.
    path: Path
    line: int
    comment: str

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.line}"


class _Ready(NamedTuple):
    """What the next M6 would bring. After a jump, that is any of several tools."""

    calls: tuple[Call, ...] = ()
    jumped: bool = False


def tools_called(main: Found, library: Library) -> list[Call]:
    """The tools that a program calls, in the order of their first use."""
    run = _Run(library)
    run.follow(main, 0, _Ready(), 0)
    padded = any(len(name) == 4 for name in run.used)
    for key, call in run.selected.items():
        like_a_lathe = not padded and re.fullmatch(r"0[1-9]\d\d|(\d\d)\1", call.name)
        if key not in run.keys and key and (like_a_lathe or key in run.may_cut or not run.changes):
            tool = f"T={call.name}" if call.name[0] == '"' else f"T{call.name}"
            raise InputError(
                f"{call.where}: no M6 changes to {tool}, so fmsctl cannot tell which tools are used. "
                f"Lathe programs are written like this. {LIST_THEM}"
            )
    if not run.used:
        raise InputError(f"{main.path}: fmsctl found no tool change in this program. {LIST_THEM}")
    if not any(step.kind in (Kind.END, Kind.RETURN) for step in main.program.steps):
        logging.getLogger("fmsctl").warning(
            f"{main.path}: the program has no end, such as M30. If the file is cut off, copy it again."
        )
    return [c._replace(comment=c.comment or run.notes.get(_key(c.name), "")) for c in run.used.values()]


def _key(tool: str) -> str:
    """Empty for T0, which is no tool."""
    return tool if tool.startswith('"') else tool.partition(".")[0].lstrip("0")


class _Run:
    def __init__(self, library: Library) -> None:
        self.used: dict[str, Call] = {}
        self.keys: set[str] = set()  # The keys of those calls.
        self.selected: dict[str, Call] = {}
        self.notes: dict[str, str] = {}
        self.may_cut: set[str] = set()  # Selected tools that seem to cut with no change, as on a turret.
        self.changes, self._cutting = False, ""
        self._library, self._followed = library, 0
        self._left: dict[tuple[Program, int, _Ready], _Ready] = {}
        self._found: dict[tuple[Path, str, str], Found | None] = {}

    def follow(self, found: Found, start: int, ready: _Ready, depth: int) -> _Ready:
        """Follows a program from a label, or from step 0. Returns the tools that it leaves selected."""
        path, program = found
        if (entry := (program, start, ready)) in self._left:  # Also ends a program that calls itself.
            return self._left[entry]
        self._left[entry] = ready
        for n in range(start, len(program.steps)):
            step = program.steps[n]
            self._followed += 1 + len(ready.calls) // 4
            if self._followed > MOST_FOLLOWED or depth > DEEPEST:
                fault = f"are nested more than {DEEPEST} deep" if depth > DEEPEST else "make too many calls"
                raise InputError(f"{path}, line {step.line}: the subprograms {fault}. {LIST_THEM}")
            if step.kind in (Kind.END, Kind.RETURN) or (step.kind is Kind.END_LABEL and start):
                if start or not program.jumps:
                    break
                # A jump may lead past the end, so the rest is read too.
                ready = _Ready(ready.calls if ready.jumped or step.kind is Kind.RETURN else (), jumped=True)
            else:
                ready = self._after(step, found, ready, depth)
        self._left[entry] = ready
        return ready

    def _after(self, step: Step, found: Found, ready: _Ready, depth: int) -> _Ready:
        call = Call(step.name, found.path, step.line, step.text)
        match step.kind:
            case Kind.SELECT:
                self.selected.setdefault(_key(step.name), call)
                others = [one for one in ready.calls if ready.jumped and one.name != step.name]
                return _Ready((*others, call))
            case Kind.CHANGE:
                if not (step.name or self.selected or self.changes):
                    raise InputError(
                        f"{call.where}: no T before this tool change names the tool. {LIST_THEM}"
                    )
                self.changes, self._cutting = True, ""
                for one in (call,) if step.name else ready.calls:
                    self._use(one._replace(comment=step.text or one.comment))
                return _Ready()
            case Kind.USE:
                self._use(call)
            case Kind.CUT:
                if self._cutting != (key := _key(step.name)):
                    self.may_cut.add(self._cutting if self.used else key)
                self._cutting = key
            case Kind.NOTE:
                self.notes.setdefault(_key(step.name), step.text)
            case Kind.JUMP:
                return ready._replace(jumped=True)
            case Kind.UNCLEAR:
                raise InputError(f"{call.where}: {step.text}")
            case Kind.CALL_LABEL:
                if step.name not in found.program.labels:
                    raise InputError(
                        f"{call.where}: there is no {step.name} to call. Add it to this program."
                    )
                return self.follow(found, found.program.labels[step.name] + 1, ready, depth + 1)
            case Kind.CALL:
                if called := self._called(step, call):
                    return self.follow(called, 0, ready, depth + 1)
                if step.if_missing is None:
                    raise InputError(
                        f'{call.where}: the subprogram "{step.name}" is missing. Copy it to '
                        f"{call.path.parent}. If it changes no tool, an empty file with that name is enough."
                    )
                for instead in step.if_missing:
                    ready = self._after(instead, found, ready, depth)
        return ready

    def _use(self, call: Call) -> None:
        if _key(call.name):
            first = self.used.get(call.name, call)
            self.used[call.name] = first._replace(comment=first.comment or call.comment)
            self.keys.add(_key(call.name))

    def _called(self, step: Step, call: Call) -> Found | None:
        if (key := (call.path, step.name, step.other_name)) not in self._found:
            one, other = (
                self._library.find(name, call.where, call.path) if name else None for name in key[1:]
            )
            if one and other:
                raise InputError(
                    f"{call.where}: this may call {step.name} once, or {step.other_name} several times, and "
                    "both exist. Give the number of repeats with L, such as L1."
                )
            self._found[key] = one or other
        return self._found[key]
