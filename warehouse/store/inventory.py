"""An inventory lists the files that a revision's folder must hold, with their checksums."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

from longevity.warehouse.files import DamagedError, parse_parquet, read_bytes
from longevity.warehouse.records import (
    FileSums,
    Manifest,
    Revision,
    StepRecord,
    checksum,
    record_from,
)
from longevity.warehouse.store.checksums import (
    parquet_sums,
    parse_checksummed,
    read_checksummed,
    sha256,
)

MANIFEST = "manifest.json"
# This marks a file that was lost or unreadable before any checksum was taken. Nothing matches it.
UNKNOWN = FileSums("")
_OWN_FILE = re.compile(r"manifest\.json|step\.\w+\.json|\w+(\.\w+)*\.parquet")


def is_own_file(name: str) -> bool:
    """Return whether a revision could have a file of this name.

    Other programs leave files such as "._checks.parquet" and "checks (conflicted copy).parquet".
    """
    return bool(_OWN_FILE.fullmatch(name))


def is_folder_of(folder: Path, revision: Revision) -> bool:
    """Return whether `folder` is where the revision belongs.

    Windows and macOS keep a folder's first spelling, so capitals do not count.
    """
    expected = (revision.kind, revision.name, str(revision.data_year), revision.revision)
    return [part.lower() for part in folder.parts[-4:]] == [part.lower() for part in expected]


@dataclass(frozen=True)
class Inventory:
    """The checksum of every file of a revision, and the text of those that cannot be recomputed.

    `inherited` names the files that date from before checksums. `confirmed` is the manifest with
    which a later release gave the same results.
    """

    files: Mapping[str, FileSums]
    records: Mapping[str, str]
    inherited: tuple[str, ...] = ()
    confirmed: Manifest | None = None

    @cached_property
    def revision(self) -> Revision | None:
        """The revision that its manifest names, or None if the manifest was lost."""
        if MANIFEST not in self.records:
            return None
        return Revision(**json.loads(self.records[MANIFEST])["id"])

    def contradicts(self, other: "Inventory") -> bool:
        """Return whether the two inventories record different values for the same table."""
        return any(
            sums.cells != other.files[name].cells
            for name, sums in self.files.items()
            if name in other.files and sums.cells and other.files[name].cells
        )


@lru_cache(maxsize=64)
def parse_inventory(content: bytes, path: Path) -> Inventory:
    """Decode the bytes of an inventory file, or raise DamagedError for `path`.

    The inventory of another revision counts as damaged. The result is cached by the file's content,
    as every read of a revision needs it.
    """
    inventory = record_from(Inventory, parse_checksummed(content, path), path)
    try:
        revision = inventory.revision
    except (ValueError, KeyError, TypeError):
        raise DamagedError(path) from None
    if revision and not is_folder_of(path.parent, revision):
        raise DamagedError(path)
    if all(map(is_own_file, inventory.files)):
        return inventory
    # The first release with checksums took in any foreign files in a revision's folder.
    return replace(
        inventory,
        files={name: sums for name, sums in inventory.files.items() if is_own_file(name)},
        records={name: text for name, text in inventory.records.items() if is_own_file(name)},
        inherited=tuple(filter(is_own_file, inventory.inherited)),
    )


def _inherited_table(path: Path, row_count: int | None, input_checksum: str | None) -> FileSums:
    """Return the checksums of a table of format 1, or UNKNOWN if the table is damaged.

    Format 1 recorded only how many rows a table has, and the checksum of an input's values. The
    file is compared with whichever of the two is given.
    """
    with suppress(DamagedError):
        content = read_bytes(path)
        table = parse_parquet(content, path)
        if row_count in (None, len(table)) and (
            input_checksum is None
            or input_checksum == checksum(table.to_pandas(ignore_metadata=True))
        ):
            return parquet_sums(content, table)
    return UNKNOWN


def inherited_inventory(folder: Path) -> Inventory:
    """Make the inventory of a revision of format 1 from its files as they are now.

    It takes in only the files that the manifest and its steps' records name. If the manifest is
    damaged, or is that of another revision, nothing else is taken in until it is restored.
    """
    try:
        path = folder / MANIFEST
        manifest = record_from(Manifest, read_checksummed(path, or_plain=True), path)
    except DamagedError:
        manifest = None
    if manifest is None or not is_folder_of(folder, manifest.id):
        return Inventory({MANIFEST: UNKNOWN}, {}, (MANIFEST,))
    files: dict[str, FileSums] = {}
    records: dict[str, str] = {}
    row_counts: dict[str, int | None] = dict.fromkeys(manifest.tables)
    for name in (MANIFEST, *sorted(f"step.{step}.json" for step in manifest.method_version)):
        path = folder / name
        files[name] = UNKNOWN
        with suppress(DamagedError):
            content = read_bytes(path)
            if name != MANIFEST:
                record = parse_checksummed(content, path, or_plain=True)
                row_counts |= record_from(StepRecord, record, path).rows
            files[name] = FileSums(sha256(content))
            records[name] = content.decode()
    input_checksums: dict[str, str] = {}
    # Of a switching study's members, only the checksum was ever kept.
    if manifest.id.kind != "switching":
        input_checksums = {f"input.{name}": digest for name, digest in manifest.checksums.items()}
    for name in sorted({*row_counts, *input_checksums}):
        path = folder / f"{name}.parquet"
        files[path.name] = _inherited_table(path, row_counts.get(name), input_checksums.get(name))
    return Inventory(files, records, tuple(files))
