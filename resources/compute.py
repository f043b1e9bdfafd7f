"""Where chunks of random work run: on this machine's cores, or on a Dask cluster."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

from longevity.errors import located, require
from longevity.resources.cluster import connect
from longevity.resources.workspace import Workspace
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


def _threads(workspace: Workspace) -> int:
    return workspace.settings.compute.cores or usable_cores()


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


@contextmanager
def open_runner(workspace: Workspace, label: str) -> Iterator[Runner]:
    """The runner that `[compute]` asks for. Long work shows its progress under `label`."""
    settings = workspace.settings.compute
    if settings.scheduler is None:
        yield _WithProgress(Cores(_threads(workspace)), label)
    else:
        with connect(settings.scheduler, settings.timeout_seconds) as cluster:
            yield _WithProgress(cluster, label)


def check_compute(
    workspace: Workspace, *, kept_bytes: float = 0, chunk_bytes: float = 0, remedy: str = ""
) -> None:
    """Refuse, before any work, what cannot be done: call it in `Unit.preflight`.

    `kept_bytes` is what this process holds at its peak, and `chunk_bytes` what one chunk needs.
    """
    settings = workspace.settings.compute
    needed = kept_bytes + chunk_bytes * (0 if settings.scheduler else _threads(workspace))
    free = usable_memory()
    require(
        needed <= free,
        f"this needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
        + (remedy or "Ask for less, or lower [compute] cores."),
    )
    if settings.scheduler is not None:
        with located("[compute]"), connect(settings.scheduler, settings.timeout_seconds) as cluster:
            cluster.check(chunk_bytes)
