"""Writing files so that a reader sees the old content or the new, never a part."""

import json
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from longevity.errors import InputError


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A scratch path that becomes `target` if the block ends well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        yield scratch
        flush(scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Without this, a power cut can keep the rename and lose the content."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_json(target: Path, content: Any) -> None:
    with replacing(target) as scratch:
        scratch.write_text(json.dumps(content, indent=1), encoding="utf-8")


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is missing or damaged. Restore the store folder from a backup.")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, FileNotFoundError):
        raise _damaged(path) from None


def read_parquet(path: Path, encoded: Sequence[str] = (), limit: int | None = None) -> pa.Table:
    """The text columns in `encoded` come as dictionaries, which is quicker."""
    try:
        with pq.ParquetFile(path, read_dictionary=list(encoded)) as file:
            if limit and file.metadata.num_rows > limit:
                return pa.Table.from_batches([next(file.iter_batches(limit, use_threads=False))])
            return file.read(use_threads=False)
    except (OSError, pa.ArrowInvalid):
        raise _damaged(path) from None
