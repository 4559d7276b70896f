import json
import os
import subprocess
import sys
import time


def measured(*arguments):
    """A command as a user runs it: its JSON, its seconds, and the megabytes of its largest process."""
    command, start = [sys.executable, "-m", "fmsctl", *map(str, arguments), "--json"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = json.load(process.stdout)
        _, process.returncode, usage = os.wait4(process.pid, 0)
    return output, time.perf_counter() - start, usage.ru_maxrss // 1024
