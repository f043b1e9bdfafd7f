"""The store keeps every revision as Parquet files, with a catalog of the finished revisions.

Files in a revision's folder mean nothing until the catalog lists it. The catalog is replaced by one
rename, so all the units of an update appear together or not at all.

Every file that is read is compared with its checksum. That checksum is in the step's record while a
unit is being computed, and in the inventory once the unit has a manifest.
"""

import json
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import BaseFileLock, FileLock

from longevity.errors import InputError
from longevity.warehouse.files import DamagedError, parse_parquet, read_bytes, read_json
from longevity.warehouse.records import (
    FileSums,
    Manifest,
    Revision,
    StepRecord,
    fingerprint,
    record_from,
)
from longevity.warehouse.schema import Table
from longevity.warehouse.store.catalog import Catalog, slot
from longevity.warehouse.store.checksums import (
    checksummed_json,
    is_as_written,
    original_text,
    parquet_bytes,
    parquet_sums,
    parse_checksummed,
    read_checksummed,
    sha256,
    write_bytes,
)
from longevity.warehouse.store.copies import Copies, is_intact
from longevity.warehouse.store.formats import (
    SIGNED_FORMAT,
    UNSIGNED_FORMAT,
    format_bytes,
    read_format,
)
from longevity.warehouse.store.inventory import (
    MANIFEST,
    Inventory,
    inherited_inventory,
    is_folder_of,
    is_own_file,
    parse_inventory,
)
from longevity.warehouse.tables.provenance import CHECKS

INVENTORY = "checksums.json"
# Git on Windows would otherwise change the line ends of raw files, and so their checksums.
_GIT_ATTRIBUTES = b"* -text\n"
# Copies that other programs leave, such as "NAME (conflicted copy)", do not match these.
_REVISION_FOLDER = re.compile(r"[\w-]+/[\w-]+/[0-9]+/[0-9a-f]{16}")
_STAGED_FILE = re.compile(r"[0-9a-f]{16}\.json")


def plain_rows(frame: pd.DataFrame) -> pa.Table:
    """Convert a frame that has no schema, `input.NAME` or `handed.NAME`, to an Arrow table."""
    return pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)


class Store:
    """The folder in which a workspace keeps every revision of its results.

    A unit is one thing that is computed for one data year, such as a basis or a fund. Each revision
    of a unit has a folder under `units`. Its steps write their tables there, a manifest finishes
    it, and `commit` makes it current. A store of a newer format raises InputError.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.copies = Copies(folder)
        self.format_path = folder / "format.json"
        self.catalog_path = folder / "catalog.json"
        self.published_path = folder / "published.json"
        self.signatures_path = folder / "signatures.json"
        self.losses_path = folder / "lost.json"
        # This is cached, since making a format 1 revision's inventory reads all of its tables.
        self._inherited = cache(inherited_inventory)
        if (version := self.stated_format() or 0) > SIGNED_FORMAT:
            raise InputError(
                f"{self.format_path}: this store has format {version}, and this release reads up "
                f"to format {SIGNED_FORMAT}. Upgrade longevity-pipeline; nothing was changed."
            )

    def stated_format(self) -> int | None:
        """Return the format number in format.json, or None if the file is lost or damaged."""
        return read_format(self.format_path)

    def format_to_write(self) -> int:
        """Return the format that the store should have: 3 once signing has begun, and else 2."""
        if self.stated_format() == SIGNED_FORMAT or self.copies.has(self.signatures_path):
            return SIGNED_FORMAT
        return UNSIGNED_FORMAT

    @property
    def has_checksums(self) -> bool:
        """Whether the store keeps checksums of its files, which it does from format 2 on."""
        if stated := self.stated_format():
            return stated > 1
        return self.copies.of(self.catalog_path).exists()

    def lock(self, purpose: str) -> BaseFileLock:
        """Prepare the store and return the lock named `purpose`, which all processes share.

        The operating system frees the lock if its holder dies.
        """
        self.prepare()
        return self.lock_unprepared(purpose)

    def lock_unprepared(self, purpose: str) -> BaseFileLock:
        """Return the lock named `purpose`, and leave the store in the format that it has."""
        return FileLock(self.folder / f"{purpose}.lock", is_singleton=True)

    def prepare(self) -> None:
        """Create the store, or bring it to the present format. This precedes every write."""
        git_attributes = self.folder / ".gitattributes"
        has_its_format = self.stated_format() == self.format_to_write()
        if has_its_format and git_attributes.exists() and not self._is_empty():
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        with self.lock_unprepared("catalog"):
            if self._is_empty() or not self.has_checksums:
                self._add_checksums()
            if not git_attributes.exists():
                write_bytes(git_attributes, _GIT_ATTRIBUTES)
            if self.stated_format() is None:
                self.copies.set_aside(self.format_path)
            write_bytes(self.format_path, format_bytes(self.format_to_write()))

    def _add_checksums(self) -> None:
        """Migrate a store from format 1, by writing the inventories and a checksummed catalog.

        It changes no revision's file. If it is killed, the next call goes on where it stopped.
        """
        try:
            catalog = self.catalog()
        except DamagedError:
            catalog = None
        for unit in sorted({*self.finished_units(), *(catalog.stored if catalog else ())}):
            if self.copies.damaged(self.path(unit, INVENTORY)):
                self.write_inventory(unit, self.inventory(unit))
        if catalog is not None:
            self.copies.write(self.catalog_path, catalog.as_json())

    def finished_units(self) -> list[Revision]:
        """List every revision that was ever finished, from the folders and not the catalog."""
        paths = [
            *self.folder.glob(f"units/*/*/*/*/{MANIFEST}"),
            *self.copies.originals(f"units/*/*/*/*/{INVENTORY}"),
        ]
        folders = {path.parts[-5:-1] for path in paths}
        own_folders = (parts for parts in folders if _REVISION_FOLDER.fullmatch("/".join(parts)))
        return sorted(
            Revision(kind, name, int(year), revision) for kind, name, year, revision in own_folders
        )

    def _is_empty(self) -> bool:
        """Return whether the store is new: it has no catalog, publication or finished revision.

        A store gets its catalog before anything else, so the loss of the catalog always shows.
        """
        return not (
            self.catalog_path.exists() or self.published_path.exists() or self.finished_units()
        )

    def catalog(self) -> Catalog:
        """Read the catalog. A new store has an empty one, and a damaged one raises DamagedError."""
        path = self.catalog_path
        or_plain = not self.has_checksums
        if self._is_empty():
            return Catalog()
        return Catalog.from_json(read_checksummed(path, or_plain=or_plain), path)

    def commit(self, revisions: Iterable[Revision]) -> None:
        """Make finished revisions current, all at once."""
        with self.lock("catalog"):
            before = self.catalog()
            if (after := before.with_current(revisions)) != before:
                self.copies.write(self.catalog_path, after.as_json())

    def path(self, unit: Revision, file: str = "") -> Path:
        """Return the path of a file in the revision's folder, or of the folder if none is named."""
        parts = (unit.kind, unit.name, str(unit.data_year), unit.revision)
        return self.folder.joinpath("units", *parts, file)

    def table_path(self, unit: Revision, table: str) -> Path:
        """Return the path of the Parquet file that holds one of the revision's tables."""
        return self.path(unit, f"{table}.parquet")

    def _inventory_copies(self, unit: Revision) -> Iterator[tuple[Path, Inventory]]:
        """Yield the path and content of each copy of the inventory that is intact and its own."""
        for path in self.copies.both(self.path(unit, INVENTORY)):
            with suppress(DamagedError):
                yield path, parse_inventory(read_bytes(path), path)

    def damaged_inventories(self, unit: Revision) -> list[Path]:
        """List the copies of the revision's inventory that are missing, damaged or not its own.

        If the two contradict each other, the first is the damaged one: it lies in the revision's
        folder, and so is replaced when a folder is copied in.
        """
        first, second = self.copies.both(self.path(unit, INVENTORY))
        intact = dict(self._inventory_copies(unit))
        if len(intact) == 2 and intact[first].contradicts(intact[second]):
            return [first]
        return [path for path in (first, second) if path not in intact]

    def other_revision_in_folder(self, unit: Revision) -> Revision | None:
        """Return the revision whose manifest lies in this one's folder, if it is another's."""
        path = self.path(unit, MANIFEST)
        with suppress(DamagedError):
            named = record_from(Manifest, read_json(path), path).id
            has_inventory = is_intact(self.path(unit, INVENTORY)) or not self.has_checksums
            is_own_inventory = self.path(unit, INVENTORY) in dict(self._inventory_copies(unit))
            # With its own inventory beside it, the manifest alone has been changed.
            if has_inventory and not is_own_inventory and not is_folder_of(path.parent, named):
                return named
        return None

    def _recorded_inventory(self, unit: Revision) -> Inventory | None:
        """Read the revision's inventory, from its second copy if the first is damaged.

        The result is None for a revision of format 1 that has no inventory yet.
        """
        for _, inventory in self._inventory_copies(unit):
            return inventory
        if self.has_checksums:
            raise DamagedError(self.path(unit, INVENTORY))
        return None

    def inventory(self, unit: Revision) -> Inventory:
        """Return the revision's inventory. One of format 1 is made from its files as they are."""
        return self._recorded_inventory(unit) or self._inherited(self.path(unit))

    def is_recorded(self, unit: Revision) -> bool:
        """Return whether at least one of the two copies of the revision's inventory is intact."""
        return any(self._inventory_copies(unit))

    def write_inventory(self, unit: Revision, inventory: Inventory) -> None:
        """Write both copies of the revision's inventory."""
        self.copies.write(self.path(unit, INVENTORY), asdict(inventory))

    def _sums(self, unit: Revision) -> Mapping[str, FileSums] | None:
        """Return the recorded checksums of the revision's files, by file name.

        The result is None for a revision of format 1.
        """
        if self.has_manifest(unit) or self._has_lost_manifest(unit):
            inventory = self._recorded_inventory(unit)
            return inventory.files if inventory else None
        records = self._step_records(unit).values()
        return {name: sums for record in records for name, sums in record.files.items()}

    def _has_lost_manifest(self, unit: Revision) -> bool:
        """Return whether a revision without a manifest was committed, and so once had one.

        The step records in its folder then prove nothing, as they may be another revision's.
        """
        second_copy = self.copies.of(self.path(unit, INVENTORY))
        return second_copy.exists() and unit in self.catalog().stored

    def _step_records(self, unit: Revision) -> dict[str, StepRecord]:
        """Return the records of the revision's stored steps, by step name."""
        paths = (path for path in self.path(unit).glob("step.*.json") if is_own_file(path.name))
        steps = (path.stem.removeprefix("step.") for path in paths)
        return {step: record for step in sorted(steps) if (record := self.read_step(unit, step))}

    def _read(self, unit: Revision, file: str) -> bytes:
        """Return the bytes of a revision's file, or raise DamagedError if its checksum fails."""
        sums = self._sums(unit)
        path = self.path(unit, file)
        content = read_bytes(path)
        if sums is None or (file in sums and sums[file].sha256 == sha256(content)):
            return content
        is_record = file in sums and path.suffix == ".json"
        if is_record and (original := original_text(content, sums[file].sha256)):
            return original
        raise DamagedError(path)

    def files(self, unit: Revision) -> set[str]:
        """Return the names of the files that the revision should have, even if they are lost."""
        sums = self._sums(unit)
        if sums is None:
            return {path.name for path in self.path(unit).iterdir() if is_own_file(path.name)}
        return set(sums)

    def _damaged_files(self, unit: Revision, files: Mapping[str, FileSums]) -> list[Path]:
        """List those of `files` that are missing or do not match their checksums."""
        paths = {self.path(unit, name): sums for name, sums in sorted(files.items())}
        return [path for path, sums in paths.items() if not is_as_written(path, sums.sha256)]

    def damage(self, unit: Revision) -> list[Path]:
        """List the files of a finished revision that are missing, or not as they were written."""
        damaged_inventories = self.damaged_inventories(unit) if self.has_checksums else []
        with suppress(DamagedError):
            return damaged_inventories + self._damaged_files(unit, self.inventory(unit).files)
        return damaged_inventories

    def require_intact(self, unit: Revision) -> None:
        """Raise DamagedError if any file of a finished revision is missing or damaged."""
        if damaged := self.damage(unit):
            raise DamagedError(damaged[0])

    def read_arrow(
        self, unit: Revision, name: str, encoded: Sequence[str] = (), limit: int | None = None
    ) -> pa.Table:
        """Read one of the revision's tables as an Arrow table, after verifying its checksum.

        The text columns in `encoded` come dictionary-encoded. `limit` keeps only the first rows.
        """
        path = self.table_path(unit, name)
        return parse_parquet(self._read(unit, path.name), path, encoded, limit)

    def read_rows(self, unit: Revision, name: str) -> pd.DataFrame:
        """Read the revision's stored rows called `name` as a data frame."""
        return self.read_arrow(unit, name).to_pandas(ignore_metadata=True, use_threads=False)

    def read_table(self, unit: Revision, table: Table) -> pd.DataFrame:
        """Read the revision's rows of a warehouse table as a data frame."""
        return self.read_rows(unit, table.name)

    def read_first_rows(self, unit: Revision, table: Table, count: int) -> pd.DataFrame:
        """Read the revision's first `count` rows of a warehouse table as a data frame."""
        return self.read_arrow(unit, table.name, limit=count).to_pandas()

    def read_input(self, unit: Revision, name: str) -> pd.DataFrame:
        """Read the copy that the revision keeps of its input called `name`."""
        return self.read_rows(unit, f"input.{name}")

    def handed(self, unit: Revision) -> set[str]:
        """Return the names, for `read_rows`, of the frames that steps stored for later steps."""
        return {
            file.removesuffix(".parquet") for file in self.files(unit) if file.startswith("handed.")
        }

    def _write_rows(self, unit: Revision, name: str, rows: pa.Table) -> dict[str, FileSums]:
        """Write rows as a Parquet file, and return its checksums under the file's name."""
        path = self.table_path(unit, name)
        content = parquet_bytes(rows)
        write_bytes(path, content)
        return {path.name: parquet_sums(content, rows)}

    def write_step(
        self, unit: Revision, step: str, record: StepRecord, tables: Mapping[str, pa.Table]
    ) -> StepRecord:
        """Store a step's tables, then its record with their checksums, and return that record.

        If another run has already stored the step, its files stay and its record is returned.
        """
        with self.lock("catalog"):
            if self.has_manifest(unit):
                return self.read_step(unit, step) or record
            if done := self.intact_step(unit, step):
                return done
            files: dict[str, FileSums] = {}
            for name, rows in tables.items():
                files |= self._write_rows(unit, name, rows)
            record = replace(record, files=files)
            write_bytes(self.path(unit, f"step.{step}.json"), checksummed_json(asdict(record)))
        return record

    def read_step(self, unit: Revision, step: str) -> StepRecord | None:
        """Return the record of a step, or None if the revision has not stored that step."""
        path = self.path(unit, f"step.{step}.json")
        if not self.has_manifest(unit):
            # Unfinished work that is damaged is simply done again.
            with suppress(DamagedError):
                return record_from(StepRecord, read_checksummed(path), path)
        elif path.name in self.files(unit):
            content = parse_checksummed(self._read(unit, path.name), path, or_plain=True)
            return record_from(StepRecord, content, path)
        return None

    def intact_step(self, unit: Revision, step: str) -> StepRecord | None:
        """Return the record of an unfinished revision's step if its files are intact, or None."""
        record = self.read_step(unit, step)
        return record if record and not self._damaged_files(unit, record.files) else None

    def has_manifest(self, unit: Revision) -> bool:
        """Return whether the revision is finished, which its manifest file marks."""
        return self.path(unit, MANIFEST).exists()

    def write_manifest(self, manifest: Manifest) -> None:
        """Finish a revision, by writing its checks, its inventory and lastly its manifest.

        An existing manifest is kept, so that `created_at` never moves.
        """
        unit = manifest.id
        checks = CHECKS.checked(manifest.check_rows())
        with self.lock("catalog"):
            if self.has_manifest(unit):
                return
            files = dict(self._sums(unit) or {})
            if failing := self._damaged_files(unit, files):
                raise DamagedError(failing[0])
            files |= self._write_rows(unit, CHECKS.name, checks)
            steps = [f"step.{step}.json" for step in self._step_records(unit)]
            records = {name: read_bytes(self.path(unit, name)).decode() for name in steps}
            records[MANIFEST] = json.dumps(asdict(manifest), indent=1)
            files |= {name: FileSums(sha256(text.encode())) for name, text in records.items()}
            self.write_inventory(unit, Inventory(files, records))
            write_bytes(self.path(unit, MANIFEST), records[MANIFEST].encode())

    def first_manifest(self, unit: Revision) -> Manifest:
        """Return the manifest as it was written when the revision was finished.

        It comes from the inventory, so it outlasts damage to the manifest's own file.
        """
        path = self.path(unit, MANIFEST)
        inventory = self._recorded_inventory(unit)
        text = inventory.records.get(MANIFEST) if inventory else None
        manifest = record_from(Manifest, json.loads(text) if text else read_json(path), path)
        if not is_folder_of(path.parent, manifest.id):
            raise DamagedError(path)
        return manifest

    def manifest(self, unit: Revision) -> Manifest:
        """Return the revision's manifest, brought up to date with its latest confirmation.

        If a later release computed the same results, its checks and further tables are included.
        For a fund's members, so is the latest account of how their files were read.
        """
        manifest = self.first_manifest(unit)
        if again := self.confirmation(unit):
            tables = tuple(dict.fromkeys((*manifest.tables, *again.tables)))
            read_with = again.read_with if unit.kind == "members" else manifest.read_with
            return replace(manifest, findings=again.findings, tables=tables, read_with=read_with)
        return manifest

    def confirmation(self, unit: Revision) -> Manifest | None:
        """Return the manifest with which a later release gave the same results, or None."""
        inventory = self._recorded_inventory(unit)
        return inventory.confirmed if inventory else None

    def confirm(self, unit: Revision, again: Manifest) -> None:
        """Record that a later release computed the revision again and gave the same results.

        `again` is the manifest of that computation, named by the later release's fingerprint. A run
        that only renews a revision's advice or its unused columns keeps the name that it had.
        """
        with self.lock("publish"), self.lock("catalog"):
            # The warehouse takes in further checks and tables only when it is built anew.
            self.published_path.unlink(missing_ok=True)
            self.write_inventory(unit, replace(self.inventory(unit), confirmed=again))

    def confirmed_as(self, unit: Revision) -> str | None:
        """Return the fingerprint under which a later release confirmed the revision, or None."""
        with suppress(DamagedError):
            if again := self.confirmation(unit):
                return again.id.revision
        return None

    def add_missing_files(
        self, source: Revision, target: Revision, origin: "Store | None" = None
    ) -> None:
        """Copy the tables and step records of revision `source` into revision `target`.

        `source` is in the store `origin`, or else in this one. A finished target keeps the files
        that it has, and gains only those that it lacks.
        """
        origin = origin or self
        with self.lock("catalog"):
            before = self.inventory(target) if self.has_manifest(target) else None
            existing = before.files if before else {}
            files = {
                file: sums
                for file, sums in (origin._sums(source) or {}).items()
                if file not in existing
            }
            for name in files:
                write_bytes(self.path(target, name), origin._read(source, name))
            steps = {f"step.{step}.json" for step in origin._step_records(source)} - existing.keys()
            records = {name: read_bytes(origin.path(source, name)).decode() for name in steps}
            for name, text in records.items():
                write_bytes(self.path(target, name), text.encode())
                files[name] = FileSums(sha256(text.encode()))
            if before and files:
                files = {**existing, **files}
                records = {**before.records, **records}
                self.write_inventory(target, replace(before, files=files, records=records))

    def discard(self, unit: Revision) -> None:
        """Remove the folder of a revision that was never finished. A finished one is left alone."""
        if not self.has_manifest(unit) and not self.copies.of(self.path(unit)).exists():
            shutil.rmtree(self.path(unit), ignore_errors=True)

    def _staged_path(self, unit: Revision) -> Path:
        """Return the file in which `stage` keeps the manifest of this unit's latest reading."""
        return self.folder / "staged" / f"{fingerprint(slot(unit))}.json"

    def staged_files(self) -> list[Path]:
        """List the files that `stage` has written."""
        paths = self.folder.glob("staged/*.json")
        return sorted(path for path in paths if _STAGED_FILE.fullmatch(path.name))

    def stage(self, unit: Manifest, request: str) -> None:
        """Save the manifest of the input that an asset has just read, for other processes.

        `request` identifies what was asked for, so that `staged` can tell whether it still applies.
        """
        self.prepare()
        write_bytes(
            self._staged_path(unit.id), checksummed_json({"request": request, "unit": asdict(unit)})
        )

    def staged(self, unit: Revision, request: str) -> Manifest | None:
        """Return the manifest that `stage` last saved for this unit, in any revision.

        The result is None if there is none, or if it was saved for another request.
        """
        path = self._staged_path(unit)
        # If the staged file is lost or damaged, the asset has to read its input again.
        with suppress(DamagedError):
            if (last := read_checksummed(path))["request"] == request:
                return record_from(Manifest, last["unit"], path)
        return None
