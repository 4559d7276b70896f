"""Other programs as the tests see them: a command line, and the lines that come out."""

import subprocess
import sys
import time
from contextlib import contextmanager

FMSCTL = (sys.executable, "-m", "fmsctl")
PATIENCE_SECONDS = 60
POLL_SECONDS = 0.02


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS, check=False)


def output_of(*command):
    finished = run(*command)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def records(text, heading):
    """The fields of each tab-separated line with that heading. A line still being written is left out."""
    lines = [line.split("\t") for line in text.split("\n")[:-1]]
    return [fields for first, *fields in lines if first == heading]


class Program:
    def __init__(self, process, log):
        self._process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def records(self, heading):
        return records(self.output, heading)

    def tell(self, line):
        print(line, file=self._process.stdin, flush=True)

    def until(self, condition):
        """Waits for a condition while the program runs, and returns what it gave."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (found := condition()):
            assert self._process.poll() is None, f"{self._log.stem} has exited"
            assert time.monotonic() < deadline, f"waited in vain for {self._log.stem}"
            time.sleep(POLL_SECONDS)
        return found


@contextmanager
def started(log, *command):
    """Runs a program for the length of the block. pytest shows its output if the test fails."""
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output, text=True) as process,
    ):
        program = Program(process, log)
        try:
            yield program
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE_SECONDS)
            finally:
                process.kill()
                print(f"--- {log.stem}\n{program.output}")
