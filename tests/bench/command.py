import json
import os
import subprocess
import sys
import time


def cpu_seconds(source, *arguments):
    """Of a command of the fmsctl in that folder, its start included. It always gets the same one core."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(source / "drivers")])}
    command = [sys.executable, "-m", "fmsctl", *map(str, arguments)]
    with subprocess.Popen(command, cwd=source, env=environment, stdout=subprocess.DEVNULL) as process:
        os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
        _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0, command
    return usage.ru_utime + usage.ru_stime


def measured(*arguments):
    """A command as a user runs it: its JSON, its seconds, and the megabytes of its largest process."""
    command, start = [sys.executable, "-m", "fmsctl", *map(str, arguments), "--json"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = json.load(process.stdout)
        _, process.returncode, usage = os.wait4(process.pid, 0)
    return output, time.perf_counter() - start, usage.ru_maxrss // 1024
