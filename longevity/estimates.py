"""Best estimates: a fitted model, closed and turned into tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.basis import Basis
from longevity.closure import close
from longevity.data import Population
from longevity.models import fit_model
from longevity.models.base import FittedModel
from longevity.tables import MortalityTable, Tables, death_probability
from longevity.types import Floats, Ints, Sex


@dataclass(frozen=True, eq=False)
class BestEstimate:
    """One basis in one data year."""

    model: FittedModel

    @property
    def data_year(self) -> int:
        return self.model.data_year

    @property
    def ages(self) -> Ints:
        return np.arange(self.model.ages[0], self.model.basis.max_age + 1)

    @property
    def years(self) -> Ints:
        """From Y+1, until the youngest on 1 January of Y+2 has reached the last age."""
        return self.data_year + 1 + np.arange(len(self.ages) + 1)

    def complete(self, sex: Sex, rates: Floats, first_year: int) -> Floats:
        """q[..., age, year] at all the table's ages, from the model's m[..., fitted age, year].

        Every rate that is valued passes through here: projected, shocked, observed or simulated.
        """
        q = death_probability(close(rates, self.model.basis))
        q[..., -1, :] = 1.0
        return q

    def project(self, horizon: int) -> Tables:
        """Tables for the `horizon` years after the data year."""
        years = self.data_year + 1 + np.arange(horizon)
        return {
            sex: MortalityTable(
                self.ages,
                years,
                self.complete(sex, self.model.projected_rates(sex, horizon), int(years[0])),
            )
            for sex in self.model.data
        }

    @cached_property
    def tables(self) -> Tables:
        return self.project(len(self.years))


def best_estimate(
    population: Population, basis: Basis, data_year: int | None = None
) -> BestEstimate:
    """Fit `basis` on the data up to `data_year`, by default the newest."""
    if data_year is None:
        data_year = min(int(data.years[-1]) for data in population.values())
    return BestEstimate(fit_model(basis, population, data_year))
