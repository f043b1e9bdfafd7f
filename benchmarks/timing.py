"""Measuring a whole process, and printing figures the same way in every benchmark."""

import contextlib
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("LONGEVITY_TEST_DATA", ROOT.parent / "shared")).resolve()
LONGEVITY = [sys.executable, "-m", "longevity.pipelines"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def _resident(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    return 0


def measure(*command: object) -> Cost:
    """Wall time, and peak resident memory of the process and its children, sampled every 50 ms."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    while True:
        peak = max(peak, _resident(process))
        with contextlib.suppress(psutil.TimeoutExpired):
            if process.wait(0.05):
                raise SystemExit(f"failed: {' '.join(map(str, command))}")
            return Cost(time.perf_counter() - start, peak / 1e6)


def show(label: str, figure: str) -> None:
    print(f"| {label} | {figure} |", flush=True)
