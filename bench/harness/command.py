"""Running `racopf` in a process of its own, for its time and memory."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# A new interpreter finds `bench` only from here.
ROOT = Path(__file__).parents[2]
# The process measures itself, since on Linux the peak that a parent is told includes the parent's own.
_MEASURED = """
import sys
from bench.harness.isolate import peak_mb
from powermodel.cli import main
status = main(sys.argv[1:])
print(peak_mb())
sys.exit(status)
"""


class Run(NamedTuple):
    status: int
    output: str
    seconds: float
    peak_mb: float


def run_racopf(*words: str) -> Run:
    started = time.perf_counter()
    command = [sys.executable, "-c", _MEASURED, *words]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return Run(done.returncode, output, time.perf_counter() - started, float(peak or "nan"))
