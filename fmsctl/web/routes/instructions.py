"""How to clamp a part. Markdown is sent as a tree of known elements, so no file can put markup in a page."""

import asyncio
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal
from urllib.parse import unquote

from fastapi import HTTPException, Query
from fastapi.responses import FileResponse
from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from pydantic import BaseModel

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.instructions import MEDIA_TYPES, PICTURES, TEXT, file_named, names_for, names_in
from fmsctl.plant.reading.text import decoded
from fmsctl.plant.routes import Operation
from fmsctl.web.accounts import Role
from fmsctl.web.routing import TheDesk, known, routes_for

LARGEST_TEXT_BYTES, DEEPEST = 100_000, 30
TAGS = {
    "p",
    "ul",
    "ol",
    "li",
    "em",
    "strong",
    "blockquote",
    "hr",
    "table",
    "thead",
    "tbody",
    "tr",
    "th",
    "td",
}

viewer = routes_for(Role.VIEWER)
ROUTERS = (viewer,)


class Element(BaseModel):
    tag: str
    children: list[
        Any
    ] = []  # Elements and texts. Not all readers of OpenAPI can follow a type that has itself.
    file: str = ""  # A picture's, in the same folder.
    start: int | None = None  # A numbered list's first number.


class Instruction(BaseModel):
    file: str
    kind: Literal["text", "picture", "pdf"]
    text: list[Element | str] = []
    fault: str = ""  # Why it cannot be shown.


@viewer.get("/instructions")
async def list_instructions(
    desk: TheDesk,
    operation: Annotated[str, Query(max_length=400, description="`part`, or `part/operation`.")],
) -> list[Instruction]:
    """They are read from the plant's `instructions/` each time, so a change needs no reload."""
    operations = desk.state.plant.operations
    row = operations[known("operation", operation, operations)]
    return await asyncio.to_thread(_instructions, desk.plant_folder, row) if desk.plant_folder else []


@viewer.get("/instructions/{name:path}", response_class=FileResponse)
async def read_instruction(name: str, desk: TheDesk) -> FileResponse:
    """One file of that folder."""
    if not (path := desk.plant_folder and await asyncio.to_thread(_readable, desk.plant_folder, name)):
        raise HTTPException(404, "There is no such file in instructions/ that can be read.")
    return FileResponse(path, media_type=MEDIA_TYPES[path.suffix.lower()])


def _readable(folder: Path, name: str) -> Path | None:
    path = file_named(folder, name)
    return path if path and os.access(path, os.R_OK) else None


def _instructions(folder: Path, row: Operation) -> list[Instruction]:
    try:
        return [_instruction(folder, name) for name in names_for(row, names_in(folder))]
    except OSError as error:
        raise InputError(f"The instructions cannot be read: {error.strerror}.") from None


def _instruction(folder: Path, name: str) -> Instruction:
    suffix, path = PurePosixPath(name).suffix.lower(), _readable(folder, name)
    found = Instruction(
        file=name, kind="text" if suffix == TEXT else "picture" if suffix in PICTURES else "pdf"
    )
    if not path:
        found.fault = "It cannot be read, or it is a link to a file outside instructions/."
    elif suffix == TEXT and path.stat().st_size > LARGEST_TEXT_BYTES:
        found.fault = f"It is larger than {LARGEST_TEXT_BYTES // 1000} kB."
    elif suffix == TEXT:
        try:
            text = decoded(Path(name), path.read_bytes())
        except InputError as error:
            found.fault = str(error)
        else:
            tokens = MarkdownIt("commonmark", {"html": False}).enable("table").parse(text)
            found.text = list(_elements(SyntaxTreeNode(tokens), folder))
    return found


def _elements(parent: SyntaxTreeNode, folder: Path, depth: int = 0) -> Iterator[Element | str]:
    """A link becomes its text: a cell network has no internet."""
    for node in parent.children:
        inner = list(_elements(node, folder, depth + 1)) if depth < DEEPEST else ["…"]
        if node.type == "image":
            name = unquote(str(node.attrs["src"]))
            shown = PurePosixPath(name).suffix.lower() in PICTURES and _readable(folder, name)
            picture = Element(tag="img", file=name, children=[node.content])
            yield picture if shown else f"[The picture {name} is not in instructions/]"
        elif node.type in ("softbreak", "hardbreak"):
            yield Element(tag="br")
        elif node.type in ("code_inline", "fence", "code_block"):
            yield Element(tag="code" if node.type == "code_inline" else "pre", children=[node.content])
        elif node.type == "heading":
            yield Element(tag="h3", children=inner)
        elif node.tag in TAGS and not node.hidden:
            yield Element(tag=node.tag, children=inner, start=int(node.attrs.get("start", 0)) or None)
        else:
            yield from inner if node.children else [node.content]
