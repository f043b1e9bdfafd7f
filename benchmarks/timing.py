"""Measuring a whole process, and printing figures the same way in every benchmark."""

import argparse
import contextlib
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("LONGEVITY_TEST_DATA", ROOT.parent / "shared")).resolve()
MEMBERS = SHARED / "cases" / "store" / "ctrl-c" / "members.csv"
# Without -P, a checkout in the current folder would hide the version that is asked for.
LONGEVITY = [sys.executable, "-P", "-m", "longevity.pipelines"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    cpu_seconds: float


def median(costs: Iterable[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*map(astuple, costs), strict=True)))


def in_turn(works: Sequence[Callable[[], Cost]], repeats: int) -> list[Cost]:
    """Return the median cost of each work. The works take turns, which evens out the noise."""
    costs = [[work() for work in works] for _ in range(repeats)]
    return [median(samples) for samples in zip(*costs, strict=True)]


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _resident(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        processes = [process, *process.children(recursive=True)]
        return sum(running.memory_info().rss for running in processes)
    return 0


def measure(
    *command: object, environment: Mapping[str, str] | None = None, exit_codes: Sequence[int] = (0,)
) -> Cost:
    """Run a command, and return its times and the peak memory of it and its children.

    The resident memory is sampled every 50 ms.
    """
    start, cpu, peak = time.perf_counter(), _children_cpu(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=environment)
    while True:
        peak = max(peak, _resident(process))
        with contextlib.suppress(psutil.TimeoutExpired):
            if process.wait(0.05) not in exit_codes:
                raise SystemExit(f"failed: {' '.join(map(str, command))}")
            # Windows does not count the CPU time of children.
            used = _children_cpu() - cpu or float("nan")
            return Cost(time.perf_counter() - start, peak / 1e6, used)


def parse_parts(parser: argparse.ArgumentParser, parts: Sequence[str]) -> argparse.Namespace:
    """The command line's options, with `parts` those that it names, or else all."""
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    options.parts = options.parts or list(parts)
    return options


def show(label: str, figure: str) -> None:
    print(f"| {label} | {figure} |", flush=True)
