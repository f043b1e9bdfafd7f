"""The archive of raw releases, kept unchanged under store/raw to be read again offline.

A release is a folder that is named after its files' checksums. Its record, release.json, is written
last, so a release that has a record has all its files.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from longevity.errors import require
from longevity.resources.settings.populations import PopulationSettings
from longevity.resources.sources.release import RawFile, Release
from longevity.warehouse.files import DamagedError, read_bytes
from longevity.warehouse.records import fingerprint
from longevity.warehouse.store.checksums import file_sha256, original_text, read_checksummed
from longevity.warehouse.store.copies import is_intact
from longevity.warehouse.store.revisions import Store

_RECORD = "release.json"
# Copies that other programs leave, such as "._NAME.json", do not match this.
_RECORD_PATH = re.compile(r"[0-9a-f]{16}/release\.json|latest/\w[\w-]*\.[0-9a-f]{16}\.json")


@dataclass(frozen=True)
class LastDownload:
    """The latest successful download of a population: its release's name, date and last year."""

    release: str
    date: str
    last_year: int


def _today() -> str:
    return datetime.now(UTC).date().isoformat()


def _request(settings: PopulationSettings) -> list[Any]:
    """Return the settings that identify what a download asks for.

    The address is not among them, because a mirror gives the same data.
    """
    country = (settings.country or "").upper()
    return [settings.source, country, settings.deaths_table, settings.population_table]


class Archive:
    """The raw files of every release that a workspace has read, with their checksums and dates."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.folder = store.folder / "raw"

    def _read(self, path: Path) -> Any:
        """Return the content of a JSON record, from its second copy if the first is damaged.

        A record of store format 1 has no checksum and no copy.
        """
        copies = self.store.copies
        if copies.of(path).exists():
            return copies.read(path)
        return read_checksummed(path, or_plain=True)

    def _write(self, path: Path, content: Any) -> None:
        with self.store.lock("catalog"):
            self.store.copies.write(path, content)

    def keep(self, files: Sequence[RawFile], release: Release, *, downloaded: bool) -> Release:
        """Archive the files of a checked release, and return it with its archived name and date."""
        name = fingerprint([[file.name, file.sha256, file.measure] for file in files])
        folder = self.folder / name
        for file in files:
            path = folder / "files" / file.name
            if not path.is_file() or path.read_bytes() != file.content:
                with self.store.lock("catalog"):
                    if file_sha256(path) != file.sha256:
                        self.store.copies.replace(path, file.content)
        self.set_aside_if_lost(folder / _RECORD)
        if not self.store.copies.has(folder / _RECORD):
            listed = [
                {
                    "name": file.name,
                    "sha256": file.sha256,
                    "measure": file.measure,
                    "origin": file.place,
                    "published": source.date,
                    "citation": source.citation,
                }
                for file, source in zip(files, release.files, strict=True)
            ]
            self._write(
                folder / _RECORD, {"date": _today(), "downloaded": downloaded, "files": listed}
            )
        return self.labelled(name, release)

    def labelled(self, name: str, release: Release) -> Release:
        """Return `release` with its files marked as belonging to the archived release `name`.

        A file without a date gets the day on which it was archived, and the citation of a download
        says when it was downloaded.
        """
        record = self._read(self.folder / name / _RECORD)
        credit = f" Downloaded on {record['date']}." if record["downloaded"] else ""
        files = (
            replace(
                file,
                release=name,
                date=file.date or record["date"],
                citation=file.citation + credit,
            )
            for file in release.files
        )
        return replace(release, files=tuple(files))

    def files(self, name: str) -> list[RawFile]:
        """Return the files of the archived release `name`. Raise DamagedError for a changed one."""
        folder = self.folder / name
        require(
            self.store.copies.has(folder / _RECORD),
            f"{folder}: no such release is kept. Take one from history.source_files.",
        )
        files = []
        for listed in self._read(folder / _RECORD)["files"]:
            path = folder / "files" / listed["name"]
            content = path.read_bytes() if path.is_file() else b""
            files.append(RawFile(path.name, content, str(path), listed["measure"]))
            if files[-1].sha256 != listed["sha256"]:
                raise DamagedError(path)
        return files

    def records(self) -> list[Path]:
        """Return the paths of the records of all releases and of all latest downloads."""
        paths = self.store.copies.originals("raw/*/*.json")
        return [path for path in paths if _RECORD_PATH.fullmatch(f"{path.parent.name}/{path.name}")]

    def with_original_line_ends(self) -> dict[Path, bytes]:
        """Return the original content of each raw file in which only the line ends have changed."""
        originals = {}
        for record in self.records():
            with suppress(DamagedError, KeyError, TypeError):
                for listed in self._read(record)["files"]:
                    path = record.parent / "files" / listed["name"]
                    content = read_bytes(path)
                    original = original_text(content, listed["sha256"])
                    if original is not None and original != content:
                        originals[path] = original
        return originals

    def set_aside_if_lost(self, record: Path) -> None:
        """Move a record aside if no copy of it can be read, so that it can be rewritten."""
        try:
            self._read(record)
        except DamagedError:
            with self.store.lock("catalog"):
                for path in self.store.copies.damaged(record):
                    self.store.copies.set_aside(path)

    def is_inherited(self, record: Path) -> bool:
        """Return whether the record dates from before records had checksums, and can be read."""
        with suppress(DamagedError):
            if not (self.store.copies.of(record).exists() or is_intact(record)):
                return isinstance(self._read(record), dict)
        return False

    def damage(self, name: str) -> list[Path]:
        """Return the paths of a release's files and records that are missing or changed."""
        record = self.folder / name / _RECORD
        damaged_records = [] if self.is_inherited(record) else self.store.copies.damaged(record)
        try:
            listed = [
                [entry["name"], entry["sha256"], entry["measure"]]
                for entry in self._read(record)["files"]
            ]
        except (DamagedError, KeyError, TypeError):
            return damaged_records or [record]
        if fingerprint(listed) != name:
            return [record]
        paths = {self.folder / name / "files" / file: sha256 for file, sha256, _ in listed}
        changed_files = [path for path, sha256 in paths.items() if file_sha256(path) != sha256]
        return damaged_records + changed_files

    def last_download(self, population: str, settings: PopulationSettings) -> LastDownload | None:
        """Return the latest successful download of a population with these settings, if any."""
        path = self.folder / "latest" / f"{population}.{fingerprint(_request(settings))}.json"
        return LastDownload(**self._read(path)) if self.store.copies.has(path) else None

    def note_download(self, population: str, settings: PopulationSettings, kept: Release) -> None:
        """Record the archived release `kept` as the population's latest download, made today."""
        last = LastDownload(kept.files[0].release, _today(), kept.last_year)
        if last != self.last_download(population, settings):
            name = f"{population}.{fingerprint(_request(settings))}.json"
            self._write(self.folder / "latest" / name, vars(last))
