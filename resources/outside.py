"""The outside world as one run sees it: downloads and users' files, each read once."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from longevity.resources.sources.load import load_release
from longevity.resources.sources.release import Release
from longevity.resources.text import file_checksum
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import SourceFile

_T = TypeVar("_T")


class Sources:
    """With `offline` nothing is downloaded, and the last release that was kept is used."""

    def __init__(self, workspace: Workspace, *, offline: bool = False) -> None:
        self.workspace, self.offline = workspace, offline
        self._read: dict[Hashable, Any] = {}

    def once(self, key: Hashable, read: Callable[[], _T]) -> _T:
        """So that all the years of a backfill see the same content."""
        if key not in self._read:
            self._read[key] = read()
        value: _T = self._read[key]
        return value

    def path(self, setting: str) -> Path:
        """Where a file that the settings name is. Override this to fetch it from elsewhere."""
        return self.workspace.path(setting)

    def file(self, path: Path) -> SourceFile:
        return self.once(("checksum", path), lambda: SourceFile(path.name, file_checksum(path)))

    def release(self, population: str) -> Release:
        return self.once(("release", population), lambda: self.load(population))

    def load(self, population: str) -> Release:
        """Override this to take deaths and exposures from elsewhere."""
        return load_release(self.workspace, population, self.release, self.offline, self.path)
