"""A Dask cluster as a runner of chunks."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from typing import Any, TypeVar

from longevity.errors import InputError, require
from longevity.simulation.chunks import Chunk, one_blas_thread, submitted_ahead

_T = TypeVar("_T")
TIMEOUT_SECONDS = 10.0
# Other versions of these could give other numbers for the same seed.
_PACKAGES = ("longevity-pipeline", "numpy", "scipy", "numba")
_OR_LOCAL = "or remove `scheduler` to use this machine's cores."


@cache
def _limit_worker() -> None:
    # For good, since the worker's other threads may be in the middle of a chunk.
    one_blas_thread()


def _run(work: Callable[[Chunk], _T], chunk: Chunk) -> _T:
    _limit_worker()
    return work(chunk)


@dataclass(frozen=True)
class Cluster:
    client: Any
    address: str
    timeout: float

    def _workers(self) -> list[dict[str, Any]]:
        """The workers, waiting a while for the first."""
        deadline = time.monotonic() + self.timeout
        while not (workers := self.client.scheduler_info(n_workers=-1).get("workers")):
            require(
                time.monotonic() < deadline,
                f"the cluster at {self.address} has no workers. Start one with "
                f"'dask worker {self.address}', {_OR_LOCAL}",
            )
            time.sleep(0.1)
        return list(workers.values())

    def check(self, chunk_bytes: float) -> None:
        for worker in self._workers():
            needed, limit = chunk_bytes * worker["nthreads"], worker["memory_limit"]
            require(
                not limit or needed <= limit,
                f"a worker at {self.address} needs about {needed / 1e9:,.1f} GB for its threads "
                f"and has {(limit or 0) / 1e9:,.1f} GB. Raise --memory-limit, or lower --nthreads.",
            )
        for package in _PACKAGES:
            for theirs in self.client.run(version, package, on_error="return").values():
                found = f"version {theirs}" if isinstance(theirs, str) else "none"
                require(
                    theirs == version(package),
                    f"this machine has {package} {version(package)}, but a worker at "
                    f"{self.address} has {found}. Install the same versions on every worker.",
                )

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        try:
            while True:
                try:
                    return future.result(timeout=1)
                except TimeoutError:
                    if future.status == "error":
                        raise
                    self._workers()
        except KilledWorker:
            raise InputError(
                f"workers at {self.address} keep dying on the same chunk. "
                "See their logs; they may need more memory."
            ) from None
        except (FutureCancelledError, OSError):
            raise InputError(
                f"the cluster at {self.address} was lost. Start it again, {_OR_LOCAL}"
            ) from None

    def map(self, work: Callable[[Chunk], _T], chunks: Sequence[Chunk]) -> Iterator[_T]:
        # Sent once, as a task: unlike scattered data, that outlives the worker that holds it.
        shared = self.client.submit(partial(partial, work), pure=False)
        submit = partial(self.client.submit, _run, shared, pure=False)
        threads = sum(worker["nthreads"] for worker in self._workers())
        for future in submitted_ahead(submit, chunks, 4 * threads):
            yield self._result(future)


@contextmanager
def connect(address: str, timeout: float | None = None) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"a scheduler needs Dask. Install 'longevity-pipeline[cluster]', {_OR_LOCAL}"
        ) from None
    timeout = timeout or TIMEOUT_SECONDS
    try:
        client = Client(address, timeout=timeout, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"the scheduler at {address} cannot be reached ({str(error).rstrip('.')}). "
            f"Check the address and start it with 'dask scheduler', {_OR_LOCAL}"
        ) from None
    with client:
        yield Cluster(client, address, timeout)
