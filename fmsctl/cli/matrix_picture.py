"""The clustered part-tool matrix as an SVG picture: a row for each part, and a column for each tool."""

from collections.abc import Sequence
from html import escape

from fmsctl.planning.problem import ToolClass
from fmsctl.plant.model import Plant

CELL, LETTER, MARGIN = 12, 7, 12  # Pixels.
LEGEND = "Dark tools take several slots. Each band is a cluster."
NARROW, WIDE, BAND = "#6aa5d6", "#0b3d6b", "#eef1f4"


def matrix_svg(plant: Plant, families: Sequence[Sequence[str]], matrix: Sequence[ToolClass]) -> str:
    parts = [part for family in families for part in family]
    tools = [(tool, row.parts) for row in matrix for tool in sorted(row.tools)]
    title = f"{plant.name}: {len(parts)} parts, {len(tools)} tools. {LEGEND}"
    left = MARGIN + LETTER * (1 + max(map(len, parts)))
    top = 3 * MARGIN + LETTER * max(len(tool) for tool, _ in tools)
    width = max(left + CELL * len(tools), LETTER * len(title)) + MARGIN
    height = top + CELL * len(parts) + MARGIN
    y = {part: top + CELL * n for n, part in enumerate(parts)}
    shapes = [f'<text x="{MARGIN}" y="{MARGIN + 6}">{escape(title)}</text>']
    for family in families[::2]:
        band = f'x="{MARGIN}" y="{y[family[0]]}" width="{width - 2 * MARGIN}" height="{CELL * len(family)}"'
        shapes.append(f'<rect {band} fill="{BAND}"/>')
    shapes += [f'<text x="{MARGIN + 2}" y="{y[part] + CELL - 2}">{escape(part)}</text>' for part in parts]
    for n, (tool, users) in enumerate(tools):
        x, fill = left + CELL * n, WIDE if plant.tools[tool].slots > 1 else NARROW
        shapes.append(
            f'<text transform="translate({x + CELL - 3} {top - 4}) rotate(-90)">{escape(tool)}</text>'
        )
        for part in users:
            box = f'x="{x}" y="{y[part]}" width="{CELL - 1}" height="{CELL - 1}" fill="{fill}"'
            shapes.append(f"<rect {box}><title>{escape(part)}: {escape(tool)}</title></rect>")
    size = f'width="{width}" height="{height}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="11">'
    return "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
