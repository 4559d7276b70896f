"""The worker process: reads one problem from standard input, and writes ever better plans."""

import os
import pickle
import sys
import time

from fmsctl.planning.optimal import optimal_plans
from fmsctl.supervisor.solver import LENGTH_BYTES

HANDOVER_SECONDS = 0.2  # Stop this long before the deadline, to get the last plan out.


def main() -> None:
    problem, deadline = pickle.load(sys.stdin.buffer)
    # Whatever a library prints must not end up among the plans.
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)
        for plan in optimal_plans(problem, lambda: deadline - HANDOVER_SECONDS - time.monotonic()):
            message = pickle.dumps(plan)
            pipe.write(len(message).to_bytes(LENGTH_BYTES) + message)
            pipe.flush()


if __name__ == "__main__":
    main()
