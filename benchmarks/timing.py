"""Whole processes, timed. Linux charges a child with its parent's memory, so this imports nothing large."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.2f} s CPU), {self.megabytes:,.0f} MB"


def timed(command: list[str], folder: Path) -> Usage:
    # Or gdalinfo would save its histogram beside the map, and only read it the next time.
    settings = {"GDAL_PAM_ENABLED": "NO"} if command[0] == "gdalinfo" else {}
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output, env=os.environ | settings)
        _, status, used = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{output.read().decode(errors='replace')}")
    return Usage(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)


def typical(runs: list[Usage]) -> Usage:
    """The median times, and the most memory."""
    seconds, cpu_seconds = [run.seconds for run in runs], [run.cpu_seconds for run in runs]
    return Usage(statistics.median(seconds), statistics.median(cpu_seconds), max(run.megabytes for run in runs))
