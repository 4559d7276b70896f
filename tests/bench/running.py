"""The simulation's figures in `docs/measurements.md`. Name sections as arguments to run only those."""

import compileall
import shutil
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

import tomli_w

from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.plant.reading.orders import read_orders
from tests.bench.command import cpu_seconds, measured
from tests.plants import MONDAY, write_folder
from tests.same_traces import RELEASE_1, ROOT, checked_out
from tests.scenarios import write_scenario


def months(torino):
    print("Simulating Torino at its nominal load")
    costs = []
    for days in (20, 200):
        with tempfile.TemporaryDirectory() as folder:
            write_scenario(Path(folder), torino, "nominal", 1, days)
            figures, seconds, megabytes = measured("simulate", "--scenario", folder)
        costs.append((seconds, megabytes))
        print(f"  {days} days: {seconds:.0f} s and {megabytes} MB; {figures['late_days']} late days")
    time_ratio, memory_ratio = (long / short for short, long in zip(*costs, strict=True))
    print(
        f"  Ten times the days take {time_ratio:.1f} times as long, and {memory_ratio:.2f} times the memory"
    )


def one_day_of(folder, times):
    """Torino with so many times the cells, pallets and orders, and central stations that much faster."""
    toml = tomllib.loads((TORINO / "plant.toml").read_text())
    toml["machines"] = [
        m | {"id": f"{m['id']}-{n}", "cell": f"{m['cell']}{n}"}
        for n in range(times)
        for m in toml["machines"]
    ]
    toml["fixtures"] = {fixture: count * times for fixture, count in toml["fixtures"].items()}
    toml["minutes"] |= {key: toml["minutes"][key] / times for key in ("wash", "measure", "fixture_setup")}
    orders = read_orders(TORINO / "orders.csv", read_plant(TORINO))
    rows = "".join(f"{order.product},{order.quantity * times},{MONDAY}\n" for order in orders)
    files = {"plant.toml": tomli_w.dumps(toml), "orders.csv": f"product,quantity,due\n{rows}"}
    return write_folder(shutil.copytree(TORINO, folder), files)


def side_by_side(*arguments):
    """The CPU seconds of a command in release 1 and now.

    Cores of a virtual machine differ in speed, and change it. So both share one core, and the quicker is run
    again and again until the slower has ended.
    """
    with ThreadPoolExecutor(1) as pool:
        then, now = pool.submit(cpu_seconds, checked_out(RELEASE_1), *arguments), []
        while not (now and then.done()):
            now.append(cpu_seconds(ROOT, *arguments))
    return then.result(), fmean(now)


def speed(_):
    print("CPU time, beside release 1")
    for source in (checked_out(RELEASE_1), ROOT):  # As an installation is.
        compileall.compile_dir(source / "fmsctl", quiet=1)
    then, now = side_by_side("simulate", "--scenario", ROOT / "config" / "scenarios" / "nominal-1")
    print(f"  A Torino month: {now:.1f} s against {then:.1f} s, or {now / then:.0%}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        folders = [one_day_of(Path(scratch) / str(times), times) for times in (1, 10)]
        days = [side_by_side("simulate", folder, "--scenario", folder) for folder in folders]
    for name, six, sixty in zip(("release 1", "now"), *days, strict=True):
        print(f"  A day at 60 machines, {name}: {sixty:.1f} s, or {sixty / six:.1f} times Torino's day")


if __name__ == "__main__":
    for section in (speed, months):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section(read_plant(TORINO))
