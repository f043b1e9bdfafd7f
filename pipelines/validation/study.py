"""A study recomputes the published figures that share one set-up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from longevity.data import Population
from longevity.resources.sources.hmd_files import read_hmd


@dataclass(frozen=True)
class RealData:
    folder: Path
    _read: dict[str, Population] = field(default_factory=dict)

    def hmd(self, country: str) -> Population:
        if country not in self._read:
            self._read[country] = read_hmd(self.folder / "hmd" / country)
        return self._read[country]


@dataclass(frozen=True)
class Study:
    """`compute` gives figures by id, from the data alone: it never sees the published values."""

    prefixes: tuple[str, ...]
    compute: Callable[[RealData], Mapping[str, float]]


def study(*prefixes: str) -> Callable[[Callable[[RealData], Mapping[str, float]]], Study]:
    """Declare a study; it is run when a wanted id starts with one of `prefixes`."""
    return lambda compute: Study(prefixes, compute)
