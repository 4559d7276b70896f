"""The simulation's figures in `docs/measurements.md`. Name sections as arguments to run only those."""

import sys
import tempfile
from pathlib import Path

from fmsctl.plant.reading.folder import TORINO, read_plant
from tests.bench.command import measured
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


if __name__ == "__main__":
    if "months" in sys.argv[1:] or not sys.argv[1:]:
        months(read_plant(TORINO))
