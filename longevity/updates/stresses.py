"""Stresses: prescribed changes to a table, such as those of Solvency II."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.errors import require, require_fractions, spans
from longevity.tables import MortalityTable, Tables
from longevity.types import Sex
from longevity.updates.scenarios import Scenario


@dataclass(frozen=True, kw_only=True)
class Stress:
    """A prescribed change to a table's chances of dying, q.

    In the table's h-th year, q becomes factor × (1 - improvement)^h × q + addition.

    Attributes:
        factor: The chance of dying is multiplied by this factor, which is above 0 and at most 10.
            Write 20% fewer deaths as 0.8.
        addition: This is added to the chance of dying. It is from -0.1 to 0.1.
        improvement: The chance of dying falls by this further fraction each year. It is from -0.1
            to 0.1.
        years: How many years the stress lasts, after which q is the best estimate again. By default
            it lasts for ever.
        ages: The lowest and highest attained age that it covers, by default all.
        sex: The one sex that it covers, by default both.
    """

    factor: float = 1.0
    addition: float = 0.0
    improvement: float = 0.0
    years: int | None = None
    ages: tuple[int, int] | None = None
    sex: Sex | None = None

    def __post_init__(self) -> None:
        require(
            0 < self.factor <= 10,
            "factor must be above 0 and at most 10. It multiplies q: write 20% fewer deaths "
            "as 0.8.",
        )
        require_fractions(self, -0.1, 0.1, "addition", "improvement")
        require(
            (self.factor, self.addition, self.improvement) != (1, 0, 0),
            "this stress changes nothing. Give it a factor, an addition or an improvement.",
        )
        require(self.years is None or self.years >= 1, "years must be at least 1.")
        require(
            self.ages is None or 0 <= self.ages[0] <= self.ages[1],
            "ages must be [lowest, highest], such as [65, 110].",
        )

    def apply(self, tables: Tables) -> Tables:
        """Return the tables with this stress applied to the sexes that it covers."""
        require(self.sex in (None, *tables), f"the basis has no {self.sex} table to stress.")
        return {
            sex: self._stressed(table) if self.sex in (None, sex) else table
            for sex, table in tables.items()
        }

    def _stressed(self, table: MortalityTable) -> MortalityTable:
        """Return one table with q changed at the ages and in the years that the stress covers."""
        low, high = self.ages or (0, table.max_age)
        # The last age keeps q = 1, or the table would not end.
        ages = (table.ages >= low) & (table.ages <= high) & (table.ages < table.max_age)
        require(ages.any(), f"ages {low}-{high} miss the basis's ages, {spans(table.ages[:-1])}.")
        elapsed = np.arange(1, len(table.years) + 1)
        covered = ages[:, None] & (elapsed <= (self.years or len(elapsed)))
        q = self.factor * (1 - self.improvement) ** elapsed * table.q + self.addition
        return MortalityTable(table.ages, table.years, np.where(covered, q.clip(0, 1), table.q))


LONGEVITY = Stress(factor=0.8)
MORTALITY = Stress(factor=1.15)
CATASTROPHE = Stress(addition=0.0015, years=1)
STANDARD_STRESSES: Mapping[str, Stress] = {
    "solvency-longevity": LONGEVITY,
    "solvency-mortality": MORTALITY,
    "solvency-catastrophe": CATASTROPHE,
}


def stress_scenario(name: str, stress: Stress, tables: Tables) -> Scenario:
    """Return the update in which the stressed tables replace `tables` during their first year.

    Survival in that year follows the stressed tables too.
    """
    after = stress.apply(tables)
    year = int(next(iter(tables.values())).years[0])
    survival = {sex: table.one_year_survival(year) for sex, table in after.items()}
    return Scenario(name, year, tables, after, survival)
