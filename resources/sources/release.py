"""One release of a population's data, whatever its source."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from longevity.data import Population
from longevity.warehouse.frames import frame_population
from longevity.warehouse.records import SourceFile


@dataclass(frozen=True, eq=False)
class Release:
    """`cells` has the columns sex, year, age, deaths, exposure and open_age."""

    cells: pd.DataFrame
    files: tuple[SourceFile, ...]
    notes: tuple[str, ...] = ()
    synthetic: bool = False

    @cached_property
    def population(self) -> Population:
        return frame_population(self.cells)

    @property
    def last_year(self) -> int:
        return min(int(data.years[-1]) for data in self.population.values())
