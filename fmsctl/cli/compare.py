"""`fmsctl compare`: methods, or variants of a plant, over scenarios and seeds."""

import json
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from fmsctl.cli.inputs import Draws, own_scenario, scenario_for
from fmsctl.cli.report.page import HEADERS, advice, grouped, report_html, summary
from fmsctl.cli.tables import show, table
from fmsctl.planning.methods import Method
from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.files import table_in, write_whole
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.twin.studies.comparison import Case, CaseResult, run_case


def run_comparison(
    plants: Sequence[Path],
    scenarios: Sequence[Path],
    methods: Sequence[Method],
    draws: Draws,
    report: Path,
    jobs: int | None,
    *,
    as_json: bool,
) -> None:
    if report.is_dir() or not os.access(report.parent, os.W_OK):
        raise InputError(f"--report: {report} must name a file in a folder that can be written to.")
    cases = list(_cases(plants or [TORINO], scenarios, methods, draws))
    runs = _run_all(cases, jobs or len(os.sched_getaffinity(0)))
    write_whole(report, report_html(runs))
    if as_json:
        print(json.dumps(list(map(_record, runs))))
        return
    rows = [
        (
            scenario,
            variant,
            *(cell if n == 0 else cell.partition("\n")[0] for n, cell in enumerate(summary(group))),
        )
        for scenario, variants in grouped(runs).items()
        for variant, group in variants.items()
    ]
    show(
        table([*HEADERS[:2], *(f"{name}>" for name in HEADERS[2:])], rows),
        *advice(runs),
        f"The report is {report}",
    )


def _record(run: CaseResult) -> dict[str, object]:
    better = {"better_settings": asdict(run.better)} if run.better else {}
    return {"scenario": run.scenario, "variant": run.variant, "seed": run.seed, **run.figures, **better}


def _cases(
    plants: Sequence[Path], scenarios: Sequence[Path], methods: Sequence[Method], draws: Draws
) -> Iterator[Case]:
    """Every file is read before the first run starts."""
    folders = [inner for folder in scenarios for inner in _scenarios_in(folder)]
    variants = {name: read_plant(folder) for name, folder in _named(plants).items()}
    for scenario_name, folder in _named(folders or plants[:1]).items():
        for plant_name, plant in variants.items():
            given = scenario_for(folder, plant) if folders else own_scenario(folder, plant)
            for seed, scenario in draws.applied_to(given, plant).items():
                for method in methods:
                    names = [plant_name] if len(variants) > 1 else []
                    names += [method.title] if len(methods) > 1 else []
                    yield Case(", ".join(names) or method.title, scenario_name, seed, plant, scenario, method)


def _scenarios_in(folder: Path) -> list[Path]:
    """A folder with no scenarios inside counts as one scenario, so that the error says what is missing."""
    if table_in(folder, "orders").exists():
        return [folder]
    return sorted(sub for sub in folder.glob("*") if table_in(sub, "orders").exists()) or [folder]


def _named(folders: Sequence[Path]) -> dict[str, Path]:
    """The folders by their own names, or by their whole paths if two have the same name."""
    short = {folder.resolve().name: folder for folder in folders}
    return short if len(short) == len(set(folders)) else {str(folder): folder for folder in folders}


def _run_all(cases: Sequence[Case], jobs: int) -> list[CaseResult]:
    errors, runs = Console(stderr=True), {}
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The workers ignore Ctrl-C. This process handles it, and leaving the pool ends the workers.
    pool = multiprocessing.get_context("spawn").Pool(
        min(jobs, len(cases)), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with pool, Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as progress:
        bar = progress.add_task("Simulating", total=len(cases))
        for number, run in pool.imap_unordered(_numbered, enumerate(cases)):
            runs[number] = run
            progress.advance(bar)
            if not errors.is_terminal:
                print(f"{len(runs)} of {len(cases)} runs are done.", file=sys.stderr)
    return [runs[number] for number in range(len(cases))]


def _numbered(numbered: tuple[int, Case]) -> tuple[int, CaseResult]:
    return numbered[0], run_case(numbered[1])
