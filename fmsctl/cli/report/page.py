"""The report's text and tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from statistics import fmean

from fmsctl.cli.report import charts
from fmsctl.twin.studies.comparison import USES, CaseResult

STYLE = Path(__file__).with_name("report.css")
HEADERS = ("Scenario", "Variant", "Late days", "On time", "Cutting share", "Tool loads", "Setups")


def grouped(runs: Iterable[CaseResult]) -> dict[str, dict[str, list[CaseResult]]]:
    """By scenario, and then by variant."""
    groups: dict[str, dict[str, list[CaseResult]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        groups[run.scenario][run.variant].append(run)
    return groups


def summary(runs: Sequence[CaseResult]) -> list[str]:
    """The figures under `HEADERS`: the mean, and on a second line any range."""

    def cell(values: list[float], style: str) -> str:
        mean = format(fmean(values), style)
        return (
            f"{mean}\n{min(values):{style}} to {max(values):{style}}" if min(values) < max(values) else mean
        )

    def figure(name: str) -> list[float]:
        return [run.figures[name] for run in runs]

    on_time = [run.figures["on_time"] / (run.figures["ordered"] or 1) for run in runs]
    counts = (cell(figure(name), ",.0f") for name in ("tool_loads", "fixture_setups"))
    return [
        cell(figure("late_days"), ",.0f"),
        cell(on_time, ".1%"),
        cell(figure("cutting_share"), ".1%"),
        *counts,
    ]


def advice(runs: Sequence[CaseResult]) -> Iterator[str]:
    """Names a setting that makes orders late, so that the reader does not buy equipment instead."""
    for scenario, variants in grouped(runs).items():
        for variant, group in variants.items():
            found = [run.better for run in group if run.better]
            if better := max(found, key=lambda better: better.build_ahead_days, default=None):
                yield f"{scenario}, {variant}: {better.advice} Set these before you compare equipment."


def report_html(runs: Sequence[CaseResult]) -> str:
    head = f'<meta charset="utf-8"><title>fmsctl comparison</title><style>{STYLE.read_text()}</style>'
    body = "\n".join(
        [
            f"<h1>A comparison of {len(runs)} simulated runs</h1>",
            *(f"<p><b>{escape(text)}</b></p>" for text in advice(runs)),
            *_deliveries(runs),
            *_time(runs),
            *_each(runs),
        ]
    )
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def _deliveries(runs: Sequence[CaseResult]) -> Iterator[str]:
    yield "<h2>Deliveries</h2><p>A late day is one product overdue at one day's end."
    yield "With several seeds, a figure is their mean, with the range."
    yield "Each dot is a run, and each scenario has its own scale.</p>"
    headers = _cells("th", [*HEADERS, "Late days of each run"])
    yield f'<div class="chart"><table><thead><tr>{headers}</tr></thead>'
    for scenario, variants in grouped(runs).items():
        most = max(run.figures["late_days"] for group in variants.values() for run in group)
        yield "<tbody>"
        for n, (variant, group) in enumerate(variants.items()):
            dots = charts.spread([run.figures["late_days"] for run in group], most)
            cells = _cells("td", [scenario if n == 0 else "", variant, *summary(group)])
            yield f"<tr>{cells}<td>{dots}</td></tr>"
        yield "</tbody>"
    yield "</table></div>"


def _time(runs: Sequence[CaseResult]) -> Iterator[str]:
    yield "<h2>Where each machine's time went</h2><p>Working time, over all of a variant's runs.</p>"
    yield charts.legend(charts.COLOURS)
    for variant in dict.fromkeys(run.variant for run in runs):
        own = [run for run in runs if run.variant == variant]
        minutes = {m: {use: sum(run.minutes[m][use] for run in own) for use in USES} for m in own[0].minutes}
        yield f"<h3>{escape(variant)}</h3>{charts.time_shares(minutes)}"


def _each(runs: Sequence[CaseResult]) -> Iterator[str]:
    yield "<h2>Day by day</h2><p>For each scenario and variant, the run with the most late days."
    yield "Required workload is the cutting time of what is due that day."
    yield "Available workload is the time that machines were up, times the planning efficiency.</p>"
    groups = [group for variants in grouped(runs).values() for group in variants.values()]
    for n, group in enumerate(groups):
        run = max(group, key=lambda run: run.figures["late_days"])
        seed = "" if run.seed is None else f", seed {run.seed}"
        title = f"{run.scenario}, {run.variant}{seed}: {run.figures['late_days']:,.0f} late days"
        yield f"<details{' open' if n == 0 else ''}><summary>{escape(title)}</summary>"
        yield f"<h4>Required against available workload</h4>{charts.workload(run)}"
        yield f"<h4>What each machine did</h4>{charts.gantt(run)}"
        yield f"<h4>Where its time went</h4>{charts.time_shares(run.minutes)}</details>"


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
