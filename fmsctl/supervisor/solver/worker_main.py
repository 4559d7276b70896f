"""The worker process: reads one job from standard input, and writes its results."""

import os
import pickle
import sys

from fmsctl.supervisor.solver.worker import LENGTH_BYTES


def main() -> None:
    # The matrices are small, so more threads would only take cores from the control loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Whatever a library prints must not end up among the results.
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)
        job, budget = pickle.load(sys.stdin.buffer)
        for result in job(budget):
            message = pickle.dumps(result)
            pipe.write(len(message).to_bytes(LENGTH_BYTES) + message)
            pipe.flush()


if __name__ == "__main__":
    main()
