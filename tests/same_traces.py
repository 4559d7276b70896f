"""`make traces`: does this checkout still give the very traces that an earlier commit gave?

It is for changes that should alter no behaviour. Both sides run here, so the computer and the
versions of the libraries do not matter. The earlier commit's traces are kept in `.venv/traces`.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, zip_longest
from pathlib import Path

from tests.plants import MONDAY, random_plant, write_folder

ROOT = Path(__file__).parents[1]
KEPT = ROOT / ".venv" / "traces"
RELEASE_1 = "c4d7271dde1c597a443622e970bda49e63bf6ff6"
RANDOM_SEEDS = range(1, 9)
QUICK = ["one-day", "valley", *(f"random-{seed}" for seed in RANDOM_SEEDS)]
MONTHS = sorted(path.name for path in (ROOT / "config" / "scenarios").glob("*-[0-9]"))


def checked_out(commit):
    folder = KEPT / commit / "source"
    if not folder.exists():
        folder.mkdir(parents=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def random_case(folder, seed):
    """Five days of orders, with the breakdowns drawn by `simulate`."""
    plant, draw = random_plant(folder, seed), random.Random(seed)
    days = islice(plant.calendar.days_from(MONDAY), 5)
    rows = [f"{product},{draw.randint(0, 5)},{day}" for day in days for product in plant.products]
    write_folder(folder, {"orders.csv": "\n".join(["product,quantity,due", *rows])})
    return [folder, "--scenario", folder, "--seed", str(seed), "--mtbf", "6", "--mttr", "1"]


def arguments_of(case, scratch):
    if case.startswith("random-"):
        return random_case(scratch / case, int(case.removeprefix("random-")))
    if case == "valley":
        return [ROOT / "config" / "valley", "--scenario", ROOT / "config" / "valley"]
    return ["--scenario", ROOT / "config" / "scenarios" / case]


def trace_of(source, arguments, file):
    if not file.exists():
        partial = file.with_suffix(".partial")
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(source / "drivers")])}
        command = [sys.executable, "-m", "fmsctl", "simulate", *arguments, "--trace", partial]
        run = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
        if run.returncode:
            sys.exit(f"{file.stem} fails in {source}:\n{run.stderr[-2000:]}")
        partial.rename(file)
    return file.read_text().splitlines()


def is_same(case, earlier, scratch):
    arguments = arguments_of(case, scratch)
    old = trace_of(earlier, arguments, earlier.parent / f"{case}.jsonl")
    new = trace_of(ROOT, arguments, scratch / f"{case}.jsonl")
    for number, (was, now) in enumerate(zip_longest(old, new), start=1):
        if was != now:
            print(f"{case}: line {number} differs.\n  was {was}\n  now {now}", flush=True)
            return False
    print(f"{case}: the same {len(old):,} events", flush=True)
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"Default: {' '.join(QUICK)}. Also: months, or one month.")
    parser.add_argument("--commit", default="HEAD", help="Default: the last commit.")
    given = parser.parse_args()
    cases = [case for name in given.cases or QUICK for case in (MONTHS if name == "months" else [name])]
    source = checked_out(subprocess.check_output(["git", "rev-parse", given.commit], text=True).strip())
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        sys.exit(not all(list(pool.map(lambda case: is_same(case, source, Path(scratch)), cases))))
