"""Readable output."""

from collections.abc import Iterable
from datetime import date, datetime

from rich import box
from rich.console import Console
from rich.table import Column, Table


def table(headers: Iterable[str], rows: Iterable[Iterable[object]]) -> Table:
    """A header that ends in ">" marks a column of numbers."""
    columns = (
        Column(header.rstrip(">"), justify="right" if header.endswith(">") else "left", overflow="fold")
        for header in headers
    )
    made = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        made.add_row(*map(str, row))
    return made


def show(*blocks: str | Table) -> None:
    """Names are printed as they are, with no markup. An empty table is left out."""
    console = Console(markup=False, highlight=False, emoji=False)
    for block in blocks:
        if isinstance(block, str):
            console.print(block, soft_wrap=True)
        elif block.rows:
            console.print(block)


def finish_text(finish: date | None, *, estimated: bool) -> str:
    if finish is None:
        return "not yet"
    if estimated:
        return f"about {finish:%a %d %b %Y}"
    return f"{finish:%a %d %b %H:%M}" if isinstance(finish, datetime) else f"{finish:%a %d %b}"
