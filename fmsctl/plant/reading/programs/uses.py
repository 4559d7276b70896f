"""Gives the operations that have no rows in part_tools the tools of their programs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from fmsctl.plant.errors import InputError, Problems
from fmsctl.plant.model import Plant, Tool, ToolUse
from fmsctl.plant.reading.programs.following import Call, tools_called
from fmsctl.plant.reading.programs.library import Library
from fmsctl.plant.reading.programs.steps import LIST_THEM
from fmsctl.plant.reading.rows import MOST_PROBLEMS
from fmsctl.plant.reading.tool_lists import ToolList, ToolNames, usual_name


def with_tools_of_programs(
    plant: Plant, places: Mapping[str, str], folder: Path, listed: ToolList | None, problems: Problems
) -> Plant:
    """`places` has the row of each operation that needs its program. With no list, any tool is known."""
    library, tools = Library(folder), dict(plant.tools)
    names = ToolNames(listed.names, listed.other_names) if listed else ToolNames(tools)
    uses: list[ToolUse] = []
    faults: dict[str, None] = {}  # A fault in a shared subprogram is reported once.
    for key, where in places.items():
        if len(faults) >= MOST_PROBLEMS:
            faults[f"{where}: the remaining programs were not read. Correct the problems above first."] = None
            break
        own: dict[str, None] = {}
        try:
            calls = _calls(plant, key, where, library)
        except InputError as error:
            faults[str(error)], calls = None, []
        for call in calls:
            try:
                name = _tool(call, names, listed)
            except InputError as error:
                faults[str(error)] = None
                continue
            if not listed and not (name in tools and tools[name].description):
                tools[name] = Tool(tool=name, description=" ".join(call.comment.split())[:100])
                names.add(name)
            own[name] = None
        row = plant.operations[key]
        uses += (
            ToolUse(part=row.part, operation=row.operation, tool=name, sequence=n)
            for n, name in enumerate(own, start=1)
            if name in tools  # Otherwise the tool's row is bad, and was already reported.
        )
    problems += faults
    return replace(plant, tools=tools, tool_uses=(*plant.tool_uses, *uses))


def _calls(plant: Plant, operation: str, where: str, library: Library) -> list[Call]:
    if main := library.find(program := plant.program(operation), where):
        return tools_called(main, library)
    raise InputError(
        f'{where}: {plant.title(operation)} has no tools, and its program "{program}" is not in '
        f'{library.folder}. Copy it there, or give its name in the column "program". Or {LIST_THEM.lower()}'
    )


def _tool(call: Call, names: ToolNames, listed: ToolList | None) -> str:
    written = call.name.strip('"')
    # 7.1 is another edge of tool 7, unless the list has it as a tool of its own.
    plain = written if call.name[0] == '"' else re.sub(r"\.\d*$", "", written)
    fitting = names.fitting(written) or names.fitting(plain)
    if len(fitting) > 1:
        raise InputError(
            f'{call.where}: the tool "{written}" could be "{fitting[0]}" or "{fitting[1]}". '
            f"Rename one of them. Or {LIST_THEM.lower()}"
        )
    if listed and not fitting:
        raise InputError(f'{call.where}: {listed.path.name} has no tool "{usual_name(plain)}". Add it there.')
    return fitting[0] if fitting else usual_name(plain)
