"""A study recomputes the published figures that share one set-up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from longevity.data import Population
from longevity.models.ag_parameters import AgParameters
from longevity.simulation.chunks import Runner
from longevity.tables import Tables


@dataclass(frozen=True)
class RealData:
    """What a study works with: HMD data by country, the AG's 14 countries, and cores.

    The others read files, named from the data folder: `tables(*files)` a published table,
    `benchmark(levels, improvements)` the Danish one, `parameters(workbook, edition)` the AG's
    model, and `columns(file)` any plain table.
    """

    hmd: Callable[[str], Population]
    europe: Callable[[], Population]
    runner: Runner
    tables: Callable[..., Tables]
    benchmark: Callable[[str, str], Tables]
    parameters: Callable[[str, int], AgParameters]
    columns: Callable[[str], Mapping[str, NDArray[Any]]]


@dataclass(frozen=True)
class Study:
    """`compute` gives figures by id, from the data alone: it never sees the published values."""

    prefixes: tuple[str, ...]
    compute: Callable[[RealData], Mapping[str, float]]


def study(*prefixes: str) -> Callable[[Callable[[RealData], Mapping[str, float]]], Study]:
    """Declare a study; it is run when a wanted id starts with one of `prefixes`."""
    return lambda compute: Study(prefixes, compute)
