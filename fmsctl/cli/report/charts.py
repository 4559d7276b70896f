"""The report's charts, as inline SVG."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from fmsctl.twin.studies.comparison import CUTTING, DOWN, HANDLING, NO_WORK, NOBODY, TOOLS, CaseResult

COLOURS = {
    CUTTING: "#4a7fb0",
    TOOLS: "#f2a900",
    DOWN: "#1f2428",
    NO_WORK: "#d5d9dd",
    NOBODY: "#6b5b95",
    HANDLING: "#b3261e",
}
WIDTH, LEFT, ROW = 1100, 70, 22  # Pixels.
LEAST_DAY = 50  # A long run scrolls sideways.


def legend(colours: Mapping[str, str]) -> str:
    keys = (
        f'<span><i style="background:{colour}"></i>{escape(name)}</span>' for name, colour in colours.items()
    )
    return f'<p class="legend">{" ".join(keys)}</p>'


def spread(values: Sequence[float], most: float) -> str:
    """A dot for each run, on a scale from 0 to `most`."""
    xs = [6 + 208 * value / (most or 1) for value in values]
    shapes = [
        '<path d="M6 9H214" class="grid"/>',
        f'<path d="M{min(xs):.1f} 9H{max(xs):.1f}" class="range"/>',
    ]
    shapes += [
        f'<circle cx="{x:.1f}" cy="9" r="4"><title>{v:g}</title></circle>'
        for x, v in zip(xs, values, strict=True)
    ]
    return _svg(220, 18, shapes, "Late days of each run")


def time_shares(minutes: Mapping[str, Mapping[str, float]]) -> str:
    shapes = []
    for row, (machine, uses) in enumerate(minutes.items()):
        x = float(LEFT)
        y = row * ROW
        total = sum(uses.values()) or 1
        shapes.append(_text(0, y + 15, machine))
        for use, spent in uses.items():
            width, label = (WIDTH - LEFT) * spent / total, f"{spent / total:.1%}"
            box = f'x="{x:.1f}" y="{y}" width="{width:.1f}" height="{ROW - 3}" fill="{COLOURS[use]}"'
            shapes.append(f"<rect {box}><title>{use}: {label}</title></rect>")
            if width > 40:
                shapes.append(_text(x + 4, y + 14, label, "dark" if use in (TOOLS, NO_WORK) else "light"))
            x += width
    return _svg(WIDTH, ROW * len(minutes), shapes, "Where each machine's time went")


def gantt(run: CaseResult) -> str:
    parts = sorted({part for bars in run.bars.values() for _, part in bars if part})
    # Neighbours differ in lightness too. The hues leave out the orange of a tool change.
    colours = {
        part: f"hsl({75 + 290 * n // len(parts)} 50% {(38, 58, 78)[n % 3]}%)" for n, part in enumerate(parts)
    }
    day, height = _day_width(run), ROW * len(run.bars)
    shapes = []
    for row, (machine, bars) in enumerate(run.bars.items()):
        shapes.append(_text(0, row * ROW + 15, machine))
        for (use, part), spans in sorted(bars.items(), key=lambda item: item[0][0] != CUTTING):
            path = "".join(
                f"M{LEFT + a * day:.1f} {row * ROW + 10}h{max(0.3, (b - a) * day):.1f}" for a, b in spans
            )
            style = f'stroke="{colours.get(part, COLOURS[use])}" stroke-width="{ROW - 4}"'
            shapes.append(f'<path d="{path}" {style}><title>{escape(part or use)}</title></path>')
    chart = _svg(LEFT + day * len(run.workload), height + ROW, [*shapes, *_days(run, height)], "Gantt chart")
    return chart + legend(colours | {use: COLOURS[use] for use in (TOOLS, DOWN)})


def workload(run: CaseResult) -> str:
    """The paper's Figure 2, in hours."""
    day, height = _day_width(run), 150
    most = max(max(pair) for pair in run.workload.values()) or 1
    shapes = []
    for share in (0, 0.5, 1):
        y = height - share * (height - 10)
        shapes.append(f'<path d="M{LEFT} {y}h{day * len(run.workload):.0f}" class="grid"/>')
        shapes.append(_text(0, y + 4, f"{share * most / 60:.0f} h"))
    lines = {"required (RW)": COLOURS[HANDLING], "available (AW)": COLOURS[CUTTING]}
    for n, colour in enumerate(lines.values()):
        ys = [height - pair[n] / most * (height - 10) for pair in run.workload.values()]
        path = f"M{LEFT} {ys[0]:.1f}" + "".join(f"V{y:.1f}h{day:.1f}" for y in ys)
        dashes = ' stroke-dasharray="6 3"' if n == 0 else ""
        shapes.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="2"{dashes}/>')
    shapes += _days(run, height)
    return _svg(LEFT + day * len(run.workload), height + ROW, shapes, "Workload by day") + legend(lines)


def _day_width(run: CaseResult) -> float:
    return max(LEAST_DAY, (WIDTH - LEFT) / len(run.workload))


def _days(run: CaseResult, height: int) -> Iterable[str]:
    for n, day in enumerate(run.workload):
        x = LEFT + n * _day_width(run)
        yield f'<path d="M{x:.1f} 0V{height + 6}" class="grid"/>' + _text(x + 3, height + 15, f"{day:%d %b}")


def _text(x: float, y: float, text: str, kind: str = "dark") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{kind}">{escape(text)}</text>'


def _svg(width: float, height: float, shapes: Iterable[str], label: str) -> str:
    head = f'<svg width="{width:.0f}" height="{height:.0f}" role="img" aria-label="{escape(label)}">'
    return f'<div class="chart">{head}{"".join(shapes)}</svg></div>'
