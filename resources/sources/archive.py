"""Raw releases, kept unchanged under store/raw so that they can be read again offline.

A release is a folder named by its files' checksums. Its release.json is written last, and so
vouches for the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from longevity.errors import require
from longevity.resources.settings.populations import PopulationSettings
from longevity.resources.sources.release import RawFile, Release
from longevity.warehouse.files import read_json, replacing, write_json
from longevity.warehouse.records import fingerprint
from longevity.warehouse.store import Store

_RECORD = "release.json"


@dataclass(frozen=True)
class LastDownload:
    release: str
    date: str
    last_year: int


def _today() -> str:
    return datetime.now(UTC).date().isoformat()


def _request(settings: PopulationSettings) -> list[Any]:
    """What was asked for. A mirror gives the same data, so the address is no part of it."""
    country = (settings.country or "").upper()
    return [settings.source, country, settings.deaths_table, settings.population_table]


class Archive:
    def __init__(self, store: Store) -> None:
        self.folder = store.folder / "raw"

    def keep(self, files: Sequence[RawFile], release: Release, *, downloaded: bool) -> Release:
        """Keep the files of a checked release, and return it with where and since when."""
        name = fingerprint([[file.name, file.sha256, file.measure] for file in files])
        folder = self.folder / name
        for file in files:
            path = folder / "files" / file.name
            if not path.is_file() or path.read_bytes() != file.content:
                with replacing(path) as scratch:
                    scratch.write_bytes(file.content)
        if not (folder / _RECORD).exists():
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
            write_json(
                folder / _RECORD, {"date": _today(), "downloaded": downloaded, "files": listed}
            )
        return self.labelled(name, release)

    def labelled(self, name: str, release: Release) -> Release:
        record = read_json(self.folder / name / _RECORD)
        credit = f" Downloaded on {record['date']}." * record["downloaded"]
        files = (
            replace(f, release=name, date=f.date or record["date"], citation=f.citation + credit)
            for f in release.files
        )
        return replace(release, files=tuple(files))

    def files(self, name: str) -> list[RawFile]:
        folder = self.folder / name
        require(
            (folder / _RECORD).is_file(),
            f"{folder}: no such release is kept. Take one from history.source_files.",
        )
        files = []
        for listed in read_json(folder / _RECORD)["files"]:
            path = folder / "files" / listed["name"]
            content = path.read_bytes() if path.is_file() else b""
            files.append(RawFile(path.name, content, str(path), listed["measure"]))
            require(
                files[-1].sha256 == listed["sha256"],
                f"{path} is missing or has been changed. Restore the store folder from a backup.",
            )
        return files

    def last_download(self, population: str, settings: PopulationSettings) -> LastDownload | None:
        path = self.folder / "latest" / f"{population}.{fingerprint(_request(settings))}.json"
        return LastDownload(**read_json(path)) if path.exists() else None

    def note_download(self, population: str, settings: PopulationSettings, kept: Release) -> None:
        last = LastDownload(kept.files[0].release, _today(), kept.last_year)
        if last != self.last_download(population, settings):
            name = f"{population}.{fingerprint(_request(settings))}.json"
            write_json(self.folder / "latest" / name, vars(last))
