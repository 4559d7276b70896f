"""`make campaign ARGS="FIRST LAST"` runs those seeds, by default 1 to 1000. One seed shows the log."""

import sys
import tempfile
import traceback
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

from fmsctl.supervisor.logs import configure_logs
from fmsctl.supervisor.tasks import first_cause
from tests.campaign.campaign import run_seed


def attempt(seed):
    with tempfile.TemporaryDirectory() as folder:
        try:
            return run_seed(seed, Path(folder))
        except Exception as error:
            traceback.print_exception(first_cause(error), limit=-2, file=sys.stdout, chain=False)
            print(f"Seed {seed} FAILED. To repeat it: make campaign ARGS={seed}", flush=True)
            return Counter(failures=1)


if __name__ == "__main__":
    numbers = [int(argument) for argument in sys.argv[1:]] or [1, 1000]
    seeds = range(numbers[0], numbers[-1] + 1)
    configure_logs("debug" if len(seeds) == 1 else "critical")
    with Pool() as pool:
        total = sum(pool.imap_unordered(attempt, seeds), Counter())
    print(f"{len(seeds) - total['failures']} of {len(seeds)} seeds passed: {dict(total)}")
    sys.exit(bool(total["failures"]))
