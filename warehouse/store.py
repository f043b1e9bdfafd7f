"""The store: every revision as Parquet files, and a catalog of the ones that are whole.

Files in a revision's folder mean nothing until the catalog lists it. The catalog is replaced
by one rename, so all the units of an update appear together or not at all.
"""

import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import BaseFileLock, FileLock
from pydantic import TypeAdapter

from longevity.errors import InputError
from longevity.warehouse.files import read_json, read_parquet, replacing, write_json
from longevity.warehouse.records import Manifest, Revision, StepRecord, fingerprint
from longevity.warehouse.schema import Table

FORMAT_VERSION = 1
# Kinds with one current revision in all, rather than one per data year.
UNDATED_KINDS = frozenset({"population", "published-table", "switching"})

_T = TypeVar("_T")


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


def _load(cls: type[_T], path: Path) -> _T:
    record_type: type = cls
    record: _T = _adapter(record_type).validate_python(read_json(path))
    return record


def _slot(revision: Revision) -> tuple[str, str, int | None]:
    year = None if revision.kind in UNDATED_KINDS else revision.data_year
    return revision.kind, revision.name, year


@dataclass(frozen=True)
class Catalog:
    stored: frozenset[Revision] = frozenset()
    current: frozenset[Revision] = frozenset()

    def find(self, kind: str, name: str, data_year: int) -> Revision | None:
        """The current revision of a unit."""
        found = self.siblings(Revision(kind, name, data_year, ""))
        return found[0] if found and found[0] in self.current else None

    def siblings(self, revision: Revision) -> list[Revision]:
        """The stored revisions of the same unit, the current one first."""
        return self._by_slot.get(_slot(revision), [])

    @cached_property
    def _by_slot(self) -> Mapping[tuple[str, str, int | None], list[Revision]]:
        slots = defaultdict(list)
        for revision in sorted(self.stored, key=lambda each: (each not in self.current, each)):
            slots[_slot(revision)].append(revision)
        return slots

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
        return self.read_rows(unit, table.name)

    def read_first_rows(self, unit: Revision, table: Table, count: int) -> pd.DataFrame:
        return read_parquet(self.table_path(unit, table.name), limit=count).to_pandas()

    def write_rows(self, unit: Revision, name: str, frame: pd.DataFrame) -> None:
        """Rows without a schema: `input.NAME` or `handed.NAME`."""
        rows = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        self._write_rows(self.table_path(unit, name), rows)

    def read_rows(self, unit: Revision, name: str) -> pd.DataFrame:
        rows = read_parquet(self.table_path(unit, name))
        return rows.to_pandas(ignore_metadata=True, use_threads=False)

    def read_input(self, unit: Revision, name: str) -> pd.DataFrame:
        return self.read_rows(unit, f"input.{name}")

    def handed(self, unit: Revision) -> set[str]:
        """The names, for `read_rows`, of what the unit's steps handed on."""
        return {path.stem for path in self._path(unit, "").glob("handed.*.parquet")}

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
        """With the checks and any further tables of the last release that computed it again."""
        manifest = _load(Manifest, self._path(unit, "manifest.json"))
        if again := self._confirmation(unit):
            tables = tuple(dict.fromkeys((*manifest.tables, *again.tables)))
            return replace(manifest, findings=again.findings, tables=tables)
        return manifest

    def _confirmation(self, unit: Revision) -> Manifest | None:
        path = self._path(unit, "confirmed.json")
        return _load(Manifest, path) if path.exists() else None

    def confirm(self, unit: Revision, again: Manifest) -> None:
        """Record that a later release, by whose fingerprint `again` is named, gave the same."""
        with self.lock("publish"):
            # The warehouse takes in further checks and tables only when it is built anew.
            (self.folder / "published.json").unlink(missing_ok=True)
            write_json(self._path(unit, "confirmed.json"), asdict(again))

    def confirmed_as(self, unit: Revision) -> str | None:
        again = self._confirmation(unit)
        return again.id.revision if again else None

    def add_missing_files(self, source: Revision, target: Revision) -> None:
        """Copy the tables and step records that `target` lacks, replacing nothing."""
        folder = self._path(source, "")
        for path in (*folder.glob("*.parquet"), *folder.glob("step.*.json")):
            if path.stem != "checks" and not self._path(target, path.name).exists():
                with replacing(self._path(target, path.name)) as scratch:
                    shutil.copyfile(path, scratch)

    def discard(self, unit: Revision) -> None:
        """Remove work that never became a revision."""
        if not self.has_manifest(unit):
            shutil.rmtree(self._path(unit, ""), ignore_errors=True)

    def _staged_path(self, unit: Revision) -> Path:
        return self.folder / "staged" / f"{fingerprint(_slot(unit))}.json"

    def stage(self, unit: Manifest, request: str) -> None:
        """Leave word, for steps in other processes, of what an input's asset has last read."""
        write_json(self._staged_path(unit.id), {"request": request, "unit": asdict(unit)})

    def staged(self, unit: Revision, request: str) -> Manifest | None:
        """What was last read for this unit, in any revision, if that was on the same request."""
        path = self._staged_path(unit)
        if not path.exists() or (last := read_json(path))["request"] != request:
            return None
        manifest: Manifest = _adapter(Manifest).validate_python(last["unit"])
        return manifest
