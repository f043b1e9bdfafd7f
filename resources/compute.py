"""Where chunks of random work run: on this machine's cores, or on a Dask cluster."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import psutil

from longevity.errors import located, require
from longevity.resources.cluster import connect
from longevity.resources.settings.simulations import ComputeSettings
from longevity.simulation.chunks import Chunk, Cores, Runner

_T = TypeVar("_T")
PROGRESS_SECONDS = 3.0
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def usable_cores() -> int:
    process = psutil.Process()
    # macOS has no affinity.
    allowed = process.cpu_affinity() if hasattr(process, "cpu_affinity") else None
    return len(allowed) if allowed else int(psutil.cpu_count() or 1)


def usable_memory() -> int:
    """Bytes that are free now, within a container's limit if there is one."""
    free = int(psutil.virtual_memory().available)
    limit = _CONTAINER_LIMIT.read_text().strip() if _CONTAINER_LIMIT.is_file() else ""
    return min(free, int(limit)) if limit.isdigit() else free


@dataclass(frozen=True)
class _WithProgress:
    """Prints a line now and then, which suits a terminal, a log file and the UI alike."""

    runner: Runner
    label: str

    def map(self, work: Callable[[Chunk], _T], chunks: Sequence[Chunk]) -> Iterator[_T]:
        total, done = sum(chunk.size for chunk in chunks), 0
        start = shown = time.monotonic()
        for chunk, result in zip(chunks, self.runner.map(work, chunks), strict=True):
            done, now = done + chunk.size, time.monotonic()
            # The first chunk also pays for compiling, so the pace is taken from there on.
            if not (paced := done - chunks[0].size):
                start = now
            if now - shown >= max(PROGRESS_SECONDS, min((now - start) / 10, 60)) and done < total:
                line, shown = f"{self.label}: {done:,} of {total:,}", now
                if paced:
                    line += f", about {(now - start) * (total - done) / paced:,.0f} s to go"
                print(line, file=sys.stderr, flush=True)
            yield result


@dataclass(frozen=True)
class Compute:
    """Override `runner` to do the work elsewhere."""

    settings: ComputeSettings = field(default_factory=ComputeSettings)

    @property
    def _threads(self) -> int:
        return self.settings.cores or usable_cores()

    @contextmanager
    def runner(self, label: str) -> Iterator[Runner]:
        """The runner that the settings ask for. Long work shows its progress under `label`."""
        if self.settings.scheduler is None:
            yield _WithProgress(Cores(self._threads), label)
        else:
            with connect(self.settings.scheduler, self.settings.timeout_seconds) as cluster:
                yield _WithProgress(cluster, label)

    def check(self, *, kept_bytes: float = 0, chunk_bytes: float = 0, remedy: str = "") -> None:
        """Refuse, before any work, what cannot be done: call it in `Unit.preflight`.

        `kept_bytes` is what this process holds at its peak, and `chunk_bytes` what a chunk needs.
        """
        scheduler, timeout = self.settings.scheduler, self.settings.timeout_seconds
        needed = kept_bytes + chunk_bytes * (0 if scheduler else self._threads)
        free = usable_memory()
        require(
            needed <= free,
            f"this needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + (remedy or "Ask for less, or lower [compute] cores."),
        )
        if scheduler is not None:
            with located("[compute]"), connect(scheduler, timeout) as cluster:
                cluster.check(chunk_bytes)
