"""Wall time and peak memory of a command, with all of its child processes."""

import contextlib
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float
    output: str

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def _resident(process, is_shared_once):
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_full_info().pss if is_shared_once else member.memory_info().rss
    return total


def measure(*command, is_shared_once=False, cwd=ROOT, env=None):
    """Counting shared memory once needs Linux, and slows the command."""
    with tempfile.TemporaryFile("w+") as log:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), cwd=cwd, env=env, stdout=log, stderr=log)
        while process.poll() is None:
            peak = max(peak, _resident(process, is_shared_once))
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.25)  # looking more often would take a share of the cores
        seconds = time.perf_counter() - started
        log.seek(0)
        if process.returncode:
            raise subprocess.SubprocessError(f"{command} failed:\n{log.read()}")
        return Cost(seconds, peak / 1e6, log.read())


def wildharvest(*arguments):
    return measure(sys.executable, "-m", "wildharvest", *arguments)
