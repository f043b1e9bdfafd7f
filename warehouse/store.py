"""The store: every revision as Parquet files, and a catalog of the ones that are whole.

Files in a revision's folder mean nothing until the catalog lists it. The catalog is replaced
by one rename, so all the units of an update appear together or not at all.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import BaseFileLock, FileLock
from pydantic import TypeAdapter

from longevity.errors import InputError
from longevity.warehouse.files import read_json, read_parquet, replacing, write_json
from longevity.warehouse.records import Manifest, Revision, StepRecord
from longevity.warehouse.schema import Table

FORMAT_VERSION = 1
# Kinds with one current revision in all, rather than one per data year.
UNDATED_KINDS = frozenset({"population", "switching"})

_T = TypeVar("_T")


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


def _load(cls: type[_T], path: Path) -> _T:
    record_type: type = cls
    record: _T = _adapter(record_type).validate_python(read_json(path))
    return record


def _read_frame(path: Path) -> pd.DataFrame:
    return read_parquet(path).to_pandas(ignore_metadata=True, use_threads=False)


def _slot(revision: Revision) -> tuple[str, str, int | None]:
    year = None if revision.kind in UNDATED_KINDS else revision.data_year
    return revision.kind, revision.name, year


@dataclass(frozen=True)
class Catalog:
    stored: frozenset[Revision] = frozenset()
    current: frozenset[Revision] = frozenset()

    def find(self, kind: str, name: str, data_year: int) -> Revision | None:
        """The current revision of a unit."""
        wanted = _slot(Revision(kind, name, data_year, ""))
        return next((found for found in self.current if _slot(found) == wanted), None)

    def years(self, kind: str, name: str) -> list[int]:
        return sorted(r.data_year for r in self.current if (r.kind, r.name) == (kind, name))

    def with_current(self, revisions: Iterable[Revision]) -> "Catalog":
        new = {_slot(revision): revision for revision in revisions}
        kept = {revision for revision in self.current if _slot(revision) not in new}
        return Catalog(self.stored | set(new.values()), frozenset(kept | set(new.values())))

    def as_json(self) -> list[dict[str, Any]]:
        return [{**vars(r), "is_current": r in self.current} for r in sorted(self.stored)]

    @classmethod
    def from_json(cls, rows: list[dict[str, Any]]) -> "Catalog":
        flags = {
            Revision(row["kind"], row["name"], row["data_year"], row["revision"]): row["is_current"]
            for row in rows
        }
        return cls(frozenset(flags), frozenset(r for r, current in flags.items() if current))


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._format = folder / "format.json"
        self._catalog = folder / "catalog.json"
        if self._format.exists() and (found := read_json(self._format)["version"]) > FORMAT_VERSION:
            raise InputError(
                f"{self._format}: this store has format {found}, and this release reads up to "
                f"format {FORMAT_VERSION}. Upgrade longevity-pipeline; nothing was changed."
            )

    def lock(self, purpose: str) -> BaseFileLock:
        """A lock between processes, which the system frees if its holder dies."""
        self._create()
        return FileLock(self.folder / f"{purpose}.lock")

    def _create(self) -> None:
        if not self._format.exists():
            write_json(self._format, {"version": FORMAT_VERSION})

    def catalog(self) -> Catalog:
        return Catalog.from_json(read_json(self._catalog)) if self._catalog.exists() else Catalog()

    def commit(self, revisions: Iterable[Revision]) -> None:
        """Make whole revisions current, all at once."""
        with self.lock("catalog"):
            before = self.catalog()
            if (after := before.with_current(revisions)) != before:
                write_json(self._catalog, after.as_json())

    def _path(self, unit: Revision, file: str) -> Path:
        parts = (unit.kind, unit.name, str(unit.data_year), unit.revision)
        return self.folder.joinpath("units", *parts, file)

    def table_path(self, unit: Revision, table: str) -> Path:
        return self._path(unit, f"{table}.parquet")

    def _write_rows(self, path: Path, rows: pa.Table) -> None:
        self._create()
        # Fractions hardly repeat, so a dictionary of them only costs time.
        repeating = [field.name for field in rows.schema if not pa.types.is_floating(field.type)]
        with replacing(path) as scratch:
            pq.write_table(rows, scratch, use_dictionary=repeating, write_statistics=False)

    def write_table(self, unit: Revision, table: Table, frame: pd.DataFrame) -> None:
        self._write_rows(self.table_path(unit, table.name), table.checked(frame))

    def read_table(self, unit: Revision, table: Table) -> pd.DataFrame:
        return _read_frame(self.table_path(unit, table.name))

    def read_first_rows(self, unit: Revision, table: Table, count: int) -> pd.DataFrame:
        return read_parquet(self.table_path(unit, table.name), limit=count).to_pandas()

    def write_input(self, unit: Revision, name: str, frame: pd.DataFrame) -> None:
        rows = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        self._write_rows(self._path(unit, f"input.{name}.parquet"), rows)

    def read_input(self, unit: Revision, name: str) -> pd.DataFrame:
        return _read_frame(self._path(unit, f"input.{name}.parquet"))

    def write_step(self, unit: Revision, step: str, record: StepRecord) -> None:
        write_json(self._path(unit, f"step.{step}.json"), asdict(record))

    def read_step(self, unit: Revision, step: str) -> StepRecord | None:
        path = self._path(unit, f"step.{step}.json")
        return _load(StepRecord, path) if path.exists() else None

    def has_manifest(self, unit: Revision) -> bool:
        return self._path(unit, "manifest.json").exists()

    def write_manifest(self, manifest: Manifest) -> None:
        """The first one stands, so that `created_at` never moves."""
        with self.lock("catalog"):
            if not self.has_manifest(manifest.id):
                write_json(self._path(manifest.id, "manifest.json"), asdict(manifest))

    def manifest(self, unit: Revision) -> Manifest:
        return _load(Manifest, self._path(unit, "manifest.json"))
