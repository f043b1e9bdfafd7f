"""A second process that computes a backfill's last years while Dagster is busy with its first.

It only leaves tables under their fingerprints, which the steps then find. It makes nothing
current, so it can be ended or fail at any point without changing a result.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from longevity.assets.planner import Planner
from longevity.assets.units.basis import RevaluedUnit
from longevity.assets.units.fund import SharedUnit
from longevity.resources.compute import usable_cores
from longevity.resources.sources.load import OFFLINE_VARIABLE
from longevity.resources.workspace import Workspace

MIN_YEARS = 5


@contextmanager
def head_start(planner: Planner, years: Sequence[int]) -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether the process is still at work."""
    if len(years) < MIN_YEARS or (planner.settings.compute.cores or usable_cores()) < 2:
        yield lambda: False
        return
    task = [os.getpid(), str(planner.workspace.folder), planner.bases, list(planner.years), years]
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, json.dumps(task)],
        # What there was to download has just been kept.
        env={**os.environ, OFFLINE_VARIABLE: "1"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield lambda: process.poll() is None
        finally:
            process.kill()


def _work(parent: int, folder: str, bases: list[str], asked: list[int], years: list[int]) -> None:
    import psutil

    backfill = psutil.Process(parent)
    planner = Planner(Workspace.open(folder), years=asked, bases=bases)
    for year in reversed(years):
        # Not simulations, which use every core by themselves.
        units = [unit for unit in planner.plan(year) if isinstance(unit, RevaluedUnit | SharedUnit)]
        for unit in units:
            for step in unit.steps:
                if not backfill.is_running() or backfill.status() == psutil.STATUS_ZOMBIE:
                    return
                step.run(unit)


if __name__ == "__main__":
    _work(*json.loads(sys.argv[1]))
